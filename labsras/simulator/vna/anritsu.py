"""An Anritsu ShockLine."""

from collections.abc import Iterator

from labsras.simulator.currents import Real
from labsras.simulator.vna.analyser import action
from labsras.simulator.vna.channel import Channel
from labsras.simulator.vna.model import Model, steps
from labsras.simulator.vna.numbered import NumberedTraces
from labsras.simulator.vna.scpi import Command, Request, ScpiError, block

SHOCKLINE = Model(
    "ANRITSU,MS46524B,SIMULATED,V2023.9.1",
    ports=4,
    band_hz=(50e3, 20e9),
    power_dbm=(-30, 6),
    points=(2, 20_001),
    averages=(1, 1024),
    bandwidths_hz=steps((1, 2, 3, 5, 7), 10, 500e3),
    least_span_hz=2,
    real="{:.11E}".format,
    signed=False,
)


class Anritsu(NumberedTraces):
    """TRIG:SING holds up all that follows it. Even text comes in a block."""

    block_digits = 9
    byte_order = "SWAP"
    no_error = "No Error"

    def _table(self) -> Iterator[Command]:
        controls = self._controls
        yield from controls.sense()
        yield from controls.averaging()
        yield controls.average_kind("SENSe#:AVERage:TYPe")
        yield controls.spacing("SENSe#:SWEep:TYPe")
        yield controls.correction("SENSe#:CORRection:STATe")
        yield controls.power("SOURce#:POWer:PORT1")
        yield Command("SOURce#:POWer:PORT#", self._set_power, self._tell_power)

        functions = ("CONTinuous", "HOLD", "SINGle")
        yield controls.choice(
            "SENSe#:HOLD:FUNCtion", lambda c: c.mode, Channel.set_mode, *functions
        )
        yield Command("TRIGger[:SEQuence]:SOURce", self._set_source, lambda _: self._source)
        yield Command("TRIGger[:SEQuence]:SINGle", self._trigger, parameters=0, blocks=True)

        yield from self._trace_commands()
        yield action("DISPlay:WINDow#:ACTivate", self._channel)
        yield self._format_by_name()
        yield self._order_switch()
        yield Command("CALCulate#[:SELected]:DATA:SDATa", query=self._data)
        yield Command("SENSe#:FREQuency:DATA", query=self._frequencies)

    def _preset(self, calibrated: bool = False) -> None:
        super()._preset(calibrated)
        self._source = "AUTO"
        self._other_ports_dbm = dict.fromkeys(range(2, self._model.ports + 1), -5.0)

    def _set_source(self, request: Request) -> None:
        self._source = request.choice("AUTO", "MANual", "EXTTogpib", "EXTernal", "REMote")
        self._set_internal_trigger(self._source in ("AUTO", "REM"))

    def _port(self, request: Request) -> int:
        if request.suffixes[1] not in self._other_ports_dbm:
            raise ScpiError(-114)
        return request.suffixes[1]

    def _set_power(self, request: Request) -> None:
        self._other_ports_dbm[self._port(request)] = request.number(*self._model.power_dbm)

    def _tell_power(self, request: Request) -> str:
        return self._model.real(self._other_ports_dbm[self._port(request)])

    def _trigger(self, request: Request) -> None:
        if (channel := self._channel(request)).mode != "CONT":
            channel.set_mode("SING")

    def _encode(self, values: Real) -> bytes:
        encoded = super()._encode(values)
        return encoded if self._bits else block(encoded, self.block_digits)
