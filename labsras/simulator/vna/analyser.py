"""What the simulated SCPI analysers share: channels, a preset, the source and data formats."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator

from labsras.simulator.currents import Real
from labsras.simulator.vna.channel import Channel
from labsras.simulator.vna.controls import Controls
from labsras.simulator.vna.model import Model, Surroundings
from labsras.simulator.vna.scpi import Command, Request, ScpiError, ScpiInstrument, block
from labsras.simulator.vna.sweeper import Stimulus


class Analyser(ScpiInstrument):
    """It starts as a user leaves one: calibrated, sweeping its whole band and showing S11."""

    channels = 1
    block_digits = 1
    byte_order = "NORM"  # at power-up

    def __init__(self, model: Model, around: Surroundings) -> None:
        self._model, self._around = model, around
        self._controls = Controls(model, self._channel)
        self._order = self.byte_order
        around.mishaps.on_error = lambda: self._report(ScpiError(-240))
        common = [
            Command("*IDN", query=lambda _: model.identity),
            action("*RST", lambda _: self._preset()),
            action("SYSTem:PRESet", lambda _: self._preset()),
            # No instrument has this one. It stands for a person with a calibration kit.
            Command("SIMCAL", lambda r: self._channel(r).calibrate(r.word())),
        ]
        super().__init__(around.clock, [*common, *self._table()], model.whole)
        self._preset(calibrated=True)

    @abstractmethod
    def _table(self) -> Iterator[Command]:
        """The family's commands."""

    def _preset(self, calibrated: bool = False) -> None:
        self._calibrated = calibrated
        self._internal = self._output = True
        self._bits = 0  # of a binary number; 0 is text
        self._channels: dict[int, Channel] = {}
        self._channel(Request((1,), ()))

    def _busy_until_s(self) -> float:
        return max((c.sweeper.busy_until_s for c in self._channels.values()), default=-math.inf)

    def _channel(self, request: Request) -> Channel:
        number = request.suffixes[0] if request.suffixes else 1
        if not 1 <= number <= self.channels:
            raise ScpiError(-114)
        if number not in self._channels:
            bandwidth_hz = self._model.bandwidth_hz(Stimulus.bandwidth_hz)
            stimulus = Stimulus(
                *self._model.band_hz,
                bandwidth_hz=bandwidth_hz,
                source_on=self._output,
                ramp=self._model.ramp,
            )
            sweeper, calibrated = self._around.sweeper(stimulus), self._calibrated and number == 1
            self._channels[number] = Channel(self._model, sweeper, self._internal, calibrated)
        return self._channels[number]

    def _set_internal_trigger(self, internal: bool) -> None:
        self._internal = internal
        for channel in self._channels.values():
            channel.set_source(internal)

    def _abort(self, _: Request) -> None:
        for channel in self._channels.values():
            channel.abort()

    def _output_switch(self, header: str = "OUTPut[:STATe]") -> Command:
        def switch(request: Request) -> None:
            self._output = request.flag()
            for channel in self._channels.values():
                channel.change(source_on=self._output)

        return Command(header, switch, lambda _: f"{self._output:d}")

    def _format_with_bits(self, header: str = "FORMat[:DATA]") -> Command:
        """ASC,0 or REAL,32 or REAL,64."""

        def choose(request: Request) -> None:
            binary = request.choice("ASCii", "REAL") == "REAL"
            if binary and request.number(0, 128, index=1) not in (32, 64):
                raise ScpiError(-224)
            self._bits = round(request.number(0, 128, index=1)) if binary else 0

        def tell(_: Request) -> str:
            return f"{'REAL' if self._bits else 'ASC'},{self._model.whole(self._bits)}"

        return Command(header, choose, tell, parameters=2)

    def _format_by_name(self) -> Command:
        """ASC or REAL32, or REAL for 64 bits."""
        bits = {"ASC": 0, "REAL32": 32, "REAL": 64}
        return Command(
            "FORMat:DATA",
            lambda r: setattr(self, "_bits", bits[r.choice("ASCii", "REAL32", "REAL")]),
            lambda _: next(name for name in bits if bits[name] == self._bits),
        )

    def _order_switch(self) -> Command:
        return Command(
            "FORMat:BORDer",
            lambda r: setattr(self, "_order", r.choice("NORMal", "SWAPped")),
            lambda _: self._order,
        )

    def _frequencies(self, request: Request) -> bytes:
        return self._encode(self._channel(request).stimulus.frequency_hz)

    def _deliver(self, values: Real) -> bytes:
        return self._around.mishaps.deliver(self._encode(values))

    def _encode(self, values: Real) -> bytes:
        if not self._bits:
            return ",".join(map(self._model.real, values.tolist())).encode()
        order = ">" if self._order == "NORM" else "<"
        return block(values.astype(f"{order}f{self._bits // 8}").tobytes(), self.block_digits)

    def _parameter(self, text: str) -> str:
        if not self._model.measures(parameter := text.upper().replace("_", "")):
            raise ScpiError(-224)
        return parameter


def action(header: str, act: Callable[[Request], object]) -> Command:
    return Command(header, act, parameters=0)
