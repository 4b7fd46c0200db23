"""`.ffd`: HFSS's far field as r·E in volts, in exp(+jωt). It does not give the excitation."""

from collections.abc import Iterator

import numpy as np

from labsras.data.antennas.formats.captions import frequency_in
from labsras.data.antennas.formats.contents import Field, complex_columns
from labsras.data.antennas.formats.lines import Lines, numbers_in


def read(name: str, text: str) -> Iterator[Field]:
    lines = Lines(name, text)
    theta, phi = _axis(lines, "θ"), _axis(lines, "φ")
    named = lines.peek().lower().startswith("freq")
    count = 1
    if lines.peek().lower().startswith("frequencies"):
        count = lines.count(_keyed(lines, "frequencies"), "the number of frequencies")
    for _ in range(count):
        start = lines.number + 1
        frequency_hz = _keyed(lines, "frequency") if named else None
        table = lines.table(theta[2] * phi[2], 4, f"a grid of {theta[2]} θ by {phi[2]} φ")
        yield Field(
            line=start,
            frequency_hz=frequency_hz,
            scale="customary",
            theta_deg=np.repeat(np.linspace(*theta), phi[2]),
            phi_deg=np.tile(np.linspace(*phi), theta[2]),
            values=complex_columns(table),
        )
    lines.end()


def _axis(lines: Lines, angle: str) -> tuple[float, float, int]:
    start, stop, number = lines.numbers(3, f"the start, stop and number of {angle}")
    count = lines.count(number, f"the number of {angle}")
    if max(abs(start), abs(stop)) > 720 or (count > 1 and start == stop):
        raise lines.error(f"{count} values of {angle} cannot run from {start:g}° to {stop:g}°")
    return start, stop, count


def _keyed(lines: Lines, key: str) -> float:
    wanted = f"`{key.capitalize()}` and a number"
    text = lines.filled(wanted).lower()
    if text.startswith(key):
        if len(numbers := numbers_in(text.removeprefix(key))) == 1:
            return numbers[0]
        if with_unit := frequency_in(text):
            return with_unit
    raise lines.unexpected(wanted)
