"""The fit of samples without symmetry, when their matrix is too large to factor.

Golub–Kahan steps need only the operator and its adjoint. They reduce the system to a small
bidiagonal one, on which every ridge weight costs nothing. The rules of `regularisation` then
apply, with three changes. The noise is what the residual tends to. The modes in use are counted
from a random vector's steps. And each N is a fit of its own, so cross-validation tries only a few.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from math import ceil

import numpy as np

from labsras.model.arrays import Complexes, Floats, energy
from labsras.model.fitting.least_squares import mode_scale
from labsras.model.fitting.regularisation import (
    HARMLESS_NOISE_GAIN,
    ITERATIONS,
    RIDGES,
    Solution,
    residual_dof_fraction,
)
from labsras.model.fitting.sampling import Sampling
from labsras.model.links.operator import link_matrix, view_weights
from labsras.model.waves.coefficients import mode_count
from labsras.model.waves.scan import ScanOperator

LARGEST_DEGREE = 150  # the steps' vectors then take up to 0.4 GB
_MOST_STEPS, _COUNTING_STEPS = 500, 30
_ROUGH, _FINE = 1e-5, 1e-9  # the operator's accuracy
_EXACT = 1e-16  # a relative residual power
_PATIENT_STEPS = 100
_UNSEEN = 1e-3  # about the least eigenvalue that the counting steps find


@dataclass(frozen=True, eq=False)
class _Operator:
    """From x to the weighted samples."""

    apply: Callable[[Complexes], Complexes]
    adjoint: Callable[[Complexes], Complexes]


@dataclass(frozen=True, eq=False)
class _Reduced:
    """The system along its `basis`: the eigenvalues of its Gram matrix, and the data's parts."""

    basis: Complexes
    vectors: Floats
    eigenvalues: Floats
    parts: Floats
    residuals: list[float]

    def held(self, ridge: float) -> Floats:
        return (ridge / (self.eigenvalues + ridge)) ** ITERATIONS

    def residual(self, ridge: float) -> float:
        return self.residuals[-1] + float(np.sum((self.held(ridge) * self.parts) ** 2))

    def solution(self, ridge: float) -> Complexes:
        along = (1 - self.held(ridge)) * self.parts / np.sqrt(self.eigenvalues)
        return np.asarray(along @ self.vectors @ self.basis)


def _reduce(
    operator: _Operator, data: Complexes, enough: Callable[[list[float]], bool]
) -> _Reduced:
    """Step from `data`, of power 1, until the residuals of least squares are `enough`."""
    u, v = data, operator.adjoint(data)
    basis = np.empty((min(_MOST_STEPS, len(v), len(u) - 1), len(v)), complex)
    bidiagonal = np.zeros((len(basis) + 1, len(basis)))
    residuals, cos = [1.0], 1.0
    for k in range(len(basis)):
        alpha = max(np.sqrt(energy(v)), 1e-100)
        basis[k] = v / alpha
        u = operator.apply(basis[k]) - alpha * u
        beta = max(np.sqrt(energy(u)), 1e-100)
        u /= beta
        bidiagonal[k : k + 2, k] = alpha, beta
        length = np.hypot(cos * alpha, beta)
        cos *= alpha / length
        residuals.append(residuals[-1] * (beta / length) ** 2)
        if min(cos, beta) < 1e-9 or enough(residuals):
            break
        v = operator.adjoint(u) - beta * basis[k]
        v -= (basis[: k + 1] @ v.conj()).conj() @ basis[: k + 1]  # or rounding repeats old steps
    steps = len(residuals) - 1
    left, values, right = np.linalg.svd(bidiagonal[: steps + 1, :steps])
    eigenvalues = np.maximum(values**2, 1e-200)
    return _Reduced(basis[:steps], right, eigenvalues, left[0, :-1], residuals)


def _last_fall(residuals: list[float]) -> float:
    """What the last quarter of the steps took off the residual, relative to what is left."""
    steps = len(residuals) - 1
    return residuals[max(0, steps - max(5, steps // 4))] / residuals[-1] - 1


def _floor(residuals: list[float]) -> float:
    """The residual that is noise. Beside a gap, the rest falls with the square of the steps."""
    return residuals[-1] * max(0.65, 1 - _last_fall(residuals) / ((4 / 3) ** 2 - 1))


def _gives_up(residuals: list[float]) -> bool:
    """Whether the data are so clean that many more steps would be needed to show their noise."""
    slow = residuals[-1] < 3e-6 and _last_fall(residuals) < 1.5
    return len(residuals) > _PATIENT_STEPS and (slow or residuals[-1] < 1e-8)


def _settled(residuals: list[float], ridged: bool, least: float) -> bool:
    """Whether further steps would fit only noise, or only what a ridge takes away again."""
    # A ridge lets the residual rise above its floor, so that need not be reached.
    noise_alone = len(residuals) > 6 and _last_fall(residuals) < (0.2 if ridged else 0.03)
    return noise_alone or residuals[-1] < least or _gives_up(residuals)


class Krylov:
    """Fits to one sampling. A frequency takes over what the earlier ones learnt of it."""

    def __init__(self, sampling: Sampling) -> None:
        self._poses = poses = sampling.poses
        self._scan = poses.as_scan() if poses.one_view else None
        self._weight = np.empty(len(poses))
        self._weight[sampling.rings] = np.sqrt(sampling.weights / sampling.weights.sum())[:, None]
        self._weight /= np.sqrt(sampling.rings.shape[1])
        self._counts: dict[int, tuple[float, Floats, Floats]] = {}

    def solve(
        self, s21: Complexes, probe: Complexes, wavenumber: float, degrees: range, near: int
    ) -> Solution:
        """Of `degrees` the best, sought from `near`. `s21` is in exp(−iωt), one value per pose."""
        at = cache(partial(self._solve_at, s21, probe, wavenumber))

        def score(degree: int) -> float:
            noise = at(degree)[1]
            return max(
                noise / float(residual_dof_fraction(at(degree)[0].degrees_of_freedom, len(s21))),
                1e-14,
            )

        return at(_least(score, degrees, near))[0]

    def _operators(
        self, probe: Complexes, wavenumber: float, scale: Floats, degree: int
    ) -> Callable[[float], _Operator]:
        """The operator at each accuracy."""
        weight = self._weight
        if self._scan is None:
            matrix = np.empty((len(weight), len(scale)), complex)
            for rows, batch in link_matrix(self._poses, probe, wavenumber, degree):
                np.multiply(batch * weight[rows, None], scale, out=matrix[rows])
            dense = _Operator(lambda x: matrix @ x, lambda y: (y.conj() @ matrix).conj())
            return lambda _: dense
        make = partial(
            ScanOperator, self._scan, view_weights(self._poses, probe, wavenumber, degree)
        )

        def operator(accuracy: float) -> _Operator:
            scan = make(accuracy, much_used=True)
            return _Operator(
                lambda x: weight * scan.apply(x * scale), lambda y: scale * scan.adjoint(y * weight)
            )

        return operator

    def _count(self, operator: _Operator, wavenumber: float, degree: int) -> tuple[Floats, Floats]:
        """Some eigenvalues of the Gram matrix, and how many modes each stands for."""
        # The probe hardly changes within 5 % of the frequency, and a rough count will do.
        if degree not in self._counts or abs(wavenumber / self._counts[degree][0] - 1) > 0.05:
            modes = mode_count(degree)
            signs = np.exp(2j * np.pi * np.random.default_rng(0).random(modes)) / np.sqrt(modes)
            adjoint = _Operator(operator.adjoint, operator.apply)
            reduced = _reduce(adjoint, signs, lambda r: len(r) > _COUNTING_STEPS or r[-1] < 1e-4)
            self._counts[degree] = wavenumber, reduced.eigenvalues, modes * reduced.parts**2
        return self._counts[degree][1:]

    def _solve_at(
        self, s21: Complexes, probe: Complexes, wavenumber: float, degree: int
    ) -> tuple[Solution, float]:
        """The solution, and the power of the noise."""
        data = s21 * self._weight
        norm = np.sqrt(energy(data))
        data /= norm
        scale = mode_scale(self._poses, self._weight, probe, wavenumber, degree)
        operator = self._operators(probe, wavenumber, scale, degree)
        eigenvalues, modes = self._count(operator(1e-2), wavenumber, degree)

        degrees_of_freedom = float(modes.sum())
        noise_gain = (
            modes @ (1 / eigenvalues) + (len(scale) - degrees_of_freedom) / _UNSEEN
        ) / len(scale)
        ridged = bool(noise_gain > HARMLESS_NOISE_GAIN)

        # The probe's weak orders cost time, and matter only if the noise is as low as they are.
        reduced = _reduce(operator(_ROUGH), data, partial(_settled, ridged=ridged, least=_ROUGH**2))
        if reduced.residuals[-1] < _ROUGH**2 and len(reduced.basis) <= _PATIENT_STEPS / 2:
            reduced = _reduce(operator(_FINE), data, partial(_settled, ridged=ridged, least=_EXACT))

        residuals = reduced.residuals
        noise = _floor(residuals) / float(residual_dof_fraction(degrees_of_freedom, len(data)))
        ridge = max(
            RIDGES[-1], noise * degrees_of_freedom / len(data)
        )  # noise over signal, for a mode
        if ridged:
            allowed = max(noise, 1.05 * residuals[-1])
            ridge = next((r for r in RIDGES if reduced.residual(r) <= allowed), RIDGES[-1])
        scaled, residual = reduced.solution(ridge), reduced.residual(ridge)
        return Solution(
            degree, ridge, scaled, scale * norm, residual, degrees_of_freedom, ridged
        ), noise


def _least(score: Callable[[int], float], degrees: range, near: int) -> int:
    """A degree at or near the least score, which falls steeply to it and then rises slowly."""
    low, top = degrees[0], degrees[-1]
    middle = near if near in degrees else low
    if low == top:
        return top
    step, below = 2, middle
    while middle < top:
        # Once the spectrum has begun to end, it ends within a few degrees.
        ending = score(middle) < 0.01
        step = step + 1 if ending else ceil(0.3 * middle)
        above = min(top, middle + step)
        if ending and score(above) >= 0.98 * score(middle):
            break
        below, middle, step = middle, above, step if ending else 2
    while below == middle > low:
        below = max(low, middle - step)
        if score(below) <= score(middle):
            middle, step = below, 2 * step
    # The scores are rough, and spare degrees cost accuracy beside a gap: take the lowest good one.
    good = 1.1 * score(middle)
    return below + bisect_left(range(below, middle), True, key=lambda n: score(n) <= good)
