"""The two ways to continuous orientations: the default, and the paper's Algorithm 1."""

from collections.abc import Sequence

import numpy as np

from labsras.design.channels import Problem, body_gradient
from labsras.design.charts import Chart
from labsras.design.quasi_newton import maximise
from labsras.model.arrays import Floats, Indices, Mask
from labsras.model.channel.values import number, whole
from labsras.model.rotations import exponential

ETA = 0.05  # η in rad² per bit/s/Hz
TOLERANCE = 1e-5  # the paper's ε, in bit/s/Hz
MOST_ITERATIONS = 1000  # t_max
MOST_STARTS = 10_000

_MOST_ENTRIES = 4_000_000  # of the inverse Hessians that are held at once
_MOST_LOOKS = 4000


def drawn_starts(
    problem: Problem, chart: Chart, elements: int, seeds: Sequence[int], count: int
) -> Floats:
    """Coordinates (drops, count, Nt, width), from each drop's own seed.

    A narrow beam in a random pose sees only its side lobes. So for such antennas, three starts in
    four give each element a user, and that one of many random poses which serves the user best.
    """
    starts = []
    for drop, seed in enumerate(seeds):
        rng = np.random.default_rng(seed)
        x = chart.random(rng, (count, elements))
        if problem.degree > 1 and count:
            pool = chart.random(rng, (min(6 * problem.degree**2, _MOST_LOOKS), elements))
            columns = problem.columns(np.full(len(pool), drop), chart.poses(pool))
            firsts = np.cumsum((0, *problem.streams[:-1]))
            best = np.add.reduceat(abs(columns) ** 2, firsts, axis=2).argmax(axis=0)
            each, users = np.arange(elements), len(problem.streams)
            for start in np.flatnonzero(np.arange(count) % 4 != 3):
                shared = rng.permutation(np.resize(rng.permutation(users), elements))
                served = rng.integers(users, size=elements) if start % 2 else shared
                x[start] = pool[best[each, served], each]
        starts.append(x)
    return np.array(starts)


def climb(
    problem: Problem, chart: Chart, starts: Floats, tolerance: float = TOLERANCE
) -> tuple[Floats, Floats]:
    """The local optimum from each of `starts` (drops, count, Nt, width), and its sum-rate."""
    drops, count, elements, width = starts.shape
    flat, rates = starts.reshape(drops * count, -1).copy(), np.empty(drops * count)
    bounds = chart.bounds and (
        np.tile(chart.bounds[0], elements),
        np.tile(chart.bounds[1], elements),
    )
    size = max(1, _MOST_ENTRIES // flat.shape[1] ** 2)
    for first in range(0, len(flat), size):

        def objective(rows: Indices, at: Floats, first: int = first) -> tuple[Floats, Floats]:
            x = at.reshape(-1, elements, width)
            poses = chart.poses(x)
            values, torques = problem.evaluate((first + rows) // count, poses)
            return values, chart.gradient(x, poses, torques).reshape(at.shape)

        part = slice(first, first + size)
        flat[part], rates[part] = maximise(
            objective,
            flat[part],
            bounds,
            tolerance=tolerance,
            scale=problem.degree**-0.5,
            sphere=chart.sphere,
        )
    return flat.reshape(starts.shape), rates.reshape(drops, count)


def check_ascent(eta: float, tolerance: float, most: int) -> tuple[float, float, int]:
    return (
        number("eta", eta, 0, 1e6, above=True),
        number("tolerance", tolerance, 0, above=True),
        whole("max_iterations", most, 0),
    )


def gradient_ascent(
    problem: Problem, elements: int, eta: float, tolerance: float, most_iterations: int
) -> tuple[Floats, Mask]:
    """Algorithm 1 for each drop: its last poses, and whether it met the tolerance.

    As printed, t counts from 0 and the loop runs while t ≤ t_max, which allows t_max + 1 updates.
    """
    active = np.arange(len(problem.noise))
    poses = np.tile(np.eye(3), (len(active), elements, 1, 1))
    rates, torques = problem.evaluate(active, poses)
    for _ in range(most_iterations + 1):
        before = poses[active]
        poses[active] = after = before @ exponential(eta * body_gradient(before, torques))
        new_rates, torques = problem.evaluate(active, after)
        going = abs(new_rates - rates) >= tolerance
        active, rates, torques = active[going], new_rates[going], torques[going]
        if not len(active):
            break
    return poses, ~np.isin(np.arange(len(poses)), active)
