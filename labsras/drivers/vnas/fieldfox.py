"""Keysight FieldFox, in its network analyser mode."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from labsras.drivers.stimulus import Stimulus
from labsras.drivers.vnas.analyser import SWEEPS_PER_TRACE
from labsras.drivers.vnas.state import Headers, State
from labsras.drivers.vnas.traces import NumberedTraces
from labsras.errors import InstrumentError

IDENTITY = r"(Keysight|Agilent)[^,]*,\s*N99[125]\d[A-D]"

_POWER_MODE = "SOUR:POW:ALC"  # HIGH and LOW override the level


class FieldFox(NumberedTraces):
    headers = Headers(
        start="SENS:FREQ:STAR",
        stop="SENS:FREQ:STOP",
        points="SENS:SWE:POIN",
        bandwidth="SENS:BWID",
        power="SOUR:POW",
        averages="SENS:AVER:COUN",
        averaging=None,
        correction="SENS:CORR:USER",
        output=None,
        spacing=None,
    )
    hold: ClassVar[State] = {"INIT:CONT": "0"}
    labels: ClassVar[State] = {"VNA power mode": _POWER_MODE}
    sweep_time = "SENS:SWE:TIME"
    clear_average = "SENS:AVER:CLE"
    calculate = "CALC"
    data = "CALC:DATA:SDATA?"
    axis = "SENS:FREQ:DATA?"
    activate = None
    ports = 2
    least_points = 3
    point_s = 2e-3
    retrace_s = 0.5

    def _greet(self) -> None:
        super()._greet()
        if (mode := self._talk.get("INST:SEL").strip('"')) != "NA":
            # A change of mode can reset the calibration, so it is left to the user.
            raise InstrumentError(f"The FieldFox is in {mode} mode.", "Press Mode, then NA.")

    def _modes(self, stimulus: Stimulus) -> State:
        return {
            **({} if stimulus.power_dbm is None else {_POWER_MODE: "MAN"}),
            **({"SENS:AVER:MODE": "SWE"} if stimulus.averages > 1 else {}),
            "FORM:DATA": "REAL,64",
        }

    def _sweep(self) -> Sequence[str]:
        return "INIT:IMM", "*OPC?"

    def _triggers(self) -> int:
        return self._averages

    def _hold(self) -> None:
        """A sweep under way is waited for, however slow the settings that it was found with."""
        sweep_s = self._sweep_s(self._talk.read([self.headers.points, self.headers.bandwidth]))
        super()._hold()
        self._confirm(self._link.query("*OPC?", SWEEPS_PER_TRACE * sweep_s + self.retrace_s))

    def _halt(self) -> None:
        """Holding has done it."""

    def _frequencies(self, even_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """Numbers that are known beforehand also show the byte order, so that is left alone."""
        frequency_hz = super()._frequencies(even_hz)
        little = math.isclose(frequency_hz[-1], even_hz[-1], rel_tol=1e-3)
        self._dtype = "<f8" if little else ">f8"
        return frequency_hz if little else frequency_hz.byteswap()
