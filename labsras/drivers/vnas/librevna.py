"""LibreVNA, through the SCPI server of LibreVNA-GUI."""

import re
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from labsras.drivers.stimulus import Stimulus
from labsras.drivers.vnas.analyser import Analyser
from labsras.drivers.vnas.correction import CalibrationState
from labsras.drivers.vnas.dialect import Dialect
from labsras.drivers.vnas.state import HANDS_OFF, Headers, State, is_on, refuse_other_frequencies
from labsras.drivers.vnas.traces import PREFIX
from labsras.errors import InstrumentError

IDENTITY = r"LibreVNA"

_PREFIX = PREFIX.upper()  # as it stores names
_RUNNING = "VNA:ACQ:RUN"
_FINISHED = "VNA:ACQ:FIN"
_OVERLOAD = "DEV:STA:ADCOVER"
_CALIBRATION = "VNA:CAL:ACTIVE"
_POINT = r"\[[^][,]+,[^][,]+,[^][,]+\]"


class _Dialect(Dialect):
    status = "*ESR"  # there is no error queue

    def set(self, header: str, value: str) -> None:
        if header == _RUNNING:
            self._link.write(_RUNNING if is_on(value) else "VNA:ACQ:STOP")
        elif header == _CALIBRATION:
            self._link.write(f"VNA:CAL:ACT {value}")
        else:
            super().set(header, value)

    def complaint(self, status: str) -> str | None:
        clean = status.isdecimal() and not int(status) & 0b111100  # IEEE 488.2's four error bits
        return None if clean else f"its event status is {status[:60]}"


class LibreVna(Analyser):
    dialect = _Dialect
    headers = Headers(
        start="VNA:FREQ:START",
        stop="VNA:FREQ:STOP",
        points="VNA:ACQ:POINTS",
        bandwidth="VNA:ACQ:IFBW",
        power="VNA:STIM:LVL",
        averages="VNA:ACQ:AVG",
        averaging=None,
        correction=_CALIBRATION,
        output=None,
        spacing="VNA:SWEEPTYPE",
    )
    hold: ClassVar[State] = {"VNA:ACQ:SINGLE": "TRUE", _RUNNING: "FALSE"}
    sweep_time = None
    clear_average = None  # starting a sweep does it
    ports = 2
    point_s = 0.5e-3

    def _greet(self) -> None:
        super()._greet()
        now = self._talk.read(["DEV:CONN", "DEV:MODE"])
        if now["DEV:CONN"] == "Not connected":
            raise InstrumentError(
                "LibreVNA-GUI is not connected to a VNA.", "Check the USB cable, and connect it."
            )
        if now["DEV:MODE"] != "VNA":
            raise InstrumentError(
                f"LibreVNA-GUI is in {now['DEV:MODE']} mode.", "Select its VNA tab."
            )

    def _define(self, parameters: Sequence[str]) -> State:
        existing = self._names()
        for parameter in parameters:
            if _PREFIX + parameter not in existing:
                self._link.write(f"VNA:TRAC:NEW {_PREFIX}{parameter}")
            self._link.write(f"VNA:TRAC:PARAM {_PREFIX}{parameter} {parameter}")
        return {}

    def _modes(self, stimulus: Stimulus) -> State:
        return {"VNA:SWEEP": "FREQUENCY"}

    def _coverage(self, parameter: str) -> CalibrationState:
        """A calibration's name ends in its ports, as in SOLT_12."""
        ports = self._talk.get(_CALIBRATION).partition("_")[2]
        return (
            CalibrationState.UNTOLD if set(parameter[1:]) <= set(ports) else CalibrationState.NONE
        )

    def _sweep(self) -> Sequence[str]:
        # SINGLE starts nothing while it runs, and it runs on for a moment after a sweep.
        return "VNA:ACQ:STOP", "VNA:ACQ:SINGLE TRUE", "*OPC?"

    def _halt(self) -> None:
        """Holding has done it."""

    def _watched(self, now: State) -> State:
        steady = {header: value for header, value in now.items() if header != _RUNNING}
        return {**steady, _FINISHED: "TRUE", _OVERLOAD: "FALSE"}

    def _verify(self, now: State) -> None:
        if is_on(now[_OVERLOAD]):
            raise InstrumentError("The VNA's receiver is overloaded.", "Lower `sweep.power_dbm`.")
        if not is_on(now[_FINISHED]):
            raise InstrumentError("The VNA's sweep was stopped before its end.", HANDS_OFF)
        super()._verify(now)

    def _frequencies(self, even_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """It tells them only with a trace, so each trace is held against these."""
        self._even_hz = even_hz
        return even_hz

    def _trace(self, index: int) -> NDArray[np.float64]:
        question = f"VNA:TRAC:DATA? {_PREFIX}{self._parameters[index]}"
        text = self._link.query(question, self._points * self.point_s)
        try:
            if not re.fullmatch(f"{_POINT}(?:,{_POINT})*", text):
                raise ValueError(text)
            table = np.array(re.sub("[][]", "", text).split(","), float).reshape(self._points, 3)
        except ValueError:
            raise InstrumentError(
                f"The VNA's answer to {question} is not {self._points} points: {text[:60]!r}.",
                HANDS_OFF,
            ) from None
        refuse_other_frequencies(table[:, 0], self._even_hz)
        return table[:, 1:].ravel()

    def _release(self) -> None:
        for name in self._names():
            if name.startswith(_PREFIX):
                self._link.write(f"VNA:TRAC:DEL {name}")

    def _names(self) -> list[str]:
        return self._link.query("VNA:TRAC:LIST?").upper().split(",")
