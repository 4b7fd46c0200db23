"""A Keysight PNA: its commands for measurements, triggering and data transfer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labsras.simulator.clock import Clock
from labsras.simulator.stage import Stage
from labsras.simulator.vna.analyser import action
from labsras.simulator.vna.channel import Channel
from labsras.simulator.vna.mishaps import Mishaps
from labsras.simulator.vna.model import Model, Surroundings, steps
from labsras.simulator.vna.named import NamedTraces
from labsras.simulator.vna.pna_display import Display
from labsras.simulator.vna.receiver import Receiver
from labsras.simulator.vna.scpi import Command, Request, ScpiError, real
from labsras.simulator.vna.sweeper import Ramp

_RAMP = Ramp(above_bandwidth_hz=1000)
_MODEL = Model(
    "Keysight Technologies,N5222B,SIMULATED,A.13.95.09",
    ports=4,
    band_hz=(10e6, 26.5e9),
    power_dbm=(-30, 13),
    points=(1, 100_001),
    averages=(1, 65_536),
    bandwidths_hz=(
        *(1, 2, 3, 5, 7),
        *steps((1, 1.5, 2, 3, 5, 7), 10, 200e3),
        *(280e3, 360e3, 600e3),
        *steps((1, 1.5, 2, 3, 5, 7), 1e6, 15e6),
    ),
    ramp=_RAMP,
)


class Pna(NamedTraces):
    """A new measurement is not selected: data queries go on returning the old one."""

    model = _MODEL
    first_trace = "CH1_S11_1"
    quote = '"'

    def __init__(
        self, clock: Clock, stage: Stage, receiver: Receiver, mishaps: Mishaps | None = None
    ) -> None:
        self._display = Display(self._number)
        super().__init__(self.model, Surroundings(clock, stage, receiver, mishaps or Mishaps()))

    def _table(self) -> Iterator[Command]:
        yield from self._system_commands()
        yield from self._channel_commands()
        yield from self._trigger_commands()
        yield from self._trace_commands()
        yield from self._data_commands()
        yield from self._display.commands()

    def _system_commands(self) -> Iterator[Command]:
        low, high = self.model.band_hz
        yield Command("*OPT", query=lambda _: '"400"')
        yield action("SYSTem:FPReset", self._preset_to_nothing)
        yield Command("SYSTem:CAPability:FREQuency:MINimum", query=lambda _: real(low))
        yield Command("SYSTem:CAPability:FREQuency:MAXimum", query=lambda _: real(high))
        yield Command("SYSTem:CAPability:HARDware:PORTs:COUNt", query=lambda _: f"{_MODEL.ports:+}")
        yield Command(
            "SYSTem:CHANnels:CATalog", query=lambda _: self._quoted(*sorted(self._channels))
        )
        yield Command("SYSTem:CHANnels:DELete", self._delete_channel)
        yield Command("SYSTem:MEASurement:CATalog", query=self._numbers)
        yield Command("SYSTem:MEASurement#:NAME", query=self._name)
        yield Command("SYSTem:ACTive:CHANnel", query=lambda _: f"{self._active:+d}")
        yield Command(
            "SYSTem:ACTive:MEASurement",
            query=lambda _: self._selected_name(Request((self._active,), ())),
        )
        yield self._output_switch()

    def _channel_commands(self) -> Iterator[Command]:
        controls = self._controls
        yield from controls.sense()
        yield from controls.sweep_time()
        yield from controls.averaging()
        yield controls.average_kind("SENSe#:AVERage:MODE")
        yield controls.power()
        yield controls.spacing("SENSe#:SWEep:TYPE", "CW")
        yield controls.generation(_RAMP)
        yield controls.correction()
        for node in ("CALCulate#", "CALCulate#:MEASure#"):
            yield Command(
                f"{node}:CORRection[:STATe]:INDicator",
                query=lambda r: self._correction(r, off="NONE", exact="MAST", interpolated="INT"),
            )
        yield controls.correction("CALCulate#:CORRection[:STATe]")

    def _trigger_commands(self) -> Iterator[Command]:
        modes = ("HOLD", "CONTinuous", "GROups", "SINGle")
        yield self._controls.choice("SENSe#:SWEep:MODE", lambda c: c.mode, Channel.set_mode, *modes)
        yield self._controls.groups("SENSe#:SWEep:GROups:COUNt", 2_000_000)
        yield Command(
            "TRIGger[:SEQuence]:SOURce",
            lambda r: self._set_source(r.choice("EXTernal", "IMMediate", "MANual")),
            lambda _: self._source,
        )
        yield Command(
            "TRIGger[:SEQuence]:SCOPe",
            lambda r: setattr(self, "_scope", r.choice("ALL", "CURRent")),
            lambda _: self._scope,
        )
        yield Command(
            "INITiate#:CONTinuous",
            lambda r: self._set_source("IMM" if r.flag() else "MAN"),
            lambda _: f"{self._source == 'IMM':d}",
        )
        yield action("INITiate#[:IMMediate]", self._initiate)
        yield action("ABORt", self._abort)

    def _trace_commands(self) -> Iterator[Command]:
        yield from super()._trace_commands()
        parameter = "CALCulate#:PARameter"
        yield Command(f"{parameter}[:DEFine][:EXTended]", self._define, parameters=3)
        yield Command(f"{parameter}:CATalog[:EXTended]", query=self._titled_catalog)
        yield Command("DISPlay:MEASure#:TITLe:DATA", self._set_title)
        yield Command(f"{parameter}:MODify[:EXTended]", self._modify)
        yield Command(
            f"{parameter}:MNUMber[:SELect]",
            lambda r: self._select(r, round(r.number(0, 1e6))),
            lambda r: f"{self._addressed(r):+d}",
            parameters=2,
        )
        yield self._trace_format("CALCulate#:MEASure#:FORMat")

    def _data_commands(self) -> Iterator[Command]:
        yield self._format_with_bits()
        yield self._order_switch()
        yield Command(
            "CALCulate#:DATA", query=lambda r: self._data(r, r.choice("SDATA", "FDATA") == "FDATA")
        )
        yield Command("CALCulate#:MEASure#:DATA:SDATA", query=lambda r: self._data(r, False))
        yield Command("CALCulate#:MEASure#:DATA:FDATA", query=lambda r: self._data(r, True))
        yield Command("CALCulate#:DATA:SNP:PORTs", query=self._network)
        yield Command("MMEMory:STORe:TRACe:FORMat:SNP", lambda r: r.choice("RI"), lambda _: "RI")
        yield Command("SENSe#:X[:VALues]", query=self._frequencies)
        for node in ("CALCulate#", "CALCulate#:MEASure#"):
            yield Command(f"{node}:X[:VALues]", query=self._measurement_frequencies)

    def _preset(self, calibrated: bool = False) -> None:
        super()._preset(calibrated)
        self._source, self._scope = "IMM", "ALL"
        self._display.preset(with_trace=True)

    def _preset_to_nothing(self, _: Request) -> None:
        self._preset()
        self._channels, self._measurements = {}, {}
        self._display.preset(with_trace=False)

    def _delete(self, *numbers: int) -> None:
        super()._delete(*numbers)
        for number in numbers:
            self._display.forget(number)

    def _delete_channel(self, request: Request) -> None:
        number = round(request.number(0, 1e6))
        if number not in self._channels:
            raise ScpiError(-224)
        self._delete(*self._on_channel(number))
        del self._channels[number]

    def _set_source(self, source: str) -> None:
        self._source = source
        self._set_internal_trigger(source == "IMM")

    def _initiate(self, request: Request) -> None:
        if self._source != "MAN":
            raise ScpiError(-213)
        named = self._channel(request)
        for channel in self._channels.values():
            if channel is named or (self._scope == "ALL" and channel.mode != "HOLD"):
                channel.trigger()

    def _titled_catalog(self, request: Request) -> str:
        """A trace's title stands in for its name, unless DEFine is asked for."""
        titled = not request.parameters or request.choice("NORMal", "DISPlay", "DEFine") != "DEF"
        entries = [
            f"{m.title if titled and m.title else m.name},{m.parameter}"
            for m in self._on_channel(request.suffixes[0]).values()
        ]
        return self._quoted(*entries or ["NO CATALOG"])

    def _set_title(self, request: Request) -> None:
        number = self._existing(request)
        self._measurements[number] = replace(self._measurements[number], title=request.text())

    def _name(self, request: Request) -> str:
        return self._quoted(self._measurements[self._existing(request)].name)

    def _existing(self, request: Request) -> int:
        if request.suffixes[0] not in self._measurements:
            raise ScpiError(-114)
        return request.suffixes[0]

    def _numbers(self, request: Request) -> str:
        if request.parameters:
            return self._quoted(*self._on_channel(round(request.number(0, 1e6))))
        return self._quoted(*self._measurements)

    def _measurement_frequencies(self, request: Request) -> bytes:
        self._addressed(request)
        return self._frequencies(request)

    def _network(self, request: Request) -> bytes:
        """The columns of a Touchstone file, in which a two-port's matrix is transposed."""
        ports, channel = request.text().replace(",", " ").split(), self._channel(request)
        names = [f"S{j}{i}" if len(ports) == 2 else f"S{i}{j}" for i in ports for j in ports]
        traces = [channel.trace(self._parameter(name)) for name in names]
        parts = [part for trace in traces for part in (trace.real, trace.imag)]
        return self._deliver(np.concatenate([channel.stimulus.frequency_hz, *parts]))


class E5080(Pna):
    """It lacks the commands for which Keysight's help lists other models only."""

    model = replace(
        _MODEL, identity="Keysight Technologies,E5080B,SIMULATED,A.15.20.07", band_hz=(9e3, 20e9)
    )

    def _table(self) -> Iterator[Command]:
        lacking = ("SENSe#:X", "CALCulate#:X", "CALCulate#:DATA", "CALCulate#:PARameter:SELect")
        return (command for command in super()._table() if not command.header.startswith(lacking))
