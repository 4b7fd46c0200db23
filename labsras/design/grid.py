"""The best poses on a rotator's steps."""

import math
from itertools import product

import numpy as np

from labsras.design.channels import Problem, replaced_rates
from labsras.design.rates import sum_rates
from labsras.design.stage import Stage
from labsras.model.arrays import Floats, Indices
from labsras.model.rotations import from_euler, other_angles

_MOST_SWEEPS = 100
_LEAST_GAIN = 1e-9  # relative; less is rounding


def search_grid(problem: Problem, stage: Stage, starts_deg: Floats, most_poses: int) -> Floats:
    """The best `[α, β, ω]` (drops, Nt, 3) found from the starts (drops, count, Nt, 3) on the grid.

    One element at a time takes its best pose, until none gains. It tries all its poses if there
    are at most `most_poses`, and otherwise those within a step on every axis. If the whole array
    has no more combinations than that, the best of them all is the result.
    """
    assert stage.step is not None
    (drops, count, elements, _), stops = starts_deg.shape, stage.stops()
    poses = math.prod(map(len, stops))
    every = stage.snapped(np.array(list(product(*stops)))) if poses <= most_poses else None
    if every is not None and poses**elements <= most_poses:
        starts_deg = every[np.array(list(product(range(poses), repeat=elements)))]
        count, starts_deg = len(starts_deg), np.tile(starts_deg, (drops, 1, 1, 1))
        sweeps = 0
    else:
        sweeps = _MOST_SWEEPS
    moves = np.array(list(product(*([0] if len(s) == 1 else [0, -1, 1] for s in stops))))[1:]

    def columns_at(of: Indices, at_deg: Floats) -> np.ndarray:
        """For angles (rows, options, Nt, 3)."""
        flat = from_euler(other_angles(at_deg.reshape(-1, elements, 3)))
        return problem.columns(np.repeat(of, at_deg.shape[1]), flat).reshape(*at_deg.shape[:3], -1)

    angles, drop = starts_deg.reshape(-1, elements, 3).copy(), np.repeat(np.arange(drops), count)
    columns, noise = columns_at(drop, angles[:, None])[:, 0], problem.noise[drop]
    rates, active = sum_rates(columns, problem.streams, noise)[0], np.arange(len(drop))
    if every is not None and sweeps:
        whole = np.broadcast_to(every[:, None], (drops, poses, elements, 3))
        table = columns_at(np.arange(drops), whole)
    for _ in range(sweeps):
        # A column depends on its own element alone, so one table serves a whole sweep.
        if every is None:
            options = stage.snapped(angles[active, None] + (moves * stage.step)[:, None])
            table, place = columns_at(drop[active], options), np.arange(len(active))
        else:
            options, place = whole, drop[active]
        moved = np.zeros(len(active), bool)
        for element in range(elements):
            candidates = table[place, :, element].reshape(-1, table.shape[-1])
            rows = np.repeat(active, table.shape[1])
            tried = replaced_rates(columns, element, rows, candidates, problem.streams, noise)
            tried = tried.reshape(len(active), -1)
            gains = tried.max(axis=1) > rates[active] * (1 + _LEAST_GAIN)
            rows, chosen = active[gains], (place[gains], tried.argmax(axis=1)[gains], element)
            angles[rows, element], columns[rows, element] = options[chosen], table[chosen]
            rates[rows] = tried.max(axis=1)[gains]
            moved |= gains
        if not len(active := active[moved]):
            break
    best = rates.reshape(drops, count).argmax(axis=1)
    return np.asarray(angles.reshape(drops, count, elements, 3)[np.arange(drops), best])
