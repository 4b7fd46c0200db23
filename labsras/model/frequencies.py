"""When two frequencies are the same, when one is implausible, and how to print them."""

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import Floats, Mask
from labsras.quantities import HIGHEST_HZ, LOWEST_HZ

_UNITS = ((1e12, "THz"), (1e9, "GHz"), (1e6, "MHz"))


def matches(frequency_hz: float | Floats, other_hz: float) -> Mask:
    """Equal to about seven digits, which is what tables and VNAs keep at the least."""
    return np.asarray(np.abs(frequency_hz - other_hz) <= 2e-7 * other_hz)


def hertz(frequency_hz: float) -> str:
    scale, unit = next((pair for pair in _UNITS if frequency_hz >= pair[0]), (1e3, "kHz"))
    return f"{frequency_hz / scale:.9g} {unit}"


def describe_band(frequency_hz: Floats) -> str:
    """Distinct frequencies in rising order, in a few words."""
    if len(frequency_hz) == 1:
        return f"{hertz(frequency_hz[0])} only"
    return f"{len(frequency_hz)} frequencies, {hertz(frequency_hz[0])} to {hertz(frequency_hz[-1])}"


def check_frequencies(frequency_hz: Floats, what: str) -> None:
    """Refuse values that cannot be an antenna's frequency in hertz."""
    wrong = frequency_hz[~((frequency_hz >= LOWEST_HZ) & (frequency_hz <= HIGHEST_HZ))]
    if len(wrong):
        raise InputError(
            f"{what} is {wrong[0]:g} Hz, outside {hertz(LOWEST_HZ)} to {hertz(HIGHEST_HZ)}.",
            "Give frequencies in hertz: 10 GHz is 10e9.",
        )
