"""GRBL's status reports, as a state and a machine position."""

import re

from labsras.drivers.rotators.diagnosis import NOISE
from labsras.errors import InstrumentError

_NUMBERS = r"-?\d+\.\d+(?:,-?\d+\.\d+)+"
_REPORT = re.compile(rf"<([A-Za-z]+)(:\d+)?\|([MW])Pos:({_NUMBERS})(?:\|.*)?>")
_PINS = re.compile(r"\|Pn:([A-Z]+)")
_WORK_OFFSET = re.compile(rf"\|WCO:({_NUMBERS})[|>]")


class GrblStatus:
    """The latest report. `state` keeps a number only where it tells if the motors stand."""

    def __init__(self) -> None:
        self.state = ""
        self.values: list[float] = []
        self.pins = ""  # the inputs that are triggered, with a limit switch's axis as its letter
        self.count = 0
        self.lacks_offset = False
        self._offset: list[float] | None = None

    @property
    def is_shifted(self) -> bool:
        """Whether reports are of work positions that differ from the machine's."""
        return any(self._offset or ())

    def take(self, line: str) -> bool:
        """Whether the line is a report that gives the machine position."""
        report = _REPORT.search(line)
        if not report:
            return False
        values = _numbers(report[4])
        if self.values and len(values) != len(self.values):
            return False
        self.state = report[1] + (report[2] or "") * (report[1] in ("Hold", "Door"))
        if report[3] == "W":
            self._take_offset(line)
            self.lacks_offset = self._offset is None or len(self._offset) != len(values)
            if self.lacks_offset:
                return False
            values = [a + b for a, b in zip(values, self._offset or (), strict=True)]
        self.values = values
        self.pins = "".join(_PINS.findall(line))
        self.count += 1
        return True

    def forget(self) -> None:
        """For the first reset, which may clear an offset that another program has left."""
        self._offset, self.values = None, []

    def _take_offset(self, line: str) -> None:
        """It is sent after a reset, then only now and then. No command of ours changes it."""
        if not (field := _WORK_OFFSET.search(line)):
            return
        if self._offset is None:
            self._offset = _numbers(field[1])
        elif self._offset != _numbers(field[1]):
            raise InstrumentError("The rotator's work offset changed unasked.", NOISE)


def _numbers(text: str) -> list[float]:
    return [float(value) for value in text.split(",")]
