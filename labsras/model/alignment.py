"""Finding a misalignment by fitting the antennas' models to chamber samples.

An offset of a few wavelengths winds the phase round many times, so the fit comes in stages: the
angles from magnitudes, the offset from a search over the phase that is left, then both together.
The path is an unknown complex gain per frequency, which may drift.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

from labsras.errors import InputError
from labsras.model.antenna import Antenna
from labsras.model.arrays import Complexes, Floats, Mask, decibels, energy
from labsras.model.frames import SPEED_OF_LIGHT_M_S, euler_pose, tx_pose
from labsras.model.misalignment import (
    AXES,
    OFFSETS,
    Z95,
    Estimate,
    Estimates,
    Misalignment,
    angles_of,
    directions,
    placed,
)
from labsras.model.prediction import model_values
from labsras.model.samples import Samples, by_frequency, measured

Stage = Literal["magnitude", "plane", "exact"]

# The unknowns are (zero, scale − 1, backlash) for each axis, then the offset.
_PRIOR = np.array([10.0, 0.05, 1.0] * 4 + [0.1] * 3)  # one standard deviation
_USEFUL = np.array([1.0, 0.01, 0.5] * 4 + [0.01] * 3)  # the widest interval that counts as found
_KEYS = ("zero_deg", "scale", "backlash_deg")
_SPIN, _OFFSET = 6, slice(12, 15)
_HOPELESS_MISFIT, _HOPELESS_STRETCH = 0.1, 0.15  # which the exact offset will not mend
_SMOOTH_SHAPES = 10  # real patterns over which the error of a model is taken to spread
_MOST_ROWS, _MOST_FREQUENCIES = 1500, 3
_MOST_SPIN_STEPS = 6


@dataclass(frozen=True, eq=False)
class Alignment:
    """`residual_db` is the complex NMSE of the samples that were fitted."""

    estimates: Estimates
    residual_db: float
    spin_deg: Estimate  # the zero of omega, however uncertain, and asked for or not
    misalignment: Misalignment


def align(samples: Samples, tx: Antenna, rx: Antenna) -> Alignment:
    """From a finished measurement, whose rows are in the order measured."""
    if samples.kind != "chamber" or not samples.has_phase:
        raise InputError(
            f"{samples.origin.name} cannot be aligned: that needs a chamber link with its phase.",
            "Leave out --align.",
        )
    frequencies = [rows for _, rows in by_frequency(samples)]
    count = int(np.clip(_MOST_ROWS // len(frequencies[0]), 1, _MOST_FREQUENCIES))
    spread = np.unique(np.linspace(0, len(frequencies) - 1, count + 2)[1:-1].round().astype(int))
    rows = np.concatenate([frequencies[index] for index in spread])
    strongest = np.argsort(-np.abs(measured(samples)[0, rows]))[:_MOST_ROWS]
    rows = rows[np.sort(strongest)]
    varied = [axis for axis, span in enumerate(np.ptp(angles_of(samples), axis=0)) if span]
    axes = sorted({0, 1, 2, *varied})
    return fit_misalignment(samples[rows], tx, rx, axes, directions(samples)[rows])


def fit_misalignment(
    samples: Samples,
    tx: Antenna,
    rx: Antenna,
    axes: Sequence[int],
    direction: Floats,
    time_s: Floats | None = None,
) -> Alignment:
    """The errors of `axes`. With `time_s`, the path's gain may change in proportion to it."""
    problem = _Problem(samples, tx, rx, axes, direction, time_s)
    if len(samples) < 2 * problem.free.sum():
        raise InputError(
            f"{samples.origin.name} has too few poses to align: {len(samples)}.",
            f"It needs {2 * problem.free.sum()} or more, across the beam.",
        )
    with threadpool_limits(1, "blas"):  # on these small blocks, threads only wait for each other
        fit = problem.solve()
        unknowns = fit.unknowns
        if problem.spin_by_hand:
            unknowns, fit = problem.settle_spin(fit)

    # What a spin that was too weak to apply would change belongs in the intervals.
    withheld = (fit.unknowns - unknowns)[problem.free]
    own_widths = Z95 * np.sqrt(np.diag(_covariance(fit)))
    half_widths = np.hypot(own_widths, withheld)
    found = [Estimate()] * len(_PRIOR)
    for index, width in zip(np.flatnonzero(problem.free), half_widths, strict=True):
        if width <= _USEFUL[index]:
            is_scale = index < 12 and index % 3 == 1
            found[index] = Estimate(float(unknowns[index] + is_scale), float(width))
    estimates = {AXES[a]: dict(zip(_KEYS, found[3 * a : 3 * a + 3], strict=True)) for a in axes}
    estimates["mount"] = dict(zip(OFFSETS, found[_OFFSET], strict=True))
    spin_deg = Estimate()
    if problem.free[_SPIN]:
        width_deg = own_widths[problem.free[:_SPIN].sum()]
        spin_deg = Estimate(float(fit.unknowns[_SPIN]), float(width_deg))
    residual_db = decibels(energy(fit.residual) / energy(problem.values))
    return Alignment(estimates, residual_db, spin_deg, _misalignment(unknowns))


@dataclass(frozen=True, eq=False)
class _Fit:
    unknowns: Floats
    residual: Complexes
    slopes: Complexes  # (rows, free unknowns), less what the path's gain can take up
    prior: Floats

    @property
    def cost(self) -> float:
        return energy(self.residual)


class _Problem:
    def __init__(
        self,
        samples: Samples,
        tx: Antenna,
        rx: Antenna,
        axes: Sequence[int],
        direction: Floats,
        time_s: Floats | None,
    ) -> None:
        self.values = measured(samples)[0]
        self._samples, self._antennas = samples, (tx, rx)
        self._angles_deg, self._direction = angles_of(samples), direction
        self._wavenumber = 2 * np.pi * samples.frequency_hz / SPEED_OF_LIGHT_M_S
        bands = samples.frequency_hz[:, None] == np.unique(samples.frequency_hz)
        self._bands = bands.astype(float)
        self._paths = self._bands
        if time_s is not None:
            elapsed = (time_s - time_s.mean()) / max(float(np.ptp(time_s)), 1e-9)
            self._paths = np.hstack([self._bands, self._bands * elapsed[:, None]])
        self.free = np.zeros(len(_PRIOR), bool)
        for axis in axes:
            turned, reversed_ = np.ptp(self._angles_deg[:, axis]), np.ptp(direction[:, axis])
            # Backlash that cannot be found still blurs the zero of a pan or tilt.
            plays = reversed_ == 2 or (axis < 2 and direction[:, axis].any())
            self.free[3 * axis : 3 * axis + 3] = True, turned > 0, plays
        self.free[9] = False  # on boresight only the sum of the two spins shows
        self.free[_SPIN] = True  # and even if omega is set by hand, it is not exact
        if 3 in axes and 2 not in axes:
            self.free[[_SPIN, 9]] = False, True
        self.free[_OFFSET] = True
        self.spin_by_hand = 2 not in axes and 3 not in axes

    def solve(self) -> _Fit:
        fits = [self.descend(start, "magnitude", self.free) for start in self.starts()]
        unknowns = min(fits, key=lambda fit: fit.cost).unknowns
        unknowns[_OFFSET] = self.search_offset(unknowns)
        fit = self.descend(unknowns, "plane", self.free)
        return fit if self._is_hopeless(fit) else self.descend(fit.unknowns, "exact", self.free)

    def settle_spin(self, fit: _Fit) -> tuple[Floats, _Fit]:
        """The unknowns to apply, and the fit with the spin that the samples really show.

        If neither antenna spins, the link is co-polar throughout. To first order a spin then skews
        the beam, which shows on the diagonals. To second order it changes the beam's shape, as an
        error of the model does, and a free fit reads that error as a spin of either sign. So the
        second-order change does not count, and a spin is applied only if it exceeds its interval.
        """
        if self._is_hopeless(fit):
            return fit.unknowns, fit
        others = self.free.copy()
        others[_SPIN] = False
        left, middle, right = (
            self._model(_spun_in_place(fit.unknowns, spin_deg), "exact") for spin_deg in (-1, 0, 1)
        )
        basis, gain = self._path(middle, self.values)
        bend = gain * (left - 2 * middle + right)
        bend -= basis @ (basis.conj().T @ bend)
        bend /= max(float(np.linalg.norm(bend)), 1e-300)
        held = fit
        for _ in range(_MOST_SPIN_STEPS):
            model = self._model(held.unknowns, "exact")
            fit = self._linearised(held.unknowns, "exact", self.free, model)
            fit = replace(fit, slopes=fit.slopes - np.outer(bend, bend.conj() @ fit.slopes))
            fit = replace(fit, unknowns=held.unknowns + _step(fit, self.free)[0])
            spin_deg = fit.unknowns[_SPIN]
            width_deg = Z95 * np.sqrt(np.diag(_covariance(fit)))[self.free[:_SPIN].sum()]
            if abs(spin_deg - held.unknowns[_SPIN]) < width_deg / 5:
                break
            held = self.descend(_spun_in_place(held.unknowns, spin_deg), "exact", others)
        if abs(spin_deg) < width_deg:
            held = self.descend(_spun_in_place(held.unknowns, 0), "exact", others)
        return held.unknowns, fit

    def _is_hopeless(self, fit: _Fit) -> bool:
        stretch = np.abs(_misalignment(fit.unknowns).scale - 1).max()
        return fit.cost > _HOPELESS_MISFIT * energy(self.values) or stretch > _HOPELESS_STRETCH

    def starts(self) -> list[Floats]:
        """No error at all, and the zeros that bring the two beams together.

        A spin that is set by hand is tried to both sides as well, since its cost has a dip on each.
        """
        start = np.zeros(len(_PRIOR))
        peaks = [np.abs(v).argmax() for v in (self._model(start, "magnitude"), self.values)]
        shifted = start.copy()
        shifted[[0, 3]] = np.subtract(*self._angles_deg[peaks, :2]) * self.free[[0, 3]]
        starts = [start, shifted] if np.abs(shifted).max() > 3 else [start]
        if self.spin_by_hand:
            starts += [_spun_in_place(starts[-1], spin_deg) for spin_deg in (-25, 25)]
        return starts

    def search_offset(self, unknowns: Floats) -> Floats:
        """The offset, on a grid of quarter wavelengths, whose phase best explains the samples."""
        angles_deg = _misalignment(unknowns).true_deg(self._angles_deg, self._direction)
        wave = self._wavenumber[:, None] * _towards_rx(angles_deg)
        products = self.values * self._predict(angles_deg, np.zeros(3)).conj()
        quarter_m = np.pi / 2 / self._wavenumber.max()
        reach_m = min(0.1, float(self._samples.geometry["distance_m"].min()) / 4)
        steps = min(int(reach_m / quarter_m), 40)
        grid_m = quarter_m * np.arange(-steps, steps + 1)
        x, y, z = np.exp(-1j * wave.T[:, None, :] * grid_m[:, None])
        power = np.array(
            [
                sum(np.abs((y * (row * products * band)) @ z.T) ** 2 for band in self._bands.T)
                for row in x
            ]
        )
        # Along a direction that the poses do not resolve, the smallest offset serves.
        size = np.sum(np.array(np.meshgrid(*[grid_m] * 3, indexing="ij")) ** 2, axis=0)
        best = np.argmax(power * (1 - 1e-4 * size / max(size.max(), 1e-12)))
        return np.asarray(grid_m[list(np.unravel_index(best, power.shape))])

    def descend(self, unknowns: Floats, stage: Stage, free: Mask) -> _Fit:
        """Gauss–Newton, with wide priors that keep what the data cannot tell near zero."""
        free = free.copy()
        free[_OFFSET] = stage != "magnitude"
        values = self._target(stage)
        model = self._model(unknowns, stage)
        for _ in range(5 if stage == "exact" else 20):
            fit = self._linearised(unknowns, stage, free, model)
            step, saving = _step(fit, free)
            if saving < 0.05 * _variance(fit):  # a fifth of a standard deviation
                return replace(fit, unknowns=unknowns + step)
            weights = _variance(fit) / fit.prior**2
            cost = fit.cost + weights @ unknowns[free] ** 2
            for share in (1, 0.4, 0.1):
                tried = unknowns + share * step
                model = self._model(tried, stage)
                misfit = energy(values - self._path(model, values)[1] * model)
                if misfit + weights @ tried[free] ** 2 < cost:
                    unknowns = tried
                    break
            else:
                break
        return fit

    def _target(self, stage: Stage) -> Complexes:
        return np.asarray(np.abs(self.values) + 0j if stage == "magnitude" else self.values)

    def _linearised(self, unknowns: Floats, stage: Stage, free: Mask, model: Complexes) -> _Fit:
        values = self._target(stage)
        basis, gain = self._path(model, values)
        slopes = gain[:, None] * self._slopes(unknowns, stage, model)[:, free]
        slopes -= basis @ (basis.conj().T @ slopes)
        return _Fit(unknowns, values - gain * model, slopes, _PRIOR[free])

    def _path(self, model: Complexes, values: Complexes) -> tuple[Complexes, Complexes]:
        """An orthonormal basis of what the path's gain can do, and its best value for each row."""
        columns = model[:, None] * self._paths
        return np.linalg.qr(columns)[0], self._paths @ np.linalg.lstsq(columns, values)[0]

    def _model(self, unknowns: Floats, stage: Stage) -> Complexes:
        errors = _misalignment(unknowns)
        return self._at(errors.true_deg(self._angles_deg, self._direction), errors.offset_m, stage)

    def _slopes(self, unknowns: Floats, stage: Stage, model: Complexes) -> Complexes:
        errors = _misalignment(unknowns)
        angles_deg = errors.true_deg(self._angles_deg, self._direction)
        distance_m = self._samples.geometry["distance_m"].min()
        if stage == "exact" and np.linalg.norm(errors.offset_m) < 0.006 * distance_m:
            # An exact offset costs ten times as much, and from afar hardly changes the slopes.
            stage, model = "plane", self._at(angles_deg, errors.offset_m, "plane")
        slopes = np.zeros((len(model), len(_PRIOR)), complex)
        for axis in np.flatnonzero(self.free[:12].reshape(4, 3).any(axis=1)):
            turned = self._at(angles_deg + 1e-4 * np.eye(4)[axis], errors.offset_m, stage)
            levers = np.ones(len(model)), self._angles_deg[:, axis], -self._direction[:, axis] / 2
            slopes[:, 3 * axis : 3 * axis + 3] = ((turned - model) / 1e-4 * np.array(levers)).T
        if stage == "exact":
            for index, shift_m in enumerate(1e-7 * np.eye(3), 12):
                moved = self._at(angles_deg, errors.offset_m + shift_m, stage)
                slopes[:, index] = (moved - model) / 1e-7
        else:
            slopes[:, _OFFSET] = (1j * self._wavenumber * model)[:, None] * _towards_rx(angles_deg)
        return slopes

    def _at(self, angles_deg: Floats, offset_m: Floats, stage: Stage) -> Complexes:
        if stage == "exact":
            return self._predict(angles_deg, offset_m)
        centred = self._predict(angles_deg, np.zeros(3))
        if stage == "magnitude":
            return np.abs(centred) + 0j
        return np.asarray(
            centred * np.exp(1j * self._wavenumber * (_towards_rx(angles_deg) @ offset_m))
        )

    def _predict(self, angles_deg: Floats, offset_m: Floats) -> Complexes:
        return model_values(placed(self._samples, angles_deg, offset_m), *self._antennas)


def _towards_rx(angles_deg: Floats) -> Floats:
    """The chamber's x in the body frame."""
    return tx_pose(*angles_deg[:, :3].T)[:, 0]


def _misalignment(unknowns: Floats) -> Misalignment:
    zero_deg, stretch, backlash_deg = unknowns[:12].reshape(4, 3).T
    return Misalignment(zero_deg, 1 + stretch, backlash_deg, unknowns[_OFFSET])


def _spun_in_place(unknowns: Floats, spin_deg: float) -> Floats:
    """With another spin about the antenna's own origin. The offset is in the frame that spins."""
    spun = unknowns.copy()
    spun[_OFFSET] = euler_pose(0, 0, unknowns[_SPIN] - spin_deg) @ unknowns[_OFFSET]
    spun[_SPIN] = spin_deg
    return spun


def _step(fit: _Fit, free: Mask) -> tuple[Floats, float]:
    """One step of Gauss–Newton, and the cost that it should save."""
    weights = _variance(fit) / fit.prior**2
    normal = (fit.slopes.conj().T @ fit.slopes).real + np.diag(weights)
    pull = (fit.slopes.conj().T @ fit.residual).real - weights * fit.unknowns[free]
    step = np.zeros(len(_PRIOR))
    step[free] = np.linalg.solve(normal, pull)
    return step, float(step[free] @ pull)


def _variance(fit: _Fit) -> float:
    """Of the real or the imaginary part of one residual."""
    return max(
        fit.cost / (2 * len(fit.residual) - len(fit.prior)), 1e-30 * energy(fit.slopes), 1e-300
    )


def _covariance(fit: _Fit) -> Floats:
    """Each row counts with its own residual, since play in the gears weighs most on the flanks.

    What neighbouring residuals have in common is an error of the models or the range. More poses
    do not average that away, so it is added as if it had only a few independent shapes.
    """
    variance, prior = _variance(fit), np.diag(fit.prior**-2.0)
    information = (fit.slopes.conj().T @ fit.slopes).real
    inverse = np.linalg.inv(information / variance + prior)
    scores = (fit.slopes.conj() * fit.residual[:, None]).real / variance
    common = (fit.residual[1:] * fit.residual[:-1].conj()).real
    smooth = max(common.sum() - 3 * np.linalg.norm(common), 0) / _SMOOTH_SHAPES
    # The more a row alone decides, the less of its noise is left in its residual.
    leverage = np.einsum("pi,ij,pj->p", fit.slopes.conj(), inverse, fit.slopes).real / variance
    hidden = ((fit.slopes.conj().T * np.minimum(leverage, 1)) @ fit.slopes).real / variance
    spread = scores.T @ scores + hidden + smooth * information / variance**2
    return np.asarray(inverse @ (spread + prior) @ inverse)
