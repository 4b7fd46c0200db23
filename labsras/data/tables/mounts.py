"""The antenna's offset on its mount, from a run's calibration or from an export's columns."""

from collections.abc import Sequence

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import Floats
from labsras.model.links.misalignment import OFFSETS
from labsras.model.samples import Mount
from labsras.settings import read_table


def read_mount(calibration_text: str) -> Mount | None:
    """The bench checked the text before the run began, and it may be as a person typed it."""
    calibration = read_table(calibration_text, "The run's calibration")
    mount = calibration.get("mount", {})
    if not any(key in mount for key in OFFSETS):
        return None
    x, y, z = (float(mount.get(key, {"value": 0})["value"]) for key in OFFSETS)
    model, digest = (mount.get(key, "") for key in ("model", "model_digest"))
    return Mount((x, y, z), model, digest, float(calibration["frequency_hz"]))


def table_mount(offsets_m: Sequence[Floats], models: set[str], source: str) -> Mount:
    """From the columns that `Mount.columns` names."""
    digest, _, frequency = min(models).partition("@")
    remedy = "Keep the rows of one calibration, or remove the mount_ columns and give --align."
    if len(models) > 1 or np.ptp(offsets_m, axis=1).any():
        raise InputError(f"The rows of {source} have different offsets on the mount.", remedy)
    try:
        frequency_hz = float(frequency)
    except ValueError:
        raise InputError(f"mount_model of {source} is not as labsras wrote it.", remedy) from None
    x, y, z = (float(column[0]) for column in offsets_m)
    return Mount((x, y, z), "another model", digest, frequency_hz)
