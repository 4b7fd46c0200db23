"""Analysers whose traces have names, and exist whether or not they are shown."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from labsras.simulator.currents import Complex, Real
from labsras.simulator.vna.analyser import Analyser, action
from labsras.simulator.vna.scpi import Command, Request, ScpiError

_FORMATS: dict[str, Callable[[Complex], Real]] = {
    "MLOG": lambda s: 20 * np.log10(np.maximum(np.abs(s), 1e-10)),
    "MLIN": np.abs,
    "PHAS": lambda s: np.degrees(np.angle(s)),
    "UPH": lambda s: np.degrees(np.unwrap(np.angle(s))),
    "REAL": np.real,
    "IMAG": np.imag,
    "POL": lambda s: s.view(float),
    "SMIT": lambda s: s.view(float),
}


@dataclass(frozen=True)
class _Measurement:
    channel: int
    name: str
    parameter: str
    format: str = "MLOG"
    title: str = ""


class NamedTraces(Analyser):
    channels = 200
    first_trace: str
    quote: str

    def _trace_commands(self) -> Iterator[Command]:
        parameter = "CALCulate#:PARameter"
        yield Command(
            f"{parameter}:SELect",
            lambda r: self._select(r, self._number(r.text())),
            self._selected_name,
            parameters=2,
        )
        yield Command(f"{parameter}:DELete[:NAME]", lambda r: self._delete(self._number(r.text())))
        yield action(f"{parameter}:DELete:ALL", lambda _: self._delete(*self._measurements))
        yield self._trace_format("CALCulate#:FORMat")

    def _preset(self, calibrated: bool = False) -> None:
        super()._preset(calibrated)
        self._measurements = {1: _Measurement(1, self.first_trace, "S11")}
        self._select(Request((1,), ()), 1)

    def _on_channel(self, channel: int) -> dict[int, _Measurement]:
        return {n: m for n, m in self._measurements.items() if m.channel == channel}

    def _number(self, name: str) -> int:
        for number, measurement in self._measurements.items():
            if self._listed(measurement.name) == self._listed(name):
                return number
        raise ScpiError(-224, "Illegal parameter value; measurement not found")

    def _addressed(self, request: Request) -> int:
        """The measurement of a MEASure suffix, or else the channel's selected one."""
        channel, *named = request.suffixes
        number = named[0] if named else self._channel(request).selected
        if number is None or number not in self._on_channel(channel):
            raise ScpiError(-221, "Settings conflict; no measurement is selected")
        return number

    def _catalog(self, request: Request) -> list[str]:
        listed = self._on_channel(request.suffixes[0]).values()
        return [f"{self._listed(m.name)},{m.parameter}" for m in listed]

    def _listed(self, name: str) -> str:
        """A name as the catalogue has it."""
        return name

    def _correction(self, request: Request, *, off: str, exact: str, interpolated: str) -> str:
        """The word for how the addressed measurement is corrected."""
        channel = self._channel(request)
        if not channel.corrects(self._measurements[self._addressed(request)].parameter):
            return off
        return interpolated if channel.interpolates else exact

    def _define(self, request: Request) -> int:
        name, parameter = request.text(0), self._parameter(request.text(1))
        if any(measurement.name == name for measurement in self._measurements.values()):
            raise ScpiError(-221, "Settings conflict; duplicate measurement name")
        self._channel(request)
        number = max(self._measurements, default=0) + 1
        self._measurements[number] = _Measurement(request.suffixes[0], name, parameter)
        return number

    def _modify(self, request: Request) -> None:
        number, parameter = self._addressed(request), self._parameter(request.text())
        self._measurements[number] = replace(self._measurements[number], parameter=parameter)

    def _trace_format(self, header: str) -> Command:
        def choose(request: Request) -> None:
            names = ("MLOGarithmic", "MLINear", "PHASe", "UPHase", "REAL", "IMAGinary", "POLar")
            number, chosen = self._addressed(request), request.choice(*names, "SMITh")
            self._measurements[number] = replace(self._measurements[number], format=chosen)

        return Command(header, choose, lambda r: self._measurements[self._addressed(r)].format)

    def _select(self, request: Request, number: int) -> None:
        if number not in self._on_channel(request.suffixes[0]):
            raise ScpiError(-224, "Illegal parameter value; measurement not found")
        self._channel(request).selected, self._active = number, request.suffixes[0]

    def _selected_name(self, request: Request) -> str:
        number = self._channel(request).selected
        return self._quoted("" if number is None else self._measurements[number].name)

    def _delete(self, *numbers: int) -> None:
        for number in numbers:
            channel = self._channels[self._measurements.pop(number).channel]
            if channel.selected == number:
                channel.selected = None

    def _data(self, request: Request, formatted: bool) -> bytes:
        measurement = self._measurements[self._addressed(request)]
        trace = self._channel(request).trace(measurement.parameter)
        return self._deliver(_FORMATS[measurement.format if formatted else "POL"](trace))

    def _quoted(self, *items: object) -> str:
        return f"{self.quote}{','.join(map(str, items))}{self.quote}"
