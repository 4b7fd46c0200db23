"""A Keysight FieldFox."""

from collections.abc import Iterator

from labsras.simulator.vna.analyser import action
from labsras.simulator.vna.channel import Channel
from labsras.simulator.vna.model import Model
from labsras.simulator.vna.numbered import NumberedTraces
from labsras.simulator.vna.scpi import Command, Request, ScpiError

FIELDFOX = Model(
    "Keysight Technologies,N9918A,SIMULATED,A.10.17",
    ports=2,
    band_hz=(30e3, 26.5e9),
    power_dbm=(-45, 3),
    points=(3, 10_001),
    averages=(1, 100),
    bandwidths_hz=(10, 30, 100, 300, 1e3, 3e3, 10e3, 30e3, 100e3),
    real="{:.11E}".format,
    signed=False,
)


class FieldFox(NumberedTraces):
    """Each INIT adds one sweep to the average. Its blocks are little-endian."""

    most_traces = 4
    byte_order = "SWAP"
    no_error = '0,"No error"'

    def _table(self) -> Iterator[Command]:
        controls = self._controls
        yield from controls.sense("SENSe")
        yield from controls.sweep_time("SENSe:SWEep:TIME")
        yield controls.averages("SENSe:AVERage:COUNt")
        yield controls.average_kind("SENSe:AVERage:MODE")
        yield controls.correction("SENSe:CORRection:USER[:STATe]")
        level = controls.power("SOURce:POWer")

        def set_level(request: Request) -> None:
            self._power_mode = "MAN"
            assert level.write
            level.write(request)

        yield Command(level.header, set_level, level.query)
        yield Command(
            "SOURce:POWer:ALC[:MODE]",
            lambda r: setattr(self, "_power_mode", r.choice("HIGH", "LOW", "MAN")),
            lambda _: self._power_mode,
        )
        yield Command("INSTrument[:SELect]", self._set_mode, lambda _: f'"{self._mode}"')
        yield controls.flag("INITiate:CONTinuous", lambda c: c.mode == "CONT", _set_continuous)
        yield action("INITiate[:IMMediate]", self._initiate)

        yield from self._trace_commands("CALCulate")
        yield self._format_with_bits()
        yield Command("CALCulate[:SELected]:DATA:SDATa", query=self._data)
        yield Command("SENSe:FREQuency:DATA", query=self._frequencies)

    def _preset(self, calibrated: bool = False) -> None:
        super()._preset(calibrated)
        self._mode, self._power_mode = "NA", "HIGH"

    def _set_mode(self, request: Request) -> None:
        if (mode := request.text().upper()) not in ("NA", "SA", "CAT"):
            raise ScpiError(-224)
        if mode != self._mode:
            self._preset()
            self._mode = mode

    def _initiate(self, request: Request) -> None:
        if (channel := self._channel(request)).mode != "CONT":
            channel.set_mode("SING")


def _set_continuous(channel: Channel, on: bool) -> None:
    """There is no ABORt, and a sweep under way goes on to its end."""
    under_way = channel.sweeper.sweeps_left > 0
    channel.set_mode("CONT" if on else "HOLD")
    if under_way and not on:
        channel.sweeper.start(1)
