"""Least squares on any sampling: the search for N, and the method that solves each system.

Complete rings give one small system for each order m. Other samples give one system for all modes,
which is factored while it is small and solved by iteration beyond that.
"""

from functools import cache, cached_property
from math import ceil

import numpy as np

from labsras.model.antennas.antenna import Expansion
from labsras.model.arrays import Complexes
from labsras.model.fitting import krylov, least_squares, regularisation
from labsras.model.fitting.regularisation import Solution, cross_validation
from labsras.model.fitting.residual_spectrum import strongest_residual_degree
from labsras.model.fitting.sampling import Sampling
from labsras.model.fitting.threads import blas_threads
from labsras.model.links.operator import exact_s21

_FIRST_RING_DEGREE = 40  # of the first system that is tried on rings
_FIRST_DENSE_DEGREE, LAST_DENSE_DEGREE = 12, 18  # of the two that are factored before iterating

# Factoring has the last word up to this N, if the widest gap's radius is under 650°/N.
_BRIDGING_DEGREE, _BRIDGE_DEG = 30, 650

# Powers of the residual, relative to the samples'.
_POOR_RESIDUAL = 0.01  # above this, the spectrum has not ended
_NEGLIGIBLE_RESIDUAL = 1e-7  # below this, it is not searched for higher degrees

_CLEARLY_BETTER = 0.8  # a fit beyond a gap must lower the cross-validation score to this share


class DegreeSearch:
    """Fits to one sampling. `s21` is in exp(−iωt), one value per pose.

    The search at one frequency starts from the degree that was chosen at the previous one.
    """

    def __init__(self, sampling: Sampling, largest_degree: int) -> None:
        self._sampling, self.largest_degree = sampling, largest_degree
        self._in_rings = sampling.resolution.top_order is not None
        self._previous_degree = 0
        self.coverage = cache(sampling.coverage)

    @cached_property
    def _krylov(self) -> krylov.Krylov:
        return krylov.Krylov(self._sampling)

    def at_degree(
        self, s21: Complexes, probe: Expansion, degree: int
    ) -> tuple[Solution, Complexes]:
        """The solution, and its S21 at the poses."""
        solution = self._solve(s21, probe, range(degree, degree + 1), choose=False)
        return solution, self._predicted(solution, probe)

    def at_best_degree(self, s21: Complexes, probe: Expansion) -> tuple[Solution, Complexes]:
        """The same at the best degree, which may lie beyond a gap in the spectrum."""
        top = self._top_of_search()

        def score(solution: Solution) -> float:
            return float(cross_validation(solution.residual, solution.degrees_of_freedom, len(s21)))

        solution = self._solve(s21, probe, range(1, top + 1), choose=True)
        model = self._predicted(solution, probe)
        while solution.residual > _NEGLIGIBLE_RESIDUAL:
            beyond = range(solution.degree + 3, top + 1)
            if not beyond:
                break
            with blas_threads(1):
                degree = strongest_residual_degree(
                    self._sampling, s21 - model, probe.coefficients, probe.wavenumber, beyond
                )
            if degree is None:
                break
            higher = self._solve(s21, probe, range(degree, top + 1), choose=True)
            if score(higher) > _CLEARLY_BETTER * score(solution):
                break
            solution, model = higher, self._predicted(higher, probe)
        self._previous_degree = solution.degree
        return solution, model

    def _top_of_search(self) -> int:
        top = min(self._sampling.resolution.top_degree, self.largest_degree)
        if self._in_rings or top <= LAST_DENSE_DEGREE:
            return top
        # More modes than samples can only fit them all. Of about 2N² modes, count the share that
        # the samples cover of the sphere.
        covered = self.coverage(top, False).fraction
        by_count = int(np.sqrt(len(self._sampling.poses) / (2 * covered + 1e-9)))
        return min(top, max(LAST_DENSE_DEGREE, by_count))

    def _predicted(self, solution: Solution, probe: Expansion) -> Complexes:
        poses = self._sampling.poses
        with blas_threads(1):
            return exact_s21(poses, solution.coefficients, probe.coefficients, probe.wavenumber)

    def _solve(self, s21: Complexes, probe: Expansion, degrees: range, choose: bool) -> Solution:
        if self._in_rings:
            return self._by_orders(s21, probe, degrees, choose)
        return self._all_at_once(s21, probe, degrees, choose)

    def _by_factoring(
        self, s21: Complexes, probe: Expansion, degree: int, choose: bool
    ) -> Solution:
        system = least_squares.build_system(
            self._sampling, s21, probe.coefficients, probe.wavenumber, degree
        )
        return regularisation.solve(system, choose)

    def _by_orders(
        self, s21: Complexes, probe: Expansion, degrees: range, choose: bool
    ) -> Solution:
        """To choose N, try ever larger systems until the spectrum ends or the sampling does."""
        top = degrees[-1]
        degree = min(top, max(_FIRST_RING_DEGREE, degrees[0] + 12))
        while True:
            with blas_threads(1):
                solution = self._by_factoring(s21, probe, degree, choose)
            if degree == top or _has_ended(solution, degree):
                return solution
            degree = min(top, ceil(1.5 * degree))

    def _all_at_once(
        self, s21: Complexes, probe: Expansion, degrees: range, choose: bool
    ) -> Solution:
        """Factor the matrix while it is small, and iterate beyond that."""
        least, top = degrees[0], degrees[-1]
        if not choose and top <= LAST_DENSE_DEGREE:
            return self._by_factoring(s21, probe, top, choose)
        if choose and max(least, self._previous_degree) <= LAST_DENSE_DEGREE:
            for degree in (min(top, _FIRST_DENSE_DEGREE), min(top, LAST_DENSE_DEGREE)):
                if degree < least:
                    continue
                solution = self._by_factoring(s21, probe, degree, choose)
                if degree == top or _has_ended(solution, degree):
                    return solution
                if solution.residual > _POOR_RESIDUAL and top > LAST_DENSE_DEGREE:
                    break  # go straight on to the iteration
        degrees = range(max(least, LAST_DENSE_DEGREE - 2), top + 1)
        with blas_threads(1 if self._sampling.poses.one_view else None):
            solution = self._krylov.solve(
                s21, probe.coefficients, probe.wavenumber, degrees, self._previous_degree
            )
        if not self._could_bridge(solution):
            return solution
        return self._by_factoring(s21, probe, min(top, solution.degree + 2), choose)

    def _could_bridge(self, solution: Solution) -> bool:
        """Whether the gaps are so small that factoring, unlike iterating, finds what is in them."""
        if not solution.damped or solution.degree > _BRIDGING_DEGREE:
            return False
        radii_deg = self.coverage(solution.degree, True).gaps[:, 2]
        return bool(len(radii_deg)) and radii_deg.max() * solution.degree < _BRIDGE_DEG


def _has_ended(solution: Solution, degree: int) -> bool:
    """Whether the spectrum ends well within a system of that degree."""
    return solution.degree <= degree - 3 and solution.residual < _POOR_RESIDUAL
