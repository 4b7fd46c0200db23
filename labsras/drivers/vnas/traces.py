"""The two ways in which SCPI analysers keep their traces: by name, and by number."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from labsras.drivers.vnas.analyser import Analyser
from labsras.drivers.vnas.correction import CalibrationState
from labsras.drivers.vnas.scpi import join
from labsras.drivers.vnas.state import State, agree

PREFIX = "labsras_"


def unquoted(answer: str) -> str:
    return answer.strip("'\"")


def _own_parameter(name: str) -> str:
    """The parameter in the name of a trace of ours. A ZVA lists names in capitals."""
    return name[len(PREFIX) :].upper() if name.lower().startswith(PREFIX) else ""


class NamedTraces(Analyser):
    """Traces of our own carry none of the user's trace maths, gating or delay."""

    catalog: ClassVar[str]
    create: ClassVar[str]
    axis: ClassVar[str]
    correction_label: ClassVar[str]  # asks how the selected trace is corrected
    coverages: ClassVar[Mapping[str, CalibrationState]]  # what its answers mean

    def _define(self, parameters: Sequence[str]) -> State:
        # One that a killed sweep left behind is used again, and then removed.
        existing = self._names()
        if users := [name for name in existing if not _own_parameter(name)]:
            selected = self._selected()
            name = selected if selected and not _own_parameter(selected) else users[0]
            self._undo.setdefault("selection", self._select(name))
        for parameter in parameters:
            if parameter not in map(_own_parameter, existing):
                self._link.write(f"{self.create} '{PREFIX}{parameter}','{parameter}'")
                if errors := self._talk.errors():
                    raise self._cannot_measure(parameter, errors)
        self._link.write(self._select(PREFIX + parameters[0]))
        return {}

    def _frequencies(self, even_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._link.values(self.axis, self._points)

    def _trace(self, index: int) -> NDArray[np.float64]:
        message = join([self._select(PREFIX + self._parameters[index]), "CALC1:DATA? SDATA"])
        return self._link.values(message, 2 * self._points)

    def _release(self) -> None:
        for name in self._names():
            if parameter := _own_parameter(name):
                self._link.write(f"CALC1:PAR:DEL '{PREFIX}{parameter}'")
        super()._release()

    def _names(self) -> list[str]:
        names = unquoted(self._catalog()).split(",")[::2]
        return [name for name in names if name not in ("", "NO CATALOG")]

    def _catalog(self) -> str:
        return self._link.query(self.catalog)

    def _selected(self) -> str:
        return unquoted(self._link.query("CALC1:PAR:SEL?"))

    def _select(self, name: str) -> str:
        return f"CALC1:PAR:SEL '{name}'"

    def _coverage(self, parameter: str) -> CalibrationState:
        self._link.write(self._select(PREFIX + parameter))
        label = self._talk.optional(self.correction_label)
        if label is None:
            return CalibrationState.UNTOLD
        return self.coverages.get(unquoted(label).upper(), CalibrationState.UNTOLD)


class NumberedTraces(Analyser):
    """The first traces are borrowed, and get their own parameters back at the end."""

    calculate: ClassVar[str] = "CALC1"
    data: ClassVar[str] = "CALC1:DATA:SDAT?"
    axis: ClassVar[str] = "SENS1:FREQ:DATA?"
    activate: ClassVar[str | None] = "DISP:WIND1:ACT"  # a trigger may reach the active one only

    _dtype = "<f8"

    def _define(self, parameters: Sequence[str]) -> State:
        if self.activate:
            self._link.write(self.activate)
        count = f"{self.calculate}:PAR:COUN"
        if (shown := round(self._link.number(f"{count}?"))) < len(parameters):
            self._undo.setdefault(count, f"{count} {shown}")
            self._talk.set(count, str(len(parameters)))
            if (shown := round(self._link.number(f"{count}?"))) < len(parameters):
                raise self._cannot_measure(", ".join(parameters), f"it has {shown} traces")
        traces = {f"{self.calculate}:PAR{n}:DEF": name for n, name in enumerate(parameters, 1)}
        for header, parameter in traces.items():
            if not agree(parameter, was := self._talk.get(header)):
                self._undo.setdefault(header, f"{header} {was}")
                self._talk.set(header, parameter)
                if not agree(parameter, now := self._talk.get(header)):
                    raise self._cannot_measure(parameter, self._talk.errors() or f"it kept {now}")
        return traces

    def _frequencies(self, even_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._link.values(self.axis, self._points)

    def _trace(self, index: int) -> NDArray[np.float64]:
        message = join([f"{self.calculate}:PAR{index + 1}:SEL", self.data])
        return self._link.values(message, 2 * self._points, self._dtype)
