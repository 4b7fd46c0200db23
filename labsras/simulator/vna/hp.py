"""An HP 8720 or 8753, behind an adapter that passes GPIB bytes to a socket and adds nothing."""

import asyncio
import re
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from labsras.simulator.vna.channel import Channel
from labsras.simulator.vna.model import Model, Surroundings
from labsras.simulator.vna.scpi import HERTZ
from labsras.simulator.vna.sweeper import Ramp, Stimulus

HP8753 = Model(
    "HEWLETT PACKARD,8753E,SIMULATED,7.74",
    ports=2,
    band_hz=(30e3, 6e9),
    power_dbm=(-85, 10),
    points=(3, 1601),
    averages=(1, 999),
    bandwidths_hz=(10, 30, 100, 300, 1000, 3000, 3700, 6000),
    real="{:23.15E}".format,
    ramp=Ramp(above_bandwidth_hz=30, up_to_point_s=15e-3),
)
HP8720 = replace(  # it stands for the units that do not know *IDN?
    HP8753,
    identity="HEWLETT PACKARD,8720C,SIMULATED,1.04",
    band_hz=(50e6, 20e9),
    power_dbm=(-65, 10),
    bandwidths_hz=(10, 30, 100, 300, 1000, 3000),
)

_POINTS = (3, 11, 21, 51, 101, 201, 401, 801, 1601)
_MEASUREMENTS = ("S11", "S21", "S12", "S22")
_SPACINGS = {"LINFREQ": "LIN", "LOGFREQ": "LOG", "CWTIME": "CW"}
_BINARY = {"FORM2": ">f4", "FORM3": ">f8", "FORM5": "<f4"}
_UNITS = {"": 1.0, "DB": 1.0, "S": 1.0, **HERTZ}
_NUMERIC = re.compile(r"([A-Z]+?)([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)([A-Z]*)")
_QUEUE_LENGTH = 20


class Hp:
    """It keeps one answer and one trace, and a sweep holds up the commands that follow it."""

    def __init__(self, model: Model, around: Surroundings) -> None:
        self._model, self._around = model, around
        self._errors: deque[str] = deque(maxlen=_QUEUE_LENGTH)
        self._parser = asyncio.Lock()
        self._completion_armed = False
        around.mishaps.on_error = lambda: self._errors.append('8,"PHASE LOCK LOST"')
        self._preset(calibrated=True)

    async def answer(self, message: str) -> bytes:
        reply = b""
        async with self._parser:
            for command in filter(None, re.sub(r"\s", "", message.upper()).split(";")):
                armed, self._completion_armed = self._completion_armed, False
                corrected = self._channel.corrected
                try:
                    reply = self._execute(command) or reply
                except LookupError:
                    self._errors.append('33,"SYNTAX ERROR"')
                if corrected and not self._channel.corrected and command not in ("CORROFF", "PRES"):
                    self._errors.append('66,"CORRECTION TURNED OFF"')
                sweeper, clock = self._channel.sweeper, self._around.clock
                while sweeper.busy_until_s > clock.now_s():
                    await clock.wait(asyncio.Event(), sweeper.busy_until_s)
                if armed:
                    reply = b"1\n"
        return reply

    def _preset(self, calibrated: bool = False) -> None:
        model = self._model
        stimulus = Stimulus(*model.band_hz, bandwidth_hz=3000, averages=16, ramp=model.ramp)
        self._channel = Channel(self._model, self._around.sweeper(stimulus), True, calibrated)
        self._parameter = self._measured = "S11"
        self._format, self._active = "FORM4", "STAR"

    def _execute(self, command: str) -> bytes | None:
        if command == "OUTPDATA":
            return self._data()
        if command in (actions := self._actions()):
            actions[command]()
        elif command in _MEASUREMENTS:
            self._parameter = command
        elif command in _SPACINGS:
            self._channel.change(spacing=_SPACINGS[command])
        elif command in (*_BINARY, "FORM4"):
            self._format = command
        elif command in self._numbers():
            self._active = command
        elif numeric := _NUMERIC.fullmatch(command):
            self._set(numeric[1], float(numeric[2]) * _UNITS[numeric[3]])
        else:
            return f"{self._tell(command)}\n".encode()
        return None

    def _actions(self) -> dict[str, Callable[[], object]]:
        channel = self._channel
        return {
            "PRES": self._preset,
            "OPC?": lambda: setattr(self, "_completion_armed", True),
            "HOLD": lambda: self._sweep("HOLD"),
            "CONT": lambda: self._sweep("CONT"),
            "SING": lambda: self._sweep("SING"),
            "AVERREST": channel.sweeper.clear_average,
            "AVEROON": lambda: channel.change(averaging=True),
            "AVEROOFF": lambda: channel.change(averaging=False),
            "CORRON": lambda: channel.set_correction(bool(channel.calibration.ports)),
            "CORROFF": lambda: channel.set_correction(False),
            "SWEA": lambda: channel.change(least_sweep_s=0.0),
            **dict.fromkeys(("DEBUON", "DEBUOFF"), lambda: None),  # they only affect the display
        }

    def _numbers(self) -> dict[str, float]:
        now = self._channel.stimulus
        return {
            "STAR": now.start_hz,
            "STOP": now.stop_hz,
            "POIN": now.points,
            "IFBW": now.bandwidth_hz,
            "POWE": now.power_dbm,
            "AVERFACT": now.averages,
            "SWET": now.sweep_s,
        }

    def _set(self, name: str, value: float) -> None:
        channel, model = self._channel, self._model

        def within(limits: tuple[float, float]) -> float:
            return min(max(value, limits[0]), limits[1])

        setters: dict[str, Callable[[], None]] = {
            "STAR": lambda: channel.set_start(within(model.band_hz)),
            "STOP": lambda: channel.set_stop(within(model.band_hz)),
            "POIN": lambda: channel.change(
                points=min(n for n in _POINTS if n >= within((3, 1601)))
            ),
            "IFBW": lambda: channel.change(bandwidth_hz=model.bandwidth_hz(value)),
            "POWE": lambda: channel.change(power_dbm=within(model.power_dbm)),
            "AVERFACT": lambda: channel.change(averages=round(within(model.averages))),
            "SWET": lambda: channel.change(least_sweep_s=within((0, 86_400))),
            "SIMCAL": lambda: channel.calibrate(f"{value:.0f}"),  # as on the SCPI analysers
            "NUMG": lambda: self._sweep("GRO", round(within(model.averages))),
        }
        setters[name]()

    def _tell(self, command: str) -> str:
        channel, name = self._channel, command.removesuffix("?")
        if command in ("OUTPIDEN", "IDN?") or (command == "*IDN?" and self._model is not HP8720):
            return self._model.identity
        if command == "OUTPERRO":
            return self._errors.popleft() if self._errors else '0,"NO ERRORS"'
        if command == "OUTPACTI" or name in self._numbers():
            return self._model.real(self._numbers()[name if name != command else self._active])
        switches = {
            **{f"{each}?": each == self._parameter for each in _MEASUREMENTS},
            **{f"{each}?": kind == channel.stimulus.spacing for each, kind in _SPACINGS.items()},
            **dict.fromkeys(("LISFREQ?", "POWS?"), False),
            **dict.fromkeys(("HOLD?", "TRIG?"), channel.mode == "HOLD"),
            "CONT?": channel.mode == "CONT",
            "AVERO?": channel.stimulus.averaging,
            "CORR?": channel.corrects(self._parameter),
        }
        return f"{switches[command]:d}"

    def _sweep(self, mode: str, groups: int = 1) -> None:
        if mode != "HOLD" or self._channel.mode == "CONT":
            self._measured = self._parameter
        self._channel.groups = groups
        self._channel.set_mode(mode)

    def _data(self) -> bytes:
        """A block has `#A` and two bytes of length before it, and no newline after it."""
        channel = self._channel
        trace = channel.trace(self._parameter if channel.mode == "CONT" else self._measured)
        if self._format == "FORM4":
            real = self._model.real
            data = "".join(f"{real(s.real)},{real(s.imag)}\n" for s in trace.tolist()).encode()
        else:
            dtype = _BINARY[self._format]
            payload = trace.view(float).astype(dtype).tobytes()
            data = b"#A" + len(payload).to_bytes(2, "big" if ">" in dtype else "little") + payload
        return self._around.mishaps.deliver(data)
