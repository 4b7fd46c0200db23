"""`labsras.fit` beside ducc0's bare transforms and beside dense least squares.

python -m benchmarks.fitting [FILE of the measured horn at 10 GHz]
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import ducc0
import numpy as np
import pandas as pd
from scipy.linalg import lstsq

import labsras
from benchmarks.bench import verdict
from benchmarks.timing import in_own_process, peak_gb, seconds, side_by_side
from labsras.model.antennas.antenna import Expansion
from labsras.model.links.geometry import links_of
from labsras.model.links.operator import link_matrix
from labsras.model.waves.coefficients import mode_count
from labsras.model.waves.far_field import far_field
from tests import closed_form as exact
from tests.closed_form import FREQUENCY, Cluster, error_db, grid

N = 35
HORN = Path("../shared/reference/measured-horn/Flann16240-20_CBC_010000.CSV")
ANTENNA = Cluster.random(1, radius=0.4, count=30)  # κa = 25
_PARTS = Cluster.random(2, radius=0.05)  # κa = 3.1, as a waveguide has, but with no symmetry
PROBE = Cluster(_PARTS.positions, _PARTS.moments * [1, 0.2, 0.2]).at_one_watt()


def at(cluster, frequency):
    return replace(cluster, frequency=frequency)


def probe_model(frequencies):
    expansions = (Expansion(f, at(PROBE, f).coefficients(12), 0.05) for f in frequencies)
    return labsras.Antenna("probe", tuple(expansions), absolute=True)


def whole_sphere():
    frequencies, poses = FREQUENCY * np.linspace(0.95, 1, 201), exact.sphere(5)
    few = Cluster.random(1, radius=0.4)
    tables = [
        exact.scan_table(at(few, f), at(Cluster.probe(), f), 3.0, *poses) for f in frequencies
    ]
    # In a run's order: all frequencies of a pose together.
    samples = labsras.read_samples(pd.concat(tables).sort_index(kind="stable"))
    values = np.array(
        [exact.s21_of(table).reshape(37, 72, 2).transpose(2, 0, 1) for table in tables]
    )
    maps = [part.copy() for field in values for part in (field.real, field.imag)]

    def bare():
        return [ducc0.sht.analysis_2d(map=m, spin=1, lmax=N, geometry="CC") for m in maps]

    ours, peer = side_by_side(7, lambda: labsras.fit(samples, modes=N), bare)
    found = labsras.fit(samples, modes=N, calibrated=True).expansions[-1].coefficients
    error = error_db(found[: mode_count(8)], few.coefficients(30)[: mode_count(8)])
    print(f"Whole sphere: {ours:.3f} s, ducc0 {peer:.3f} s, error {error:.0f} dB")
    return verdict("  over ducc0", ours / peer, "3 or less", ours <= 3 * peer and error < -80)


def dense_s(samples, probe):
    """The solver's time alone: its matrix comes free."""
    rx = probe.at(samples.frequency_hz[0])
    batches = link_matrix(links_of(samples), rx.coefficients, rx.wavenumber, N)
    matrix = np.vstack([rows for _, rows in batches])
    return seconds(lambda: lstsq(matrix, samples.values["s21"].conj(), check_finite=False))


def partial_sphere(path):
    samples = labsras.read_samples(path, frequency_hz=10e9, distance_m=3.2)
    ours, unaided = side_by_side(
        9, lambda: labsras.fit(samples, modes=N), lambda: labsras.fit(samples)
    )
    peer = dense_s(samples, labsras.read_antenna("probe"))
    print(f"Measured horn: {ours:.3f} s ({unaided:.3f} s choosing N), dense {peer:.1f} s")
    return verdict("  times faster", peer / ours, "100 or more", peer >= 100 * ours)


def chamber(tx, rx):
    angles = np.arange(-180, 180, 5.0), np.arange(-45, 46, 5.0), [0, 90], [0, 90]
    return exact.chamber_table(tx, rx, 2.0, *grid(*angles))


def scattered(tx, rx, count=5328):
    rng = np.random.default_rng(0)
    theta = np.degrees(np.arccos(rng.uniform(-1, 1, count)))
    return exact.scan_table(tx, rx, 2.0, theta, *rng.uniform(0, 360, (2, count)))


def irregular(scan):
    frequencies = FREQUENCY * np.linspace(0.98, 1, 8)
    probe = probe_model(frequencies)
    tables = [scan(at(ANTENNA, f), at(PROBE, f)) for f in frequencies]
    noisy = [exact.noisy(table, -50, seed) for seed, table in enumerate(tables)]
    one, bulk, clean = map(labsras.read_samples, (noisy[-1], pd.concat(noisy), tables[-1]))

    def fit(samples, modes=N):
        return labsras.fit(samples, probe=probe, modes=modes, calibrated=True)

    ours, each, noiseless = side_by_side(3, lambda: fit(one), lambda: fit(bulk), lambda: fit(clean))
    each /= len(frequencies)
    unaided, peer = seconds(lambda: fit(one, None)), dense_s(one, probe)
    error = error_db(labsras.predict(one, tx=fit(one), rx=probe).values["s21"], clean.values["s21"])
    print(
        f"{scan.__name__.capitalize()}: {ours:.2f} s ({unaided:.2f} s choosing N, {noiseless:.2f} s"
        f" without noise), {each:.2f} s each in bulk, dense {peer:.1f} s, error {error:.0f} dB"
    )
    return [
        verdict("  times faster", peer / ours, "10 or more", peer >= 10 * ours and error < -48),
        verdict("  in bulk over alone", each / ours, "under 1", each < ours),
    ]


def large(degree):
    """In a process of its own: the time, the memory of the whole process and the error."""
    coefficients = np.random.default_rng(0).normal(size=(mode_count(degree), 2)) @ [1, 1j]
    coefficients /= np.linalg.norm(coefficients)
    theta, phi = grid(np.linspace(0, 180, degree + 2), np.linspace(0, 360, 2 * degree + 2, False))
    field = far_field(coefficients, theta, phi).T.conj() * np.sqrt(exact.Z0 / (2 * np.pi))
    values = dict(zip(("etheta", "ephi"), field, strict=True))
    table = exact.table(FREQUENCY, values, theta_deg=theta, phi_deg=phi)
    samples = labsras.read_samples(table, distance_m=np.inf)
    (time,) = side_by_side(3, lambda: labsras.fit(samples, modes=degree))
    found = labsras.fit(samples, modes=degree).expansions[0].coefficients
    print(time, peak_gb(), error_db(found, coefficients))


def growth():
    (half, _, _), (whole, memory, error) = (
        in_own_process("benchmarks.fitting", "--degree", degree) for degree in (175, 350)
    )
    print(f"N = 350: {whole:.2f} s (N = 175: {half:.2f} s), error {error:.0f} dB")
    power = np.log2(whole / half)
    return [
        verdict("  GB", memory, "under 2", memory < 2 and error < -150),
        verdict("  power of N", power, "3 or less", power <= 3),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", labsras.LabsrasWarning)
    if sys.argv[1:2] == ["--degree"]:
        sys.exit(large(int(sys.argv[2])))
    horn = Path(*sys.argv[1:]) if sys.argv[1:] else HORN
    met = [whole_sphere(), *irregular(chamber), *irregular(scattered), *growth()]
    sys.exit(not all([*met, partial_sphere(horn)]))
