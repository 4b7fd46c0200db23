"""The SCPI server of LibreVNA-GUI, with a two-port LibreVNA on its USB port."""

from collections.abc import Callable, Iterator

from labsras.simulator.vna.analyser import Analyser, action
from labsras.simulator.vna.channel import Channel
from labsras.simulator.vna.model import Model, Surroundings
from labsras.simulator.vna.scpi import Command, Request, ScpiError

LIBREVNA = Model(
    "LibreVNA,LibreVNA-GUI,SIMULATED,1.6.5",
    ports=2,
    band_hz=(100e3, 6e9),
    power_dbm=(-40, 0),
    points=(2, 4501),
    averages=(1, 99),
    bandwidths_hz=range(10, 50_001),
    real="{:.12g}".format,
    signed=False,
    extrapolates=True,
)

_COMMAND_ERROR = 32


class LibreVna(Analyser):
    """Each answer gets a line, data are text of six digits, and errors only set a status bit."""

    separator = b"\n"

    def __init__(self, model: Model, around: Surroundings) -> None:
        super().__init__(model, around)
        around.mishaps.on_error = lambda: setattr(self, "_overloaded", True)

    def _table(self) -> Iterator[Command]:
        controls = self._controls
        yield Command("DEVice:CONNect", query=lambda _: "SIMULATED")
        yield Command(
            "DEVice:MODE",
            lambda r: setattr(self, "_mode", r.choice("VNA", "SA", "GEN")),
            lambda _: self._mode,
        )
        yield _truth("DEVice:STAtus:ADCOVERload", lambda: self._overloaded)

        yield Command("VNA:SWEEP", lambda r: r.choice("FREQUENCY"), lambda _: "FREQUENCY")
        yield controls.spacing("VNA:SWEEPTYPE")
        yield from controls.frequencies("VNA:FREQuency")
        yield controls.power("VNA:STIMulus:LVL")
        yield controls.bandwidth("VNA:ACQuisition:IFBW")
        yield controls.points("VNA:ACQuisition:POINTS")
        yield controls.averages("VNA:ACQuisition:AVG")
        yield Command("VNA:CALibration:ACTIVE", query=self._calibration)
        yield Command("VNA:CALibration:ACTivate", lambda _: self._only.set_correction(True))
        yield action("VNA:CALibration:RESET", lambda _: self._only.set_correction(False))

        yield _truth("VNA:ACQuisition:RUN", lambda: self._running, lambda _: self._run())
        yield _truth("VNA:ACQuisition:SINGLE", lambda: self._single, self._set_single)
        yield _truth("VNA:ACQuisition:FINished", self._finished)
        yield action("VNA:ACQuisition:STOP", lambda _: self._only.set_mode("HOLD"))

        yield Command("VNA:TRACe:LIST", query=lambda _: ",".join(self._traces))
        yield Command("VNA:TRACe:NEW", lambda r: self._traces.setdefault(r.word().upper(), "S11"))
        yield Command("VNA:TRACe:DELete", lambda r: self._traces.pop(self._name(r.word())))
        yield Command("VNA:TRACe:PARAMeter", self._set_parameter)
        yield Command("VNA:TRACe:DATA", query=self._data)

    @property
    def _only(self) -> Channel:
        return self._channels[1]

    @property
    def _running(self) -> bool:
        return self._only.sweeper.sweeps_left > 0

    def _preset(self, calibrated: bool = False) -> None:
        super()._preset(calibrated)
        self._mode, self._single, self._overloaded = "VNA", False, False
        self._traces = {name: name for name in ("S11", "S12", "S21", "S22")}

    def _search(self, header: str) -> tuple[Command, tuple[int, ...]]:
        if header.startswith(":SYST"):
            raise ScpiError(-113)
        return super()._search(header)

    def _report(self, error: ScpiError) -> None:
        self._events |= _COMMAND_ERROR

    def _calibration(self, _: Request) -> str:
        return f"SOLT_{self._only.calibration.ports}" if self._only.corrected else "None"

    def _set_single(self, request: Request) -> None:
        if (word := request.word().upper()) not in ("TRUE", "ON", "1", "FALSE", "OFF", "0"):
            raise ScpiError(-224)
        was, self._single = self._single, word in ("TRUE", "ON", "1")
        if self._single and not was:  # a change of mode, which no fault takes for a trace
            self._only.sweeper.clear_average()
            self._only.sweeper.start(self._only.stimulus.averages)
        elif self._running != self._single and was:  # it starts anew, or runs on for good
            self._run()

    def _run(self) -> None:
        self._only.sweeper.clear_average()
        self._overloaded = False
        self._only.groups = self._only.stimulus.averages
        self._only.set_mode("GRO" if self._single else "CONT")

    def _finished(self) -> bool:
        return self._only.sweeper.averaged == self._only.stimulus.averages

    def _name(self, word: str) -> str:
        if word.upper() not in self._traces:
            raise ScpiError(-224)
        return word.upper()

    def _set_parameter(self, request: Request) -> None:
        name, _, parameter = request.word().partition(" ")
        self._traces[self._name(name)] = self._parameter(parameter.strip())

    def _data(self, request: Request) -> bytes:
        parameter, stimulus = self._traces[self._name(request.word())], self._only.stimulus
        if not self._only.sweeper.averaged:
            return b"EMPTY"
        if stimulus.start_hz == stimulus.stop_hz:  # without a span, the first column is time
            axis = [f"{n / stimulus.bandwidth_hz:.4f}" for n in range(stimulus.points)]
        else:
            axis = [f"{hz:.0f}" for hz in stimulus.frequency_hz]
        points = zip(axis, self._only.trace(parameter).tolist(), strict=True)
        text = ",".join(f"[{x},{s.real:g},{s.imag:g}]" for x, s in points)
        return self._around.mishaps.deliver(text.encode())


def _truth(
    header: str, read: Callable[[], bool], write: Callable[[Request], None] | None = None
) -> Command:
    return Command(header, write, lambda _: str(read()).upper())
