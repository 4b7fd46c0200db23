"""What a rotator can reach, in the chamber's pan α, tilt β and spin ω."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import Floats, Mask
from labsras.model.channel.values import reals, settle
from labsras.model.rotations import from_euler, other_angles, to_euler

AXES = ("alpha", "beta", "omega")

_LEAST_STEP_DEG, _WIDEST_DEG = 0.001, 720  # as in a campaign


@dataclass(frozen=True)
class RotatorLimits:
    """The rotator under each TX element, for the poses `Rz(α)·Ry(90° − β)·Rz(ω)`.

    An axis whose two limits are equal is missing, and stays at that angle. `step_deg` is one step
    for all the axes, or one for each: they then stop only at its multiples. Of limits more than
    360° apart, the turn nearest to zero is used.
    """

    _: KW_ONLY
    alpha_limits_deg: tuple[float, float] = (-180, 180)
    beta_limits_deg: tuple[float, float] = (-90, 90)
    omega_limits_deg: tuple[float, float] = (-180, 180)
    step_deg: float | tuple[float, float, float] | None = None

    def __post_init__(self) -> None:
        for name in (f"{axis}_limits_deg" for axis in AXES):
            limits = reals(name, getattr(self, name))
            if limits.shape != (2,) or limits[0] > limits[1] or abs(limits).max() > _WIDEST_DEG:
                raise InputError(
                    f"{name} cannot be {getattr(self, name)!r:.80}.",
                    f"Give the lowest and then the highest angle, within ±{_WIDEST_DEG}°. For a"
                    " missing axis, give its angle twice.",
                )
            settle(self, **{name: tuple(limits.tolist())})
        if self.step_deg is not None:
            steps = reals("step_deg", self.step_deg)
            if steps.shape not in ((), (3,)) or steps.min() < _LEAST_STEP_DEG or steps.max() > 360:
                raise InputError(
                    f"step_deg cannot be {self.step_deg!r:.80}.",
                    f"Give one step from {_LEAST_STEP_DEG} to 360°, or three: for α, β and ω.",
                )
            settle(self, step_deg=tuple(steps.tolist()) if steps.ndim else float(steps))
        stage = Stage.of(self)
        for axis, first, last in zip(AXES, *stage.ends, strict=True):
            if first > last:
                raise InputError(
                    f"No multiple of step_deg lies within {axis}_limits_deg.",
                    "Widen the limits, or take a smaller step.",
                )


@dataclass(frozen=True, eq=False)
class Stage:
    """Limits and steps as `[α, β, ω]` in degrees. Steps count from `origin`."""

    low: Floats
    high: Floats
    step: Floats | None
    origin: Floats

    @classmethod
    def of(cls, limits: RotatorLimits) -> Self:
        low, high = np.array([getattr(limits, f"{axis}_limits_deg") for axis in AXES]).T
        # Of a range beyond one turn, that nearest to zero is used.
        start = np.clip(-180.0, low, np.maximum(low, high - 360))
        low, high = start, np.minimum(high, start + 360)
        step = None if limits.step_deg is None else np.full(3, limits.step_deg)
        return cls(low, high, step, np.where(low == high, low, 0.0))

    @classmethod
    def of_euler_steps(cls, step_deg: float) -> Self:
        """The paper's grid, on which phi, theta and psi are multiples of the step."""
        return replace(cls.of(RotatorLimits(step_deg=step_deg)), origin=np.array([0.0, 90, 0]))

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """The lowest and the highest angles that the axes stop at."""
        if self.step is None:
            return self.low, self.high
        first = np.ceil((self.low - self.origin) / self.step - 1e-9)
        last = np.floor((self.high - self.origin) / self.step + 1e-9)
        return self.origin + first * self.step, self.origin + last * self.step

    @property
    def endless(self) -> Mask:
        return self.high - self.low > 360 - 1e-9

    @property
    def home(self) -> Floats:
        """The angles nearest to zero."""
        return self.snapped(np.zeros(3).clip(self.low, self.high))

    def reaches_all(self, axial: bool) -> bool:
        tilts = self.low[1] <= -90 and self.high[1] >= 90
        return bool(tilts and self.endless[0] and (axial or self.endless[2]))

    def continuous(self) -> Self:
        return replace(self, step=None)

    def without_spin(self) -> Self:
        low, high, origin = (
            np.append(a[:2], self.home[2]) for a in (self.low, self.high, self.origin)
        )
        return replace(self, low=low, high=high, origin=origin)

    def snapped(self, angles_deg: Floats) -> Floats:
        """Each angle by itself brought within its limits, and rounded to its step."""
        centre = (self.low + self.high) / 2
        inside = angles_deg - 360 * np.round((angles_deg - centre) / 360)
        if self.step is not None:
            inside = self.origin + self.step * np.round((inside - self.origin) / self.step)
        return np.asarray(inside.clip(*self.ends).clip(self.low, self.high) + 0.0)

    def angles_near(self, poses: Floats, axial: bool) -> tuple[Floats, Mask]:
        """The angles that come closest to the poses, and whether they reach them."""
        direct = other_angles(to_euler(poses))
        options = [direct, direct * [1, -1, 1] + 180]  # over the top
        # Straight up or down, pan and spin turn about one axis and can share the turn.
        sign = np.where(direct[..., 1] < 0, -1, 1)[..., None]
        for axis, trade in ((0, [-1, 0, 1]), (2, [1, 0, -1])):
            ends = [end[axis] for end in self.ends]
            for angle in (self.snapped(direct)[..., axis], self.home[axis], *ends):
                excess = (direct[..., axis] - angle)[..., None] * trade
                options.append(direct + np.where(np.arange(3) == axis, excess, excess * sign))
        angles = self.snapped(np.array(options))
        difference = from_euler(other_angles(angles))[..., 2 * axial :] - poses[..., 2 * axial :]
        miss = np.sqrt((difference**2).sum(axis=(-2, -1)))
        best = np.argmax(miss <= miss.min(axis=0) + 1e-9, axis=0)[None, ..., None]
        return np.take_along_axis(angles, best, axis=0)[0], miss.min(axis=0) < 1e-8

    def stops(self) -> list[Floats]:
        """The angles that each axis stops at, without those that are a whole turn from another."""
        assert self.step is not None
        return [
            np.arange(first, min(last + step / 2, first + 360 - 1e-6), step)
            for first, last, step in zip(*self.ends, self.step, strict=True)
        ]
