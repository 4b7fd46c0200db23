"""Anritsu MS46xxx: ShockLine and VectorStar."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

from labsras.drivers.stimulus import Stimulus
from labsras.drivers.vnas.dialect import Dialect
from labsras.drivers.vnas.state import Headers, State
from labsras.drivers.vnas.traces import NumberedTraces

IDENTITY = r"Anritsu,\s*MS46\d\d"

_HOLD = "SENS1:HOLD:FUNC"
_SOURCES = ("AUTO", "MAN", "EXT", "REM")


class _Dialect(Dialect):
    def read(self, headers: Iterable[str]) -> dict[str, str]:
        state = super().read(headers)
        if state.get(_HOLD) == "SING":  # one sweep and then hold
            state[_HOLD] = "HOLD"
        return state


class Anritsu(NumberedTraces):
    dialect = _Dialect
    headers = Headers(
        power="SOUR1:POW:PORT1", averaging="SENS1:AVER", output=None, spacing="SENS1:SWE:TYP"
    )
    hold: ClassVar[State] = {_HOLD: "HOLD"}
    sweep_time = None
    ports = 4
    limits = "On a model with only high and low power, leave `power_dbm` out."
    point_s = 1e-3

    def _define(self, parameters: Sequence[str]) -> State:
        if "MS464" in self._identity and self._link.query("FDHX?") == "2":
            self._undo.setdefault("header", "FDH2")  # a VectorStar can omit a block's header
            self._link.write("FDH1")
        return super()._define(parameters)

    def _modes(self, stimulus: Stimulus) -> State:
        ports = {name[2] for name in self._parameters} - {"1"}  # each has a power of its own
        powered = [] if stimulus.power_dbm is None else sorted(ports)
        # A manual or external source would hold the sweep up. One that we do not know is left.
        source = self._talk.optional("TRIG:SOUR?") or ""
        return {
            **({"TRIG:SOUR": "AUTO"} if source.startswith(_SOURCES) else {}),
            "SENS1:AVER:TYP": "POIN",  # so that one sweep holds the full count
            **{f"SOUR1:POW:PORT{port}": f"{stimulus.power_dbm:g}" for port in powered},
            "FORM:DATA": "REAL",
            "FORM:BORD": "SWAP",
        }

    def _sweep(self) -> Sequence[str]:
        return "TRIG:SING", "*OPC?"

    def _halt(self) -> None:
        """Holding has done it, and TRIG:SING starts its sweep afresh."""
