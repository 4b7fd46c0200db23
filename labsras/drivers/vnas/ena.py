"""Keysight ENA: E5061 to E5063, and E5070 to E5072."""

import re
from collections.abc import Sequence
from typing import ClassVar

from labsras.drivers.stimulus import Stimulus
from labsras.drivers.vnas.correction import CalibrationState
from labsras.drivers.vnas.state import Headers, State
from labsras.drivers.vnas.traces import NumberedTraces

IDENTITY = r"(Keysight|Agilent)[^,]*,\s*E50(6[1-3]|7[0-2])[A-C]"

_WITHOUT_AVERAGING_TRIGGER = r"E50(6[12]A|7[01][AB])"


class Ena(NumberedTraces):
    # The channel arms itself again after each sweep, and waits for the bus.
    hold: ClassVar[State] = {"TRIG:SOUR": "BUS", "INIT1:CONT": "1"}
    headers = Headers(bandwidth="SENS1:BAND")

    def _modes(self, stimulus: Stimulus) -> State:
        all_at_once = {"TRIG:AVER": "1"} if self._triggers() < stimulus.averages else {}
        return {**all_at_once, **self._format()}

    def _format(self) -> State:
        return {"FORM:DATA": "REAL", "FORM:BORD": "SWAP"}

    def _coverage(self, parameter: str) -> CalibrationState:
        kind = self._talk.optional(f"SENS1:CORR:TYPE{self._parameters.index(parameter) + 1}?")
        return (
            CalibrationState.NONE if kind and kind.startswith("NONE") else CalibrationState.UNTOLD
        )

    def _sweep(self) -> Sequence[str]:
        return "TRIG:SING", "*OPC?"  # *OPC? would not wait for TRIG or *TRG

    def _triggers(self) -> int:
        return self._averages if re.search(_WITHOUT_AVERAGING_TRIGGER, self._identity) else 1
