"""Choosing the top degree N and the ridge weight from the data.

Where nobody looked, least squares puts huge power that the samples cannot see. Three standard
criteria each make the choice that they are good at:

1. The marginal likelihood gives the ridge weight that would be best for white noise.
2. Generalised cross-validation gives N: it keeps every degree that the samples really show.
3. A range's errors (reflections, drift, backlash) are not white, and that weight lets them grow
   in the unsampled region. So the discrepancy principle raises it for as long as the residual
   stays within the noise. Steps 2 and 3 then run once more at the raised weight.
   Samples that determine every mode well need none of this step.

The ridge is iterated, which leaves well-sampled modes unshrunk. Columns are in order of degree,
so one Cholesky factor serves every N.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.linalg.lapack import ztrtri

from labsras.model.arrays import Complexes, Floats, Indices, Mask
from labsras.model.fitting.least_squares import Stack, System
from labsras.model.waves.coefficients import mode_count, mode_numbers

# In falling order, down to where the normal equations run out of digits.
RIDGES: list[float] = (10 ** np.arange(-1, -13.1, -0.5)).tolist()
ITERATIONS = 3  # passes of the ridge
HARMLESS_NOISE_GAIN = 10  # mean 1/eigenvalue; it is 1 on an evenly sampled sphere
_ROUNDING = 1e-22  # a relative residual power below this is rounding error


@dataclass(frozen=True, eq=False)
class Solution:
    """`scaled` is the system's x up to the chosen degree, and `residual` a relative power.

    `degrees_of_freedom` counts the modes in use: one that the ridge holds back counts in part.
    It is `damped` if some modes were so poorly determined that the ridge was raised.
    """

    degree: int
    ridge: float
    scaled: Complexes
    scale: Floats
    residual: float
    degrees_of_freedom: float
    damped: bool = False

    @property
    def coefficients(self) -> Complexes:
        return self.scaled * self.scale[: len(self.scaled)]


def residual_dof_fraction(degrees_of_freedom: Floats | float, samples: int) -> Floats:
    """The residual's degrees of freedom over the samples: the share that a fit has not used up."""
    return np.asarray(np.maximum(1 - degrees_of_freedom / samples, 1e-3))


def cross_validation(
    residual: Floats | float, degrees_of_freedom: Floats | float, samples: int
) -> Floats:
    """The generalised score, which is least for the best degree."""
    return np.asarray(residual / residual_dof_fraction(degrees_of_freedom, samples) ** 2)


@dataclass(frozen=True, eq=False)
class _Trial:
    """The solutions (modes, degrees) for one ridge weight, and their figures, by top degree.

    `undetermined` is the share of the modes that one pass of the ridge holds back.
    """

    scaled: Complexes
    residual: Floats
    degrees_of_freedom: Floats
    undetermined: Floats


def _factor(stack: Stack, ridge: float) -> Complexes:
    """Cholesky factors of the ridged Gram matrices. A last row holds what each column explains."""
    shifted = stack.gram.copy()
    diagonal = np.arange(shifted.shape[-1])
    shifted[:, diagonal, diagonal] += np.append(np.full(len(diagonal) - 1, ridge), 1)
    return np.asarray(np.linalg.cholesky(shifted), complex)


def _negative_log_likelihood(system: System, factors: list[Complexes], ridge: float) -> Floats:
    """Minus the log marginal likelihood, by top degree, with the noise power at its best value."""
    n = mode_numbers(system.degree)[2]
    explained, log_determinant = np.zeros((2, len(n) + 1))
    for stack, factor in zip(system.stacks, factors, strict=True):
        explained[stack.columns] = abs(factor[:, -1, :-1]) ** 2
        pivots = factor.diagonal(0, 1, 2)[:, :-1].real
        log_determinant[stack.columns] = np.log(pivots**2 / ridge)
    left = np.maximum(1 - np.bincount(n - 1, explained[:-1]).cumsum(), 1e-15)
    penalty = np.bincount(n - 1, log_determinant[:-1]).cumsum()
    return np.asarray(system.samples * np.log(left) + penalty)


def _try(system: System, factors: list[Complexes], ridge: float, degrees: Indices) -> _Trial:
    n = np.append(mode_numbers(system.degree)[2], system.degree + 1)
    included = n[:, None] <= degrees
    signs = np.exp(2j * np.pi * np.random.default_rng(0).random((len(n), 1)))
    scaled = np.zeros(included.shape, complex)
    residual = np.full(len(degrees), system.unreachable)
    held_once, released, unknowns = np.zeros((3, len(degrees)))
    for stack, factor in zip(system.stacks, factors, strict=True):
        inverse = np.array([ztrtri(block[:-1, :-1].T)[0].T for block in factor])
        mask, sign = included[stack.columns], signs[stack.columns]
        projection = stack.gram[:, -1, :-1, None].conj()
        x, powers = scaled[stack.columns], [sign]
        for _ in range(ITERATIONS):
            x = _solve_nested(inverse, mask, projection + ridge * x)
            powers.append(ridge * _solve_nested(inverse, mask, powers[-1]))
        scaled[stack.columns] = x
        residual += np.sum(abs(stack.matrix @ x - stack.data[..., None]) ** 2, axis=(0, 1))
        # With Q = ridge·(gram + ridge)⁻¹, the ridge holds back tr Q modes in its first pass and
        # tr Q³ in the end. The first is exact; random signs estimate the small difference.
        held_once += ridge * np.tensordot(np.vecdot(inverse, inverse).real, mask, 2)
        released += np.sum(sign.conj() * (powers[1] - powers[-1]), axis=(0, 1)).real
        unknowns += mask.sum(axis=(0, 1))
    degrees_of_freedom = unknowns - held_once + released
    return _Trial(scaled, residual, degrees_of_freedom, held_once / unknowns)


def _solve_nested(inverse_factor: Complexes, mask: Mask, right: Complexes) -> Complexes:
    """In each column, the solution of the leading part of the system that `mask` marks."""
    half = mask * (inverse_factor @ right)
    return (inverse_factor.swapaxes(1, 2) @ half.conj()).conj()


def solve(system: System, choose_degree: bool) -> Solution:
    """Solve up to the system's degree, or up to the best degree within it.

    A `step` is an index into `RIDGES`, so a lower one is a stronger ridge.
    """
    lowest = 1 if choose_degree else system.degree

    @lru_cache(maxsize=2)
    def factors(step: int) -> list[Complexes]:
        return [_factor(stack, RIDGES[step]) for stack in system.stacks]

    @cache
    def trial(step: int, low: int, high: int) -> _Trial:
        return _try(system, factors(step), RIDGES[step], np.arange(low, high + 1))

    def cross_validated(step: int) -> int:
        if not choose_degree:
            return system.degree
        every = trial(step, 1, system.degree)
        # On exact data, degrees that only make up for the smallest ridge's bias gain nothing.
        floor = RIDGES[-1] * every.undetermined + _ROUNDING
        score = cross_validation(every.residual, every.degrees_of_freedom, system.samples)
        return int(np.argmin(np.maximum(score, floor))) + 1

    def strongest_within_noise(step: int, degree: int) -> int:
        """The discrepancy principle, with the noise that the fit at `step` shows."""
        own = trial(step, degree, degree)
        noise = own.residual[0] / residual_dof_fraction(own.degrees_of_freedom[0], system.samples)
        return bisect_left(
            range(step), True, key=lambda s: trial(s, degree, degree).residual[0] <= noise
        )

    step = _most_likely(
        lambda s: _negative_log_likelihood(system, factors(s), RIDGES[s])[lowest - 1 :].min()
    )
    degree = cross_validated(step)
    noise_gain = trial(step, degree, degree).undetermined[0] / RIDGES[step]
    damped = bool(noise_gain > HARMLESS_NOISE_GAIN)
    if damped:
        step = strongest_within_noise(step, degree)
        degree = cross_validated(step)
        step = strongest_within_noise(step, degree)
    best = trial(step, degree, degree)
    scaled = best.scaled[: mode_count(degree), 0]
    residual, degrees_of_freedom = best.residual[0], best.degrees_of_freedom[0]
    return Solution(
        degree, RIDGES[step], scaled, system.scale, residual, degrees_of_freedom, damped
    )


def _most_likely(cost_at: Callable[[int], float]) -> int:
    """Walk down the ridge weights by decades for as long as the data grow more likely."""
    best, least = 0, np.inf
    for step in range(0, len(RIDGES), 2):
        try:
            cost = cost_at(step)
        except np.linalg.LinAlgError:  # the weight is below the Gram matrix's rounding error
            break
        if cost >= least:
            break
        best, least = step, cost
    return best
