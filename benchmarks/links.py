"""`labsras.predict` beside ducc0's bare evaluation and beside treams."""

import sys
import tracemalloc
from functools import cache, partial

import ducc0
import numpy as np
import pandas as pd
import treams

import labsras
from benchmarks.bench import verdict
from benchmarks.timing import seconds, side_by_side
from labsras.model.antennas.antenna import Expansion
from labsras.model.links.geometry import links_of
from labsras.model.waves.coefficients import mode_count, mode_numbers
from labsras.model.waves.far_field import expand
from tests import closed_form as exact
from tests.closed_form import FREQUENCY, WAVELENGTH, Cluster, error_db

K = 2 * np.pi / WAVELENGTH


def model(cluster, degree):
    def pattern(theta, phi):
        return cluster.far(theta, phi).conj() * np.sqrt(2 * np.pi / exact.Z0)

    coefficients = expand(pattern, degree + 20)[: mode_count(degree)]
    radius = np.linalg.norm(cluster.positions, axis=1).max()
    return labsras.Antenna("cluster", (Expansion(FREQUENCY, coefficients, radius),), absolute=True)


def poses(kind, count):
    rng = np.random.default_rng(0)
    if kind == "chamber":
        names, fixed = ["alpha_deg", "beta_deg", "omega_deg", "chi_deg"], {"distance_m": 100.0}
    else:
        names = [f"{side}_{a}_deg" for side in ("tx", "rx") for a in ("phi", "theta", "psi")]
        fixed = {name: rng.uniform(50, 100, count) for name in ("x_m", "y_m", "z_m")}
    table = pd.DataFrame({name: rng.uniform(-90, 90, count) for name in names} | fixed)
    return labsras.read_samples(table, frequency_hz=FREQUENCY)


def far(kind):
    """ducc0 takes two real transforms for each antenna whose direction changes."""
    antenna, samples = model(Cluster.random(1, radius=0.4), 35), poses(kind, 1_000_000)
    links = links_of(samples)
    sides = [(links.theta_deg, links.phi_deg), (links.rx_theta_deg, links.rx_phi_deg)]
    places = [np.radians(np.c_[t, p % 360]) for t, p in sides[: 1 if kind == "chamber" else 2]]
    alm = np.random.default_rng(0).normal(size=(2, 36 * 37 // 2, 2)) @ [1, 1j]
    predict = partial(labsras.predict, tx=antenna, rx=antenna, far_field=True)

    def bare():
        for loc in 2 * places:
            ducc0.sht.synthesis_general(alm=alm, spin=1, lmax=35, loc=loc, epsilon=1e-12)

    def bytes_each(count):
        part = samples[:count]
        tracemalloc.start()
        predict(part)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / count

    ours, peer = side_by_side(5, lambda: predict(samples), bare)
    few, many = bytes_each(250_000), bytes_each(1_000_000)
    print(f"Far field, {kind}: {ours:.2f} s, ducc0 {peer:.2f} s, {many:.0f} bytes a pose")
    return [
        verdict("  over ducc0", ours / peer, "5 or less", ours <= 5 * peer),
        verdict("  bytes a pose, 1,000,000 over 250,000", many / few, "about 1", many < 1.05 * few),
    ]


def with_treams(links, t, r, degree):
    """Turn both antennas to the link's axis and translate along it.

    Only the entries that are not zero are computed, in the helicity basis, and the translation only
    once for each distance.
    """
    _, m, n = (numbers[::2] for numbers in mode_numbers(degree))
    helicity = np.array([[-1, 1], [1, 1]]) / np.sqrt(2)
    t, r = (c.reshape(-1, 2) @ helicity.T for c in (t, r))
    to, of = np.nonzero(n[:, None] == n)
    late, early = np.nonzero(m[:, None] == m)
    mirror, both = np.arange(len(m)) - 2 * m, np.array([[0], [1]])

    def turned(coefficients, *angles):
        entries = treams.special.wignerd(n[to], m[of], m[to], *angles).conj()
        starts = np.flatnonzero(np.diff(to, prepend=-1))
        return np.add.reduceat(entries[:, None] * coefficients[of], starts)

    @cache
    def along(distance):
        modes = n[late], m[late], both, n[early], m[early], both
        return treams.sw.translate(*modes, K * distance, 0, 0, poltype="helicity")

    s21 = []
    for theta, phi, roll, rx_theta, rx_phi, distance in zip(*links.columns(), strict=True):
        sent = turned(t, *np.radians([phi, theta, roll]))
        facing = turned(r, *np.radians([rx_phi + 180, 180 - rx_theta, 180]))
        received = (-1.0) ** m[:, None] * facing[mirror]
        s21.append(np.sum(received[late].T * along(round(distance, 12)) * sent[early].T) / 2)
    return np.conj(s21)


def near(distances):
    clusters = Cluster.random(1, radius=0.04), Cluster.random(2, radius=0.04)
    tx, rx = (model(cluster, 10) for cluster in clusters)
    table = exact.link_table(
        *clusters, np.repeat(np.geomspace(0.2, 20, distances), 1000 // distances)
    )
    samples, found = labsras.read_samples(table), []
    t, r = (antenna.expansions[0].coefficients for antenna in (tx, rx))
    (ours,) = side_by_side(15, lambda: labsras.predict(samples, tx=tx, rx=rx))
    peer = seconds(lambda: found.append(with_treams(links_of(samples), t, r, 10)))
    gap = abs(labsras.predict(samples, tx=tx, rx=rx).values["s21"] / found[0] - 1).max()
    print(f"Exact, {distances} distances: {1e3 * ours:.1f} ms, treams {peer:.2f} s, gap {gap:.0e}")
    return verdict("  times faster", peer / ours, "100 or more", peer >= 100 * ours and gap < 1e-9)


def stable():
    clusters = Cluster.random(1, radius=1.15), Cluster.random(2, radius=1.15)  # κa = 72
    tx, rx = (model(cluster, 100) for cluster in clusters)
    table = exact.link_table(*clusters, np.geomspace(3, 3000, 40))
    found = labsras.predict(labsras.read_samples(table), tx=tx, rx=rx).values["s21"]
    worst = max(map(error_db, found, exact.s21_of(table)))
    return verdict("Exact, N = 100: worst error in dB", worst, "stable", worst < -100)


if __name__ == "__main__":
    sys.exit(not all([*far("chamber"), *far("link"), near(1000), near(1), stable()]))
