"""Links of Hertzian dipoles over a band, in closed form, and a range's faults to lay on them."""

from functools import cache

import numpy as np
import pandas as pd

import labsras
from tests.closed_form import Z0, C, Cluster, chamber_table, field_table, grid, s21_of, with_s21

BAND_HZ = np.linspace(2.5e9, 3.5e9, 101)
MIDDLE_HZ = BAND_HZ[50]
BORESIGHT = (0.0, 0.0, 0.0)
PATTERN = ((-60.0, -30.0, 0.0, 30.0, 60.0), (-20.0, 0.0, 20.0), (0.0, 90.0))


@cache
def antenna(seed, frequency_hz):
    """Without symmetry. It radiates 1 W at the middle frequency, and on boresight along x only."""
    own = _at_middle(seed)
    return Cluster(own.positions, own.moments, frequency_hz)


@cache
def _at_middle(seed):
    own = Cluster.random(seed, radius=0.03, count=3, frequency=MIDDLE_HZ)
    return Cluster(
        own.positions,
        own.moments * [1, 0, 1] + [2, 0, 0] * abs(own.moments).max(keepdims=True),
        MIDDLE_HZ,
    ).at_one_watt()


def true_gain_dbi(seed, frequency_hz):
    field = antenna(seed, frequency_hz).far(np.zeros(1), np.zeros(1))
    return 10 * np.log10(np.sum(abs(field) ** 2) * 2 * np.pi / Z0)


@cache
def model(seed):
    return labsras.fit(labsras.read_samples(field_table(antenna(seed, MIDDLE_HZ), 1, 15)), modes=8)


@cache
def link(tx=1, rx=2, poses=PATTERN, distance_m=3.0):
    """Pose by pose, as a run would have it."""
    alpha, beta, omega = grid(*poses)
    tables = [
        chamber_table(antenna(tx, f), antenna(rx, f), distance_m, alpha, beta, omega, 0 * alpha)
        for f in BAND_HZ
    ]
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def cables(frequency_hz):
    loss_db = 5 * np.sqrt(frequency_hz / 3e9)
    return np.asarray(10 ** (-loss_db / 20) * np.exp(-2j * np.pi * frequency_hz * 31e-9))


def times(table, factor):
    return with_s21(table, s21_of(table) * factor)


def cabled(table):
    return times(table, cables(table.frequency_hz))


def bare(s21, frequency_hz=BAND_HZ):
    """A table without poses, as for a through."""
    return with_s21(pd.DataFrame({"frequency_hz": frequency_hz}), s21 + 0j * frequency_hz)


def echoed(table, extra_m=2.5, level=0.05):
    """With an echo whose strength does not follow the pose."""
    path_m = table.distance_m.to_numpy() + extra_m
    echo = np.exp(-2j * np.pi * table.frequency_hz.to_numpy() * path_m / C)
    return with_s21(table, s21_of(table) + level * abs(s21_of(table)).max() * echo)


def read(table, frequency_hz=None, **corrections):
    corrections = labsras.Corrections(**corrections)
    return labsras.read_samples(table, frequency_hz=frequency_hz, corrections=corrections)
