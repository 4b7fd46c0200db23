"""A Keysight ENA, and Copper Mountain's software, which takes the same commands."""

from collections.abc import Iterator

from labsras.simulator.currents import Real
from labsras.simulator.vna.analyser import action
from labsras.simulator.vna.model import Model, steps
from labsras.simulator.vna.numbered import NumberedTraces
from labsras.simulator.vna.scpi import Command, Request, ScpiError

ENA = Model(
    "Agilent Technologies,E5071C,SIMULATED,B.13.30",
    ports=4,
    band_hz=(300e3, 20e9),
    power_dbm=(-85, 10),
    points=(2, 20_001),
    averages=(1, 999),
    bandwidths_hz=steps((1, 1.5, 2, 3, 4, 5, 7), 10, 500e3),
    extrapolates=True,
)
COPPER_MOUNTAIN = Model(
    "CMT, C4220, SIMULATED, 25.3.1/2",
    ports=4,
    band_hz=(100e3, 20e9),
    power_dbm=(-60, 10),
    points=(2, 500_001),
    averages=(1, 999),
    bandwidths_hz=steps((1, 1.5, 2, 3, 5, 7), 1, 1e6),
    real="{:.11E}".format,
    signed=False,
    extrapolates=True,
)


class Ena(NumberedTraces):
    """A trigger takes one sweep, or with the averaging trigger on, the average's full count."""

    block_digits = 6

    def _table(self) -> Iterator[Command]:
        controls = self._controls
        yield from controls.sense()
        yield from controls.averaging()
        yield from self._sweep_time()
        yield controls.power()
        yield controls.spacing("SENSe#:SWEep:TYPE")
        yield controls.correction()
        yield Command("SENSe#:CORRection:TYPE#", query=self._correction_type)
        yield self._output_switch()

        trigger = "TRIGger[:SEQuence]"
        yield controls.continuous()
        yield action("INITiate#[:IMMediate]", lambda r: self._channel(r).set_mode("SING"))
        yield action("ABORt", self._abort)
        yield action(f"{trigger}:SINGle", self._trigger)
        yield Command(f"{trigger}:SOURce", self._set_source, lambda _: self._source)
        yield Command(
            f"{trigger}:AVERage",
            lambda r: setattr(self, "_full_count", r.flag()),
            lambda _: f"{self._full_count:d}",
        )

        yield from self._trace_commands()
        yield action("DISPlay:WINDow#:ACTivate", self._channel)
        yield self._format_by_name()
        yield self._order_switch()
        yield Command("CALCulate#[:SELected]:DATA:SDATa", query=self._data)
        yield Command("SENSe#:FREQuency:DATA", query=self._frequencies)

    def _sweep_time(self) -> Iterator[Command]:
        return self._controls.sweep_time()

    def _preset(self, calibrated: bool = False) -> None:
        super()._preset(calibrated)
        self._source, self._full_count = "INT", False

    def _correction_type(self, request: Request) -> str:
        channel = self._channel(request)
        ports = channel.calibration.ports
        if not channel.corrects(self._traces[self._at(request)]):
            return "NONE,0,0,0,0"
        return f"SOLT{len(ports)},{','.join(ports.ljust(4, '0'))}"

    def _set_source(self, request: Request) -> None:
        self._source = request.choice("INTernal", "EXTernal", "MANual", "BUS")
        self._set_internal_trigger(self._source == "INT")

    def _trigger(self, request: Request) -> None:
        channel = self._channel(request)
        if self._source != "BUS" or channel.mode == "HOLD" or channel.sweeper.sweeps_left:
            raise ScpiError(-211)
        if self._full_count:
            channel.sweeper.clear_average()
        channel.trigger(channel.stimulus.sweep_averages if self._full_count else 1)


class CopperMountain(Ena):
    """Its socket carries no binary, and it does not tell its sweep time."""

    no_error = "0, No error"

    def _sweep_time(self) -> Iterator[Command]:
        return iter(())

    def _encode(self, values: Real) -> bytes:
        if self._bits:
            raise ScpiError(-221, "Settings conflict; no binary data on a socket")
        return super()._encode(values)


class CmtVna(CopperMountain):
    """The server for Linux, which ignores the FORMat subsystem and answers none of its queries."""

    def _format_by_name(self) -> Command:
        return Command("FORMat:DATA", lambda _: None)

    def _order_switch(self) -> Command:
        return Command("FORMat:BORDer", lambda _: None)
