"""A series is one scheme's sum-rate in one case, drop by drop. Its digest names it in the store."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from labsras.design.studies.rate_settings import Line, Method, RateSettings, Spread
from labsras.model.antennas.antenna import Antenna

Kind = Literal["fixed", "movable", "rotatable", "scalar-design", "grid", "rounded"]

# All that a rate is computed by. The rest of the studies only chooses, keeps and averages rates.
_SOURCES = ("model/**/*.py", "design/*.py", "design/studies/drops.py", "design/studies/schemes.py")


@dataclass(frozen=True)
class Scheme:
    """`size` is the aperture of movable antennas in wavelengths, or a rotator's step in degrees."""

    kind: Kind
    size: float = 0.0


@dataclass(frozen=True)
class Model:
    """An antenna at one frequency, which is known by its numbers and not by its file's name."""

    digest: str
    antenna: Antenna = field(compare=False, repr=False)

    @classmethod
    def of(cls, antenna: Antenna, frequency_hz: float) -> "Model":
        own = antenna.at(frequency_hz)
        digest = hashlib.sha256(own.coefficients.tobytes() + repr(float(own.radius_m)).encode())
        return cls(digest.hexdigest(), replace(antenna, expansions=(own,), formula=None))


@dataclass(frozen=True)
class Case:
    """One point of a study: everything but the scheme and the drop's number."""

    seed: int
    frequency_hz: float
    power_dbm: float
    noise_dbm: float
    far_field: bool
    users: int
    spread: Spread
    tx: Line
    rx: Line
    tx_model: Model
    rx_model: Model


@dataclass(frozen=True)
class Optimiser:
    method: Method
    starts: int = 1
    eta: float = 0.0
    max_iterations: int = 0


@dataclass(frozen=True)
class Series:
    """It holds no setting that its rates do not depend on, so that more of them are shared."""

    case: Case
    scheme: Scheme
    optimiser: Optimiser | None

    @classmethod
    def of(cls, case: Case, scheme: Scheme, settings: RateSettings) -> "Series":
        if scheme.kind in ("fixed", "movable"):
            return cls(case, scheme, None)
        if settings.method == "quasi-newton":
            return cls(case, scheme, Optimiser("quasi-newton", settings.starts))
        if scheme.kind == "scalar-design":
            return cls(case, scheme, Optimiser("quasi-newton"))
        return cls(case, scheme, Optimiser("algorithm-1", 1, settings.eta, settings.max_iterations))

    @property
    def digest(self) -> str:
        return hashlib.sha256(f"{program()} {self!r}".encode()).hexdigest()


@cache
def program() -> str:
    """labsras's version and a digest of its code, since a checkout changes under one version."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for pattern in _SOURCES:
        for path in sorted(package.glob(pattern), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    return f"{version('labsras')} ({digest.hexdigest()[:12]})"


program()  # now, while the files are those that were loaded
