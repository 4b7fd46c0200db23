"""The one table type that carries runs, imported files and predictions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from labsras.errors import InputError
from labsras.model.arrays import Complexes, Floats, Indices, Mask

NOISE_COLUMN, CORRECTIONS_COLUMN, RAW_PREFIX = "s21_noise_db", "corrections", "raw_"
SIMULATED_COLUMN, PORT_COLUMN = "simulated", "probe_port"
MOUNT_COLUMNS = ("mount_x_m", "mount_y_m", "mount_z_m", "mount_model")

Kind = Literal["chamber", "spherical", "link", "field"]


@dataclass(frozen=True)
class Mount:
    """Where a calibration found one model's origin: from the centre of rotation, in its frame."""

    offset_m: tuple[float, float, float]
    model: str
    model_digest: str
    frequency_hz: float

    def columns(self) -> dict[str, float | str]:
        """As a table holds it in every row."""
        model = f"{self.model_digest}@{self.frequency_hz!r}"
        return dict(zip(MOUNT_COLUMNS, (*self.offset_m, model), strict=True))


@dataclass(frozen=True, eq=False)
class Gate:
    """A gate that passes half the amplitude at `centre_s ± span_s / 2`, and what it was set on.

    Over `time_s` lie its `shape`, and the mean power of the impulse responses `before` and `after`.
    """

    centre_s: float
    span_s: float
    time_s: Floats
    shape: Floats
    before: Floats
    after: Floats


@dataclass(frozen=True)
class Correction:
    """One that was applied: its `name`, a sentence on it, and what it adds to a level's error."""

    name: str
    text: str
    uncertainty_db: float = 0.0
    gate: Gate | None = None


@dataclass(frozen=True)
class Origin:
    """Where samples came from: `settings` and whole `files` for a report, and `notes` of doubt."""

    name: str
    simulated: bool = False
    settings: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    mount: Mount | None = None
    corrections: tuple[Correction, ...] = ()
    noise_source: str = ""


@dataclass(frozen=True, eq=False)
class Samples:
    """One row per sample, in degrees, metres, hertz and exp(+jωt).

    `geometry` holds every geometry column of the `kind`. `values` holds `s21`, or field
    components such as `etheta`; it is empty in a table of poses. Without `has_phase` the values
    are magnitudes. `raw` holds the values before the origin's corrections, and `noise` each row's
    rms noise; under another origin, such as a prediction's, neither counts.
    """

    kind: Kind
    frequency_hz: Floats
    geometry: Mapping[str, Floats]
    values: Mapping[str, Complexes]
    origin: Origin
    has_phase: bool = True
    raw: Mapping[str, Complexes] = field(default_factory=dict, repr=False)
    noise: Floats | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not self.origin.corrections:
            object.__setattr__(self, "raw", {})
        if not self.origin.noise_source:
            object.__setattr__(self, "noise", None)

    def __len__(self) -> int:
        return len(self.frequency_hz)

    def __getitem__(self, rows: Indices | Mask | slice) -> "Samples":
        """Some of the rows, as in `samples[samples.geometry["omega_deg"] == 0]`."""
        return replace(
            self,
            frequency_hz=self.frequency_hz[rows],
            geometry={name: column[rows] for name, column in self.geometry.items()},
            values={name: column[rows] for name, column in self.values.items()},
            raw={name: column[rows] for name, column in self.raw.items()},
            noise=None if self.noise is None else self.noise[rows],
        )

    def to_dataframe(self) -> pd.DataFrame:
        """The table with the columns that it has as a CSV file."""
        columns = {"frequency_hz": self.frequency_hz, **self.geometry}
        for name, value in self.values.items():
            if self.has_phase:
                columns |= {f"{name}_re": value.real, f"{name}_im": value.imag}
            else:
                columns[f"{name}_db"] = 20 * np.log10(np.maximum(abs(value), 1e-300))
        if self.origin.simulated:
            columns[SIMULATED_COLUMN] = np.ones(len(self), int)
        mount = self.origin.mount.columns() if self.origin.mount else {}
        if not self.origin.corrections:
            return pd.DataFrame(columns).assign(**mount)
        for name, value in self.raw.items():
            columns |= {f"{RAW_PREFIX}{name}_re": value.real, f"{RAW_PREFIX}{name}_im": value.imag}
        if self.noise is not None:
            columns[NOISE_COLUMN] = 20 * np.log10(self.noise)
        names = {CORRECTIONS_COLUMN: "+".join(applied(self))}
        return pd.DataFrame(columns).assign(**names, **mount)


def applied(samples: Samples) -> list[str]:
    """The names of the corrections, in the order applied."""
    return [correction.name for correction in samples.origin.corrections]


def is_calibrated(samples: Samples) -> bool:
    """Whether a correction has brought S21 to the antennas' ports."""
    return not {"through", "reference_link"}.isdisjoint(applied(samples))


def uncorrected(samples: Samples) -> Complexes:
    """The values as they were measured, (components, rows)."""
    return np.array(list(samples.raw.values())) if samples.raw else measured(samples)


def components(samples: Samples) -> tuple[str, ...]:
    """The values that the table has, or would have if it were measured."""
    return tuple(samples.values) or (("etheta", "ephi") if samples.kind == "field" else ("s21",))


def measured(samples: Samples) -> Complexes:
    """The values as (components, rows)."""
    if not samples.values or not len(samples):
        raise InputError(
            f"{samples.origin.name} has no measured values.",
            "It needs rows with s21_re and s21_im, or with field components such as etheta_re.",
        )
    return np.array(list(samples.values.values()))


def by_frequency(samples: Samples) -> Iterator[tuple[float, Indices]]:
    """Each frequency in rising order, with its rows in the table's order."""
    own, count = samples.frequency_hz, len(samples)
    points = 1 + int(np.argmin(np.append(own[1:] > own[:-1], False)))
    if count and count % points == 0 and (own.reshape(-1, points) == own[:points]).all():
        # Whole traces follow one another, as in a run.
        return ((f, np.arange(i, count, points)) for i, f in enumerate(own[:points].tolist()))
    codes, distinct = pd.factorize(own, sort=True)
    order = np.argsort(codes.astype(np.min_scalar_type(len(distinct))), kind="stable")
    return zip(distinct.tolist(), np.split(order, np.bincount(codes).cumsum()), strict=False)
