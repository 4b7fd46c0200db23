"""Coordinates for poses, in which a search can take straight steps. x is (rows, Nt, width)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from labsras.design.stage import Stage
from labsras.model.arrays import Floats
from labsras.model.rotations import (
    cross,
    dot,
    from_euler,
    from_quaternions,
    other_angles,
    to_euler,
)


class Chart(Protocol):
    @property
    def bounds(self) -> tuple[Floats, Floats] | None:
        """Those of one element's coordinates."""

    @property
    def sphere(self) -> tuple[int, float] | None:
        """How many coordinates an element has, and their length, if that is fixed."""

    def poses(self, x: Floats) -> Floats: ...

    def gradient(self, x: Floats, poses: Floats, torques: Floats) -> Floats: ...

    def near(self, poses: Floats) -> Floats:
        """The coordinates of poses, or of the closest that there are."""

    def random(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats: ...


class Axes:
    """Unit vectors along the antennas' axes, where spin does not matter."""

    bounds, sphere = None, (3, 1.0)

    def poses(self, x: Floats) -> Floats:
        return x[..., None]

    def gradient(self, x: Floats, poses: Floats, torques: Floats) -> Floats:
        return cross(torques, x)

    def near(self, poses: Floats) -> Floats:
        return poses[..., -1].copy()

    def random(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        x = rng.normal(size=(*shape, 3))
        return np.asarray(x / np.sqrt(dot(x, x))[..., None])


class Quaternions:
    """Quaternions of length 2, at which a unit step is about a radian."""

    bounds, sphere = None, (4, 2.0)

    def poses(self, x: Floats) -> Floats:
        return from_quaternions(x)

    def gradient(self, x: Floats, poses: Floats, torques: Floats) -> Floats:
        real, vector = x[..., :1], x[..., 1:]
        parts = [-dot(torques, vector)[..., None], real * torques + cross(torques, vector)]
        return np.asarray(np.concatenate(parts, axis=-1) / 2)

    def near(self, poses: Floats) -> Floats:
        phi, theta, psi = np.moveaxis(np.radians(to_euler(poses)) / 2, -1, 0)
        cos, sin = 2 * np.cos(theta), 2 * np.sin(theta)
        total, apart = psi + phi, psi - phi
        parts = cos * np.cos(total), sin * np.sin(apart), sin * np.cos(apart), cos * np.sin(total)
        return np.stack(parts, axis=-1)

    def random(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        x = rng.normal(size=(*shape, 4))
        return np.asarray(2 * x / np.sqrt(np.vecdot(x, x))[..., None])


@dataclass(frozen=True, eq=False)
class Angles:
    """A rotator's α, β and ω in radians."""

    stage: Stage
    axial: bool
    sphere = None

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        beyond = np.where(self.stage.endless, np.inf, 0)
        return np.radians(self.stage.low) - beyond, np.radians(self.stage.high) + beyond

    def poses(self, x: Floats) -> Floats:
        return from_euler(other_angles(np.degrees(x)))

    def gradient(self, x: Floats, poses: Floats, torques: Floats) -> Floats:
        pan = x[..., 0].copy()
        by_tilt = torques[..., 0] * np.sin(pan) - torques[..., 1] * np.cos(pan)
        slopes = np.stack([torques[..., 2], by_tilt, dot(torques, poses[..., 2])], axis=-1)
        return np.asarray(slopes * (self.stage.low < self.stage.high))

    def near(self, poses: Floats) -> Floats:
        return np.radians(self.stage.angles_near(poses, self.axial)[0])

    def random(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        span = self.stage.high - self.stage.low
        return np.radians(self.stage.low + span * rng.random((*shape, 3)))


def chart_for(axial: bool, stage: Stage | None = None) -> Chart:
    """Angles lose a direction at their poles, so they are used only where limits need them."""
    if stage is None or stage.reaches_all(axial):
        return Axes() if axial else Quaternions()
    return Angles(stage.continuous(), axial)
