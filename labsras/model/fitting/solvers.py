"""Which method fits a set of links: a transform, a small system per order, or one for all modes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, isqrt

import numpy as np
from threadpoolctl import ThreadpoolController

from labsras.errors import InputError
from labsras.model.antennas.antenna import Expansion
from labsras.model.antennas.coverage import Coverage
from labsras.model.arrays import Complexes, decibels, energy
from labsras.model.fitting import krylov, least_squares, regularisation
from labsras.model.fitting.regularisation import Solution, cross_validation
from labsras.model.fitting.residual_spectrum import leftover_degree
from labsras.model.fitting.sampling import Resolution, Sampling, share_with_one_polarisation, survey
from labsras.model.fitting.scan_cuts import ScanCuts, find_cuts
from labsras.model.fitting.spherical_transform import whole_sphere
from labsras.model.frequencies import hertz
from labsras.model.links.operator import Links, exact_s21
from labsras.model.waves.coefficients import mode_count

_FIRST_DENSE_DEGREE, _LAST_DENSE_DEGREE = 12, 18
_FIRST_RING_DEGREE = 40
_BRIDGING_DEGREE, _BRIDGE_DEG = 30, 650  # the most N, and the most of a gap's radius times N
_SLIGHT = 1e-6  # a ridge weight that holds back next to nothing
_NEGLIGIBLE = 1e-7  # a relative residual power that is not searched for higher degrees
_CLEARLY_BETTER = 0.8  # of the cross-validation score
_ALWAYS_QUICK = 40  # a degree
_MODES_PER_SAMPLE = 100  # a scan of a narrow cone has many more modes than samples
_EVERYWHERE = Coverage(np.empty((0, 3)))
_threads = cache(ThreadpoolController)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A solution, with what its samples could tell. `one_polarisation` is a share of them.

    `residual` is each link's value less the model's. `largest_degree` is the most that fits in
    memory; the transform has no such limit.
    """

    solution: Solution
    residual: Complexes
    residual_db: float
    resolution: Resolution
    largest_degree: int | None
    coverage: Coverage
    one_polarisation: float


class Solver:
    """Fits values at `links`, and keeps what it works out about them for further frequencies."""

    def __init__(self, links: Links, source: str) -> None:
        self.links, self._source = links, source
        self._sphere = whole_sphere(links)
        self._last_degree = 0  # as chosen at the previous frequency
        self._coverage = cache(lambda degree, damped: self._sampling.coverage(degree, damped))

    @cached_property
    def _sampling(self) -> Sampling:
        return survey(self.links)

    @cached_property
    def cuts(self) -> ScanCuts | None:
        return find_cuts(self.links)

    @cached_property
    def _krylov(self) -> krylov.Krylov:
        return krylov.Krylov(self._sampling)

    def solve(
        self, s21: Complexes, probes: Sequence[Expansion], modes: int | None, radius_m: float | None
    ) -> Iterator[Fitted]:
        """Each column of `s21`, in exp(−iωt), with its probe."""

        def degree(probe: Expansion, resolution: Resolution) -> int | None:
            if modes is not None or radius_m is None:
                return modes
            if (size := probe.wavenumber * radius_m) > _highest_sensible(resolution):
                remedy = f"scan in steps below {180 / (size + 10):.3g}°."
                if resolution.top_order is None and size > krylov.LARGEST_DEGREE:
                    remedy += f" That alone will not do: also {beyond_memory(resolution)}"
                raise InputError(
                    f"A radius of {radius_m:g} m needs degrees up to {size:.0f}, and the steps of "
                    f"{self._where(probe)} resolve only {resolution.top_degree}.",
                    f"Give --radius in metres. If it is right, {remedy}",
                )
            return min(ceil(size) + 10, resolution.top_degree)

        for probe, column in zip(probes, s21.T, strict=True):
            if not column.any():
                raise InputError(
                    f"Every value of {self._where(probe)} is zero.", "Check the value columns."
                )
        # On many small products, BLAS threads only wait for each other.
        with _threads().limit(limits=1, user_api="blas"):
            sphere = self._sphere
            results = sphere and sphere.solve(
                s21, probes, [degree(probe, sphere.resolution) for probe in probes]
            )
        if sphere and results:
            for solution, residual, power in results:
                yield Fitted(
                    solution, residual, decibels(power), sphere.resolution, None, _EVERYWHERE, 0
                )
            return
        for column, probe in zip(s21.T, probes, strict=True):
            yield self._fit(column, probe, degree(probe, self._sampling.resolution))

    def _where(self, probe: Expansion) -> str:
        return f"{self._source} at {hertz(probe.frequency_hz)}"

    def _fit(self, s21: Complexes, probe: Expansion, modes: int | None) -> Fitted:
        sampling, poses = self._sampling, self._sampling.poses
        if len(poses) <= mode_count(1):
            raise InputError(
                f"{self._where(probe)} has only {len(poses)} distinct samples.",
                "A fit needs samples over the sphere around the antenna, in two polarisations.",
            )
        in_rings = sampling.resolution.top_order is not None
        largest = least_squares.largest_degree(len(sampling.rings))
        if not in_rings:
            largest = krylov.LARGEST_DEGREE if poses.one_view else largest
            largest = min(max(largest, _LAST_DENSE_DEGREE), krylov.LARGEST_DEGREE)
        if modes is not None:
            _check_degree(modes, sampling.resolution, largest)
        averaged = sampling.averaged(s21)
        if not averaged.any():
            raise InputError(
                f"The values of {self._where(probe)} cancel at every pose.", "Check the angles."
            )
        if modes is None:
            solution, model = self._choosing(averaged, probe, largest)
        else:
            solution = self._within(averaged, probe, range(modes, modes + 1), False)
            model = self._values(solution, probe)
        with _threads().limit(limits=1, user_api="blas"):
            one_polarisation = share_with_one_polarisation(sampling, probe.coefficients)
        residual = s21 - model[sampling.pose_of_link]
        residual_db = decibels(energy(residual) / energy(s21))
        coverage = self._coverage(solution.degree, solution.damped and solution.ridge > _SLIGHT)
        return Fitted(
            solution,
            residual,
            residual_db,
            sampling.resolution,
            largest,
            coverage,
            one_polarisation,
        )

    def _values(self, solution: Solution, probe: Expansion) -> Complexes:
        poses = self._sampling.poses
        with _threads().limit(limits=1, user_api="blas"):
            return exact_s21(poses, solution.coefficients, probe.coefficients, probe.wavenumber)

    def _choosing(
        self, s21: Complexes, probe: Expansion, largest: int
    ) -> tuple[Solution, Complexes]:
        """The solution at the best degree, which may lie beyond a gap in the spectrum."""
        sampling = self._sampling
        top = min(sampling.resolution.top_degree, largest)
        if sampling.resolution.top_order is None and top > _LAST_DENSE_DEGREE:
            # More modes than samples can only fit them all.
            seen = self._coverage(top, False).fraction
            top = min(top, max(_LAST_DENSE_DEGREE, int(np.sqrt(len(s21) / (2 * seen + 1e-9)))))

        def score(solution: Solution) -> float:
            return float(cross_validation(solution.residual, solution.freedom, len(s21)))

        solution = self._within(s21, probe, range(1, top + 1), True)
        model = self._values(solution, probe)
        while solution.residual > _NEGLIGIBLE and (beyond := range(solution.degree + 3, top + 1)):
            with _threads().limit(limits=1, user_api="blas"):
                degree = leftover_degree(
                    sampling, s21 - model, probe.coefficients, probe.wavenumber, beyond
                )
            if degree is None:
                break
            higher = self._within(s21, probe, range(degree, top + 1), True)
            if score(higher) > _CLEARLY_BETTER * score(solution):
                break
            solution, model = higher, self._values(higher, probe)
        self._last_degree = solution.degree
        return solution, model

    def _within(self, s21: Complexes, probe: Expansion, degrees: range, choose: bool) -> Solution:
        in_rings = self._sampling.resolution.top_order is not None
        return (self._by_orders if in_rings else self._all_at_once)(s21, probe, degrees, choose)

    def _directly(self, s21: Complexes, probe: Expansion, degree: int, choose: bool) -> Solution:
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
            with _threads().limit(limits=1, user_api="blas"):
                solution = self._directly(s21, probe, degree, choose)
            if degree == top or _has_ended(solution, degree):
                return solution
            degree = min(top, ceil(1.5 * degree))

    def _all_at_once(
        self, s21: Complexes, probe: Expansion, degrees: range, choose: bool
    ) -> Solution:
        """Factor the matrix while it is small, and iterate beyond that."""
        least, top = degrees[0], degrees[-1]
        if not choose and top <= _LAST_DENSE_DEGREE:
            return self._directly(s21, probe, top, choose)
        if choose and max(least, self._last_degree) <= _LAST_DENSE_DEGREE:
            for degree in (min(top, _FIRST_DENSE_DEGREE), min(top, _LAST_DENSE_DEGREE)):
                if degree < least:
                    continue
                solution = self._directly(s21, probe, degree, choose)
                if degree == top or _has_ended(solution, degree):
                    return solution
                if solution.residual > 0.01 and top > _LAST_DENSE_DEGREE:
                    break
        degrees = range(max(least, _LAST_DENSE_DEGREE - 2), top + 1)
        with _threads().limit(limits=1 if self._sampling.poses.one_view else None, user_api="blas"):
            solution = self._krylov.solve(
                s21, probe.coefficients, probe.wavenumber, degrees, self._last_degree
            )
        if not self._could_bridge(solution):
            return solution
        return self._directly(s21, probe, min(top, solution.degree + 2), choose)

    def _could_bridge(self, solution: Solution) -> bool:
        """Whether the gaps are so small that factoring, unlike iterating, finds what is in them."""
        if not solution.damped or solution.degree > _BRIDGING_DEGREE:
            return False
        gaps = self._coverage(solution.degree, True).gaps
        return bool(len(gaps)) and gaps[:, 2].max() * solution.degree < _BRIDGE_DEG


def _highest_sensible(resolution: Resolution) -> int:
    """A degree somewhat beyond the samples is fitted, with a warning. One far beyond is a slip."""
    by_count = isqrt(_MODES_PER_SAMPLE * resolution.poses // 2)
    return max(_ALWAYS_QUICK, min(2 * resolution.top_degree, by_count))


def _check_degree(modes: int, resolution: Resolution, largest: int) -> None:
    most = min(largest, _highest_sensible(resolution))
    if modes <= most:
        return
    cause = f"N = {modes} needs too much memory for these samples; the most is {largest}."
    if modes <= largest:
        cause = f"N = {modes} has {mode_count(modes)} modes, for only {resolution.poses} samples."
    remedy = f"Leave out --modes and --radius, or give --modes {min(most, resolution.top_degree)}."
    if largest < modes <= resolution.top_degree:
        remedy += f" If the antenna needs more: {beyond_memory(resolution)}"
    raise InputError(cause, remedy)


def beyond_memory(resolution: Resolution) -> str:
    """The ways to fit an antenna whose degrees the steps resolve, but the memory does not hold."""
    scan = "complete rings of equal steps in φ, at one distance"
    if resolution.top_order is not None:
        scan = "the whole sphere in equal steps, with a first-order probe"
    return f"mount it nearer the centre of rotation, or scan {scan}, which allows a higher N."


def _has_ended(solution: Solution, degree: int) -> bool:
    """Whether the spectrum ends well within a system of that degree."""
    return solution.degree <= degree - 3 and solution.residual < 0.01
