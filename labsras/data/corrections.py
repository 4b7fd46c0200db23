"""Which corrections to apply to samples."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from labsras.data.runs import Run
from labsras.errors import InputError
from labsras.files import PathLike
from labsras.model.antennas.antenna import Antenna
from labsras.model.samples import Samples

Source = PathLike | Run | pd.DataFrame
SamplesLike = Samples | Source

_RANGES = {
    "through_loss_db": (0, 100, "decibels, from 0 to 100"),
    "gate_centre_s": (-1e-3, 1e-3, "seconds: 20 ns is 20e-9"),
    "gate_span_s": (1e-13, 1e-3, "seconds: 5 ns is 5e-9"),
    "noise_db": (-300, 300, "decibels, as in -95"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Corrections:
    """Corrections of the range, for `correct`, `read_samples` and `export`. None changes a run.

    `leakage` was measured with loads on the cable ends. `drift` uses the reference poses. The path
    comes from one `through` or several, whose adapter lost `through_loss_db`, or from a
    `reference_link` of the known antennas `reference_tx` and `reference_rx`. The `gate` is found
    automatically, but for a centre or span that is given. `noise_db` is the rms noise of one raw
    sample, in place of what was measured.
    """

    leakage: SamplesLike | None = None
    drift: bool = False
    through: SamplesLike | Sequence[SamplesLike] | None = None
    through_loss_db: float = 0.0
    reference_link: SamplesLike | None = None
    reference_tx: Antenna | PathLike | None = None
    reference_rx: Antenna | PathLike | None = None
    gate: bool = False
    gate_centre_s: float | None = None
    gate_span_s: float | None = None
    noise_db: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high, unit) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
                words = name.rpartition("_")[0].replace("_", " ")
                raise InputError(f"The {words} cannot be {value!r}.", f"Give {unit}.")
        link = [x is not None for x in (self.reference_link, self.reference_tx, self.reference_rx)]
        if any(link) and not all(link):
            raise InputError(
                "A reference link needs its run and the models of both of its antennas.",
                "Give --reference-link, --reference-tx and --reference-rx together.",
            )
        if any(link) and throughs(self):
            raise InputError(
                "A through and a reference link would each take out the same path.",
                "Give --through or --reference-link, not both.",
            )
        if self.through_loss_db and not throughs(self):
            raise InputError("There is a through's loss, but no through.", "Add --through RUN.")


def throughs(corrections: Corrections) -> list[SamplesLike]:
    given = corrections.through
    if isinstance(given, str | os.PathLike | Run | pd.DataFrame | Samples):
        return [given]
    return list(given or ())


def files_of(corrections: Corrections) -> list[PathLike]:
    """The inputs that an output must not replace."""
    named = [*vars(corrections).values(), *throughs(corrections)]
    return [value for value in named if isinstance(value, str | os.PathLike)]
