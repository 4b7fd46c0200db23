"""Designs and baselines for many drops at once: the engine of the studies.

Every function takes `Drops` and returns arrays whose first axis is the drop. A drop's result
depends only on that drop and its seed, to the last bit: not on its batch, nor on the number of
threads. The work runs on one core, a few hundred drops at a time, so memory does not grow with the
batch. Batches of 100 drops or more run at full speed.

Rates are in bit/s/Hz under the paper's MMSE precoder, always on the SVWE model that the drops name.
Orientations are the paper's Euler angles `[phi, theta, psi]` in degrees. The fixed array has every
element in the identity pose, in which a dipole lies along z.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labsras.design import methods, movable
from labsras.design.channels import Problem
from labsras.design.charts import chart_for
from labsras.design.drops import Drops, spread
from labsras.design.grid import search_grid
from labsras.design.problems import one_thread
from labsras.design.rates import user_rates
from labsras.design.stage import Stage
from labsras.model.arrays import Floats
from labsras.model.channel.values import number, triples, whole
from labsras.model.rotations import from_euler, other_angles, to_euler

__all__ = [
    "Designs",
    "Drops",
    "GridDesigns",
    "algorithm_1",
    "default_design",
    "fixed_array",
    "given_orientations",
    "grid_design",
    "movable_antennas",
    "scalar_design",
]

STARTS = 8

_MOST_GRID_POSES = 50  # for an element to try them all


@dataclass(frozen=True, eq=False)
class Designs:
    """Each drop's array, (D, Nt, 3) twice, and its users' rates (D, K)."""

    orientations_deg: Floats
    positions_m: Floats
    user_rates_bps_hz: Floats

    @property
    def sum_rate_bps_hz(self) -> Floats:
        """(D,)."""
        return np.asarray(self.user_rates_bps_hz.sum(axis=1))


@dataclass(frozen=True, eq=False)
class GridDesigns:
    """The best that the search of a grid found, and plain rounding to that grid."""

    searched: Designs
    rounded: Designs


def fixed_array(drops: Drops) -> Designs:
    """Every element in the identity pose."""
    return given_orientations(drops, (0, 0, 0))


def given_orientations(drops: Drops, orientations_deg: ArrayLike) -> Designs:
    """The rates of `[phi, theta, psi]`, given as (D, Nt, 3) or as what broadcasts to it."""
    angles = _orientations(drops, orientations_deg)
    return _designs(drops, lambda rows, part, problem: [angles[rows]])


def default_design(
    drops: Drops, *, starts: int = STARTS, tolerance: float = methods.TOLERANCE
) -> Designs:
    """The best of `starts` quasi-Newton ascents: from the fixed array, and from random poses.

    No drop is below its fixed array. An ascent ends when its steps gain less than `tolerance`
    bit/s/Hz. Where spin changes nothing, as for the dipole, psi is 0.
    """
    return _designs(
        drops,
        lambda rows, part, problem: [_climbed(part, problem, starts, tolerance), np.zeros(3)],
    )


def algorithm_1(
    drops: Drops,
    *,
    eta: float = methods.ETA,
    tolerance: float = methods.TOLERANCE,
    max_iterations: int = methods.MOST_ITERATIONS,
) -> Designs:
    """The paper's Algorithm 1 as printed, with η, ε and t_max in that order.

    It takes fixed steps from the identity and returns its last poses, which can be worse than the
    fixed array. The paper gives ε alone. The gradient is that of the rate in bits, with 1/ln 2.
    """
    options = methods.check_ascent(eta, tolerance, max_iterations)
    return _designs(drops, lambda rows, part, problem: [_ascended(part, problem, options)])


def scalar_design(
    drops: Drops, *, starts: int = STARTS, tolerance: float = methods.TOLERANCE
) -> Designs:
    """`default_design` on the scalar model `exp(iκd)/(2κd)·√(G_t·G_r)`, scored on the SVWE model.

    It can be worse than the fixed array. The scalar model cannot tell polarisations apart, so the
    start decides them: `starts=1` climbs from the fixed array alone, and keeps more of its match.
    """
    return _designs(
        drops,
        lambda rows, part, problem: [_climbed(part, part.problem(scalar=True), starts, tolerance)],
    )


def grid_design(drops: Drops, step_deg: float, *, continuous: Designs | None = None) -> GridDesigns:
    """Designs whose phi, theta and psi are multiples of `step_deg`: the paper's step Δ.

    theta lies in 0 … 180°, and the others in ±180°. `continuous` is the design to start from, by
    default `default_design(drops)`; pass it to share it among several steps. `rounded` takes each
    of its angles to the nearest multiple, and can be worse than the fixed array.

    `searched` starts from that and from the fixed array, and is below neither. One element at a
    time takes its best pose within a step on every axis, or of the whole grid if that has at most
    50, until none gains. That is a local optimum of the grid. Now and then it beats `continuous`,
    which is a local optimum too.
    """
    stage = Stage.of_euler_steps(number("step_deg", step_deg))
    ideal = _orientations(drops, (continuous or default_design(drops)).orientations_deg)
    rounded = stage.snapped(other_angles(to_euler(from_euler(ideal))))

    def choose(rows: slice, part: Drops, problem: Problem) -> list[Floats]:
        own = stage.without_spin() if problem.axial else stage
        starts = np.stack(np.broadcast_arrays(rounded[rows], stage.origin), axis=1)
        found = search_grid(problem, own, own.snapped(starts), _MOST_GRID_POSES)
        return [other_angles(found), other_angles(rounded[rows]), np.zeros(3)]

    return GridDesigns(_designs(drops, choose), given_orientations(drops, other_angles(rounded)))


def movable_antennas(drops: Drops, aperture_wavelengths: float) -> Designs:
    """Elements in the identity pose, placed greedily on a line of `aperture_wavelengths`.

    The paper cites a greedy ascent for one movable antenna at each end of a link (Zhu, Ma, Xiao and
    Zhang, 2024), and gives no details for an array. This is our reading. The aperture lies along
    the fixed array, centred on it, with a site every λ/4. From the fixed array, one element after
    another goes to the site that raises the sum-rate most, at least λ/2 from the others and clear
    of them, until none gains. So no drop is below its fixed array. The fixed array must be linear
    and fit the aperture.
    """
    wavelength_m, elements = 2 * np.pi / drops.tx.wavenumber, len(drops.tx_positions_m)
    sites_m = movable.sites(drops.tx_positions_m, wavelength_m, aperture_wavelengths)
    clash = movable.clashes(sites_m, wavelength_m, drops.tx.radius_m)
    drops.check(sites_m)
    positions, rates = [], []
    with one_thread():
        for _, part in drops.parts():
            problem, each = part.problem(tx_m=sites_m), np.arange(len(part))
            table = problem.columns(each, np.tile(np.eye(3), (len(part), len(sites_m), 1, 1)))
            taken = movable.place_greedily(table, clash, elements, problem.streams, part.noise)
            positions.append(sites_m[taken])
            rates.append(user_rates(table[each[:, None], taken], problem.streams, part.noise))
    positions_m = np.concatenate(positions)
    drops.warn_of_links(positions_m, np.zeros_like(positions_m))
    return Designs(np.zeros_like(positions_m), positions_m, np.concatenate(rates))


def _orientations(drops: Drops, orientations_deg: ArrayLike) -> Floats:
    shape = (len(drops), *drops.tx_positions_m.shape)
    return spread("orientations_deg", triples("orientations_deg", orientations_deg), shape)


def _designs(drops: Drops, choose: Callable[[slice, Drops, Problem], list[Floats]]) -> Designs:
    """For each drop, the first best of the orientations that `choose` offers for its part."""
    shape = (len(drops), *drops.tx_positions_m.shape)
    angles, rates = np.empty(shape), np.empty(drops.rx_positions_m.shape[:2])
    with one_thread():
        for rows, part in drops.parts():
            problem, each = part.problem(), np.arange(len(part))
            offers = np.array([_orientations(part, o) for o in choose(rows, part, problem)])
            scores = np.array([problem.user_rates(each, from_euler(offer)) for offer in offers])
            best = scores.sum(axis=2).argmax(axis=0)
            angles[rows], rates[rows] = offers[best, each], scores[best, each]
    positions_m = np.broadcast_to(drops.tx_positions_m, shape)
    drops.warn_of_links(positions_m, angles)
    return Designs(angles, positions_m, rates)


def _climbed(drops: Drops, problem: Problem, starts: int, tolerance: float) -> Floats:
    chart, elements = chart_for(problem.axial), len(drops.tx_positions_m)
    count = whole("starts", starts, 1, methods.MOST_STARTS) - 1
    drawn = methods.drawn_starts(problem, chart, elements, drops.seeds, count)
    fixed = chart.near(np.tile(np.eye(3), (len(drops), 1, elements, 1, 1)))
    tolerance = number("tolerance", tolerance, 0, above=True)
    found, rates = methods.climb(problem, chart, np.concatenate([fixed, drawn], axis=1), tolerance)
    return to_euler(chart.poses(found[np.arange(len(drops)), rates.argmax(axis=1)]))


def _ascended(drops: Drops, problem: Problem, options: tuple[float, float, int]) -> Floats:
    return to_euler(methods.gradient_ascent(problem, len(drops.tx_positions_m), *options)[0])
