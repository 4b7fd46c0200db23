"""One scenario's search, on either model: from its starts to angles that its rotator reaches."""

from dataclasses import dataclass

import numpy as np

from labsras.design import methods
from labsras.design.channels import Problem
from labsras.design.charts import Angles, Chart, chart_for
from labsras.design.grid import search_grid
from labsras.design.scenario import Scenario
from labsras.design.stage import RotatorLimits, Stage
from labsras.model.arrays import Floats
from labsras.model.rotations import from_euler, other_angles, to_euler

_GRID_STARTS = 6
_MOST_ROUNDS = 6
_GRID_EFFORT, _LEAST_GRID_POSES = 20_000, 50


@dataclass(frozen=True, eq=False)
class Found:
    """`[α, β, ω]` (Nt, 3). With steps, also the design without them and its plain rounding.

    `settled` is False if Algorithm 1 ran out of iterations.
    """

    best_deg: Floats
    continuous_deg: Floats | None = None
    rounded_deg: Floats | None = None
    settled: bool = True


def stage_of(scenario: Scenario, axial: bool) -> Stage:
    stage = Stage.of(scenario.rotator or RotatorLimits())
    return stage.without_spin() if axial else stage


def _optima(scenario: Scenario, problem: Problem, chart: Chart, starts: Floats) -> Floats:
    """Local optima, the best first.

    They differ in whom a few elements serve, and fresh starts seldom get all of them right. So
    while it pays, the best is climbed again with one or two elements as they are in another.
    """
    found, rates = (part[0] for part in methods.climb(problem, chart, starts, scenario.tolerance))
    rng, (count, elements) = np.random.default_rng([scenario.seed, 1]), starts.shape[1:3]
    for _ in range(_MOST_ROUNDS if min(count, elements) > 1 else 0):
        best, rows = rates.max(), np.arange(count)[:, None]
        mixed = np.repeat(found[None, rates.argmax()], count, axis=0)
        changed = rng.integers(elements, size=(count, 2))
        mixed[rows, changed] = found[rng.integers(count, size=(count, 2)), changed]
        more, their = methods.climb(problem, chart, mixed[None], scenario.tolerance)
        found, rates = np.concatenate([found, more[0]]), np.append(rates, their)
        if rates.max() < best + 100 * scenario.tolerance * min(best, 1):
            break
    order = np.argsort(-rates, kind="stable")
    distinct = np.diff(rates[order], prepend=np.inf) < -10 * scenario.tolerance * min(
        rates.max(), 1
    )
    return np.asarray(found[order[distinct]])


def search(scenario: Scenario, problem: Problem) -> Found:
    elements = len(scenario.tx)
    if scenario.method == "algorithm-1":
        options = scenario.eta, scenario.tolerance, scenario.max_iterations
        poses, settled = methods.gradient_ascent(problem, elements, *options)
        return Found(other_angles(to_euler(poses[0])), settled=bool(settled[0]))

    stage = stage_of(scenario, problem.axial)
    smooth, chart = stage.continuous(), chart_for(problem.axial, stage)
    fixed = from_euler(scenario.tx.orientations_deg)
    home = np.tile(stage.home, (elements, 1))
    given = np.array([fixed, from_euler(other_angles(home))][: 1 + bool(scenario.rotator)])
    count = max(scenario.starts - len(given), 0)
    drawn = methods.drawn_starts(problem, chart, elements, [scenario.seed], count)
    starts = np.concatenate([chart.near(given)[None], drawn], axis=1)
    ranked = _optima(scenario, problem, chart, starts)[:_GRID_STARTS]
    # Rates are flat at their peaks, so the angles of the best need a finer tolerance.
    ranked[:1] = methods.climb(problem, chart, ranked[None, :1], scenario.tolerance * 1e-4)[0][0]
    if isinstance(chart, Angles):
        angles = smooth.snapped(np.degrees(ranked))
    else:
        angles = smooth.angles_near(from_euler(to_euler(chart.poses(ranked))), problem.axial)[0]
    if stage.step is None:
        return Found(angles[0])
    on_grid = np.array([*stage.snapped(angles), stage.angles_near(fixed, problem.axial)[0], home])
    most_poses = max(_GRID_EFFORT // elements**2, _LEAST_GRID_POSES)
    return Found(search_grid(problem, stage, on_grid[None], most_poses)[0], angles[0], on_grid[0])
