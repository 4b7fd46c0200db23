"""The paper's formulas as printed, and scenarios with antennas that have no symmetry."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

import labsras
from labsras import channel
from labsras.design.batch import Drops
from labsras.model.antennas.antenna import Antenna, Expansion
from tests.closed_form import FREQUENCY, Cluster, zyz

DIPOLE = labsras.read_antenna("dipole")
LINE_M = np.arange(8)[:, None] * [0.05, 0, 0]


@cache
def cluster(seed, degree=8):
    """Hertzian dipoles, and their model."""
    source = Cluster.random(seed, radius=0.02)
    expansion = Expansion(FREQUENCY, source.coefficients(degree), 0.02)
    return source, Antenna(f"cluster {seed}", (expansion,), absolute=True)


def printed_precoder(h, users, power, noise):
    f = h.conj().T @ np.linalg.inv(h @ h.conj().T + users * noise / power * np.eye(len(h)))
    return f * np.sqrt(power) / np.linalg.norm(f)


def printed_rates(h, streams, power=1.0, noise=1e-8):
    ends = np.cumsum(streams)[:-1]
    parts = np.split(printed_precoder(h, len(streams), power, noise), ends, axis=1)
    q, rates = [f @ f.conj().T for f in parts], []
    for k, own in enumerate(np.split(h, ends)):
        one, seen = np.eye(len(own)), [own @ each @ own.conj().T for each in q]
        n = np.linalg.inv(noise * one + sum(seen[:k] + seen[k + 1 :]))
        rates.append(np.log2(np.linalg.det(one + seen[k] @ n).real))
    return np.array(rates)


def scenario(tx, *users, **options):
    settings = {"frequency_hz": FREQUENCY, "power_dbm": 30, "noise_dbm": -50, "starts": 8}
    return labsras.Scenario(tx=tx, users=users, **settings | options)


def rate_of(case, orientations_deg, positions_m=None, **options):
    """From `labsras.channel` and the printed formulas alone."""
    at_m = case.tx.positions_m if positions_m is None else positions_m
    rx = channel.Array(
        [antenna for user in case.users for antenna in user.antennas],
        np.vstack([user.positions_m for user in case.users]),
        np.vstack([user.orientations_deg for user in case.users]),
    )
    h = channel.channel_matrix(
        channel.Array(case.tx.antennas, at_m, orientations_deg),
        rx,
        case.frequency_hz,
        **{"environment": case.environment, "far_field": case.far_field} | options,
    )
    levels = (10 ** (dbm / 10 - 3) for dbm in (case.power_dbm, case.noise_dbm))
    return printed_rates(h, [len(user) for user in case.users], *levels).sum()


def turned(orientations_deg, turns):
    """After turns about the bodies' own axes."""
    poses = zyz(*np.transpose(orientations_deg)) @ Rotation.from_rotvec(turns).as_matrix()
    return Rotation.from_matrix(poses).as_euler("ZYZ", degrees=True)


def drops(count, users, rows=slice(None), *, antenna=DIPOLE, elements=4, **options):
    rng = np.random.default_rng(users)
    towards = rng.normal(size=(count, users, 1, 3))
    towards *= (
        rng.uniform(2, 20, (count, users, 1, 1)) / np.linalg.norm(towards, axis=-1)[..., None]
    )
    settings = {
        "frequency_hz": FREQUENCY,
        "tx_antenna": antenna,
        "tx_positions_m": LINE_M[:elements],
        "rx_antenna": antenna,
        "rx_positions_m": (towards + LINE_M[:2])[rows],
        "rx_orientations_deg": rng.uniform(0, 180, (count, users, 2, 3))[rows],
        "power_dbm": 30,
        "noise_dbm": -50,
        "seeds": np.arange(count)[rows],
        "far_field": True,
    }
    return Drops(**settings | options)


def one_of(many, drop):
    places = zip(many.rx_positions_m[drop], many.rx_orientations_deg[drop], strict=True)
    users = [channel.Array(many.rx_antenna, *place) for place in places]
    tx = channel.Array(many.tx_antenna, many.tx_positions_m)
    return scenario(tx, *users, far_field=many.far_field)
