"""The campaign file: what the VNA measures, and at which poses."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from labsras.drivers.rotators.settings import ANGLES
from labsras.drivers.stimulus import Stimulus
from labsras.errors import warn
from labsras.files import PathLike, read_text
from labsras.settings import Settings, parse_settings

MOST_POSES = 1_000_000
MOST_LISTED = 10_000

Degrees = Annotated[float, Field(ge=-720, le=720, strict=True)]


class AngleRange(Settings):
    start: Degrees
    stop: Degrees
    step: Degrees

    @model_validator(mode="after")
    def _reaches_its_stop(self) -> Self:
        if abs(self.step) < 0.001 or (self.step < 0 and self.stop > self.start):
            raise ValueError("`step` must be at least 0.001°")
        steps = abs((self.stop - self.start) / self.step)
        if abs(steps - round(steps)) > 1e-3:
            raise ValueError(
                f"steps of {self.step:g}° from {self.start:g}° miss the stop at {self.stop:g}°"
            )
        return self

    def values(self) -> list[float]:
        steps = round(abs((self.stop - self.start) / self.step))
        return [self.start + (self.stop - self.start) * n / max(steps, 1) for n in range(steps + 1)]


def _form(value: Any) -> str:
    return "range" if isinstance(value, dict) else "list" if isinstance(value, list) else "one"


Angle = Annotated[
    Annotated[Degrees, Tag("one")]
    | Annotated[list[Degrees], Field(min_length=1), Tag("list")]
    | Annotated[AngleRange, Tag("range")],
    Discriminator(_form),
]


def _values(angle: float | list[float] | AngleRange) -> tuple[float, ...]:
    listed = angle.values() if isinstance(angle, AngleRange) else angle
    return tuple(round(v, 9) + 0.0 for v in (listed if isinstance(listed, list) else [listed]))


Pose = Annotated[list[Degrees], Field(min_length=3, max_length=4)]


class Poses(Settings):
    alpha_deg: Angle = 0.0
    beta_deg: Angle = 0.0
    omega_deg: Angle = 0.0
    chi_deg: Angle = 0.0
    list_deg: list[Pose] | None = None

    @field_validator(*(f"{name}_deg" for name in ANGLES))
    @classmethod
    def _has_no_duplicates(cls, angle: Angle) -> Angle:
        values = sorted(_values(angle))
        if twice := [a for a, b in pairwise(values) if a == b]:
            raise ValueError(f"{twice[0]:g}° is listed twice")
        return angle

    @model_validator(mode="after")
    def _can_be_measured(self) -> Self:
        if self.list_deg is not None:
            if others := sorted(self.model_fields_set - {"list_deg"}):
                raise ValueError(f"`list_deg` names whole poses, so leave out `{others[0]}`")
            if not 1 <= len(self.list_deg) <= MOST_LISTED:
                raise ValueError(f"`list_deg` must hold from 1 to {MOST_LISTED:,} poses")
            if twice := [a for a, b in pairwise(sorted(self.listed)) if a == b]:
                raise ValueError(f"the pose {list(twice[0])} is listed twice")
        elif (count := math.prod(map(len, self.grid))) > MOST_POSES:
            raise ValueError(f"{count:,} poses are more than {MOST_POSES:,}; take larger steps")
        return self

    @property
    def listed(self) -> list[tuple[float, ...]]:
        return [_values([*pose, 0.0][:4]) for pose in self.list_deg or ()]

    @property
    def grid(self) -> tuple[tuple[float, ...], ...]:
        if self.list_deg:
            return tuple(zip(*self.listed, strict=True))
        return tuple(_values(getattr(self, f"{name}_deg")) for name in ANGLES)


class ReferenceSettings(Settings):
    enabled: bool = Field(default=True, strict=True)
    flank_deg: float = Field(default=10, ge=0.5, le=90)
    every_poses: int | None = Field(default=None, ge=1)


class CampaignFile(Settings):
    sweep: Stimulus
    poses: Poses
    reference: ReferenceSettings = ReferenceSettings()


@dataclass(frozen=True)
class Campaign:
    """Every combination of the values of alpha, beta, omega and chi in `angles_deg`.

    If the poses are `listed`, the four have one value for each pose instead.
    """

    path: Path
    text: str = field(repr=False)
    stimulus: Stimulus
    angles_deg: tuple[tuple[float, ...], ...]
    reference: ReferenceSettings
    listed: bool = False


def read_campaign(path: PathLike) -> Campaign:
    """Read and check a campaign file."""
    campaign = parse_campaign(read_text(path), Path(path))
    for name, values in zip(ANGLES, campaign.angles_deg, strict=True):
        widest = max(map(abs, values))
        if any(abs(widest - turn * math.pi) < 0.004 for turn in (0.25, 0.5, 1, 2)):
            warn(f"{path}: `poses.{name}_deg` reaches {widest:g}. Is that in radians?")
    return campaign


def parse_campaign(text: str, path: Path) -> Campaign:
    file = parse_settings(CampaignFile, text, str(path))
    listed = file.poses.list_deg is not None
    return Campaign(path, text, file.sweep, file.poses.grid, file.reference, listed)
