"""A printer's board under Marlin 2.1, with no emergency parser and its switches at the low ends."""

import asyncio
import math
import re
from collections import deque
from collections.abc import Callable
from functools import reduce
from operator import xor
from typing import NoReturn

from labsras.simulator.boot_loader import BootLoader
from labsras.simulator.clock import Clock
from labsras.simulator.mishaps import Mishap, Mishaps
from labsras.simulator.planner import Drive, Planner, Vector
from labsras.simulator.stage import ACCELERATION_DEG_S2, STEPS_PER_DEG, TOP_DEG_S, Stage, Steps

_FIRST_MOVE_S = 0.1
_BUSY_S = 2.0
_QUICK_STOP_S = 1.0
_QUEUE = 4
_LEAST_STEPS = 6
_HOMING_FEED = 1200
_MOVE = re.compile(r"(?:N\d+ *)?G1 .*[XYZA]")
_WORD = re.compile(r"([A-Z]) *([-+]?(?:\d+\.?\d*|\.\d+))?")


class Marlin:
    """With `reset_on_connect`, opening the port restarts the board as it does an Arduino Mega."""

    def __init__(
        self, clock: Clock, stage: Stage, mishaps: Mishaps, reset_on_connect: bool
    ) -> None:
        self.record: deque[str] = deque(maxlen=50_000)
        self._clock = clock
        self._stage = stage
        self._mishaps = mishaps
        self._reset_on_connect = reset_on_connect
        self._axes = "XYZA"[: stage.outputs]
        self._ends = tuple(map(stage.switch_deg, range(stage.outputs)))
        drive = Drive.uniform(stage.outputs, STEPS_PER_DEG, TOP_DEG_S, ACCELERATION_DEG_S2)
        self._planner = Planner(clock, stage, lambda: drive)
        self._send: Callable[[bytes], None] = lambda _: None
        self._arrived = asyncio.Event()
        self._program: asyncio.Task[None] | None = None
        self._boot_loader = BootLoader(clock, mega=True)
        self._native: Vector = ()  # where the moves so far were told to end
        self._counts: Steps = ()  # and where they do end
        self._forget()

    def connect(self, send: Callable[[bytes], None]) -> None:
        self._send = send
        if self._reset_on_connect:
            self._power_cycle()

    def receive(self, data: bytes) -> None:
        if not (self._boot_loader.swallows_input() or self._killed):
            self._input += data.decode("latin-1").replace("\r", "\n")
            self._take_lines()

    async def run(self) -> None:
        while True:
            # A task group outlives the cancelling of its task, but not that task's failure.
            async with asyncio.TaskGroup() as group:
                self._program = group.create_task(self._power_up())

    def _forget(self) -> None:
        """As after power-up, when Marlin believes that it stands at its switches."""
        self._planner.stop_dead()
        self._set_position(tuple(-end for end in self._ends))
        self._shift = [0.0] * len(self._axes)
        self._homed: set[int] = set()
        self._limited, self._relative, self._feed = True, False, 1500.0
        self._input, self._last_number = "", 0
        self._queue: deque[Mishap] = deque()
        self._pause_until_s = -math.inf
        self._killed = False

    def _power_cycle(self) -> None:
        self._boot_loader.start()
        self._forget()
        if self._program:
            self._program.cancel()

    async def _power_up(self) -> None:
        await self._boot_loader.finish()
        self._say("start", "Marlin 2.1.2", *self._settings())
        while True:
            while not self._queue:
                await self._clock.wait(self._arrived, math.inf)
            mishap = self._queue[0]
            await self._execute(mishap)
            self._say("ok")
            await self._suffer(mishap.fault)
            self._queue.popleft()
            self._take_lines()

    def _take_lines(self) -> None:
        while len(self._queue) < _QUEUE and "\n" in self._input:
            line, _, self._input = self._input.partition("\n")
            if not (line := line.partition(";")[0].strip()):
                continue
            self.record.append(line)
            mishap = self._mishaps.befall(line) if _MOVE.match(line) else Mishap(line)
            if error := self._fault_in(mishap.command):
                self._input = ""
                last = self._last_number
                self._say(f"Error:{error}, Last Line: {last}", f"Resend: {last + 1}", "ok")
            elif error is not None:
                if line.startswith("M410"):
                    self._quick_stop()
                self._queue.append(mishap)
        self._arrived.set()

    def _fault_in(self, line: str) -> str | None:
        """Why a line is refused; "" if it is taken, and None if it is dropped as a repeat."""
        if not (head := re.match(r"N(?:.*M110 *N)?(\d*)", line)):
            return ""
        number = int(head[1] or 0)
        if number != self._last_number + 1 and "M110" not in line:
            repeat = 0 <= self._last_number - number <= 1
            return None if repeat else "Line Number is not Last Line Number+1"
        text, star, checksum = line.rpartition("*")
        if not star:
            return "No Checksum with line number"
        if checksum != str(reduce(xor, text.encode("latin-1"))):
            return "checksum mismatch"
        self._last_number = number
        return ""

    async def _execute(self, mishap: Mishap) -> None:
        text = re.sub(r"^N\d+ *|\*.*", "", mishap.command)
        code, _, rest = text.partition(" ")
        words = {letter: float(value) if value else None for letter, value in _WORD.findall(rest)}
        values = {i: x for i, axis in enumerate(self._axes) if (x := words.get(axis)) is not None}
        if code in ("G0", "G1"):
            self._feed = words.get("F") or self._feed
            self._move(values, mishap)
        elif code == "G28":
            named = [i for i, axis in enumerate(self._axes) if axis in words]
            await self._home(named or list(range(len(self._axes))))
        elif code in ("G90", "G91"):
            self._relative = code == "G91"
        elif code == "G92":
            for index, value in values.items():
                self._shift[index] = value - self._native[index]
            self._report()
        elif code == "M112":
            await self._kill("echo:M112 Shutdown")
        elif code == "M114":
            self._report()
        elif code == "M115":
            self._say(
                "FIRMWARE_NAME:Marlin 2.1.2 (SIMULATED) PROTOCOL_VERSION:1.0 EXTRUDER_COUNT:1",
                "Cap:AUTOREPORT_POS:0",
                "Cap:EMERGENCY_PARSER:0",
            )
        elif code == "M118":
            self._say(rest)
        elif code == "M211" and "S" in words:
            self._limited = bool(words["S"])
        elif code == "M211":
            low, high = (self._listed(self._logical([s * x for x in self._ends])) for s in (-1, 1))
            switch = "S1 ; ON" if self._limited else "S0 ; OFF"
            self._say(f"  M211 {switch}", f"  Min:  {low}   Max:  {high}")
        elif code in ("M400", "M410"):
            if code == "M410":
                self._quick_stop()
            await self._finish_moves()
        elif code == "M503":
            self._say(*self._settings())
        elif code not in ("G21", "M17", "M84", "M110", "M220", "M999"):
            self._say(f'echo:Unknown command: "{text}"')

    def _move(self, values: dict[int, float], mishap: Mishap) -> None:
        start, target = self._native, list(self._native)
        for index, value in values.items():
            target[index] = start[index] + value if self._relative else value - self._shift[index]
            if self._limited and index in self._homed:
                target[index] = max(-self._ends[index], min(self._ends[index], target[index]))
        self._native = tuple(target)
        counts = self._planner.snapped(self._native)
        if max(abs(a - b) for a, b in zip(counts, self._counts, strict=True)) >= _LEAST_STEPS:
            self._counts = counts
            # The feed is that of X, Y and Z if any of them moves, and the planner's is of all.
            linear = math.dist(start[:3], target[:3])
            feed = self._feed * (math.dist(start, target) / linear if linear else 1)
            self._planner.queue(mishap.reach(start, target), feed)
            self._planner.start(after_s=_FIRST_MOVE_S)

    async def _home(self, indices: list[int]) -> None:
        await self._finish_moves()
        paused_s = self._pause_until_s  # a quick stop changes it, and spoils the cycle
        for index in indices:
            gap, search = self._stage.gap_to_switch_deg(index, -1), 3 * self._ends[index]
            target = list(self._planner.position)
            target[index] -= min(gap, search)
            self._planner.queue(tuple(target), _HOMING_FEED)
            self._planner.start(after_s=_FIRST_MOVE_S)
            await self._finish_moves()
            if gap > search or self._pause_until_s != paused_s:
                await self._kill("echo:Homing Failed")
            target[index], self._shift[index] = -self._ends[index], 0.0
            self._set_position(tuple(target))
            self._homed.add(index)
        self._report()

    async def _suffer(self, fault: str | None) -> None:
        if fault == "serial-disconnect":
            self._mishaps.cable.drop()
        elif fault in ("alarm", "controller-reset"):
            await self._finish_moves()
            if fault == "controller-reset":
                self._power_cycle()
                await asyncio.sleep(0)  # where the power cut ends this task
            elif self._reset_on_connect:
                await self._kill("Error:KILL caused by KILL button/pin")
            else:
                # No client could revive this board after a kill. A switch stops the motors only.
                self._say(f"echo:endstops hit:  X:{self._planner.position[0]:.2f}")
                self._planner.set_position(self._native)

    async def _kill(self, reason: str) -> NoReturn:
        self._planner.stop_dead()
        self._say(reason, "Error:Printer halted. kill() called!")
        self._killed = True
        while True:
            await self._clock.wait(self._arrived, math.inf)

    async def _finish_moves(self) -> None:
        clock, planner = self._clock, self._planner
        busy_at_s = clock.after_s(_BUSY_S)
        while planner.moving or clock.now_s() < self._pause_until_s:
            end_s = max(planner.next_arrival_s, self._pause_until_s)
            await clock.wait(self._arrived, min(end_s, busy_at_s))
            if busy_at_s <= clock.now_s() < end_s:
                self._say("echo:busy: processing")
                busy_at_s = clock.after_s(_BUSY_S)

    def _quick_stop(self) -> None:
        self._planner.stop_dead()
        self._set_position(self._planner.position)
        self._pause_until_s = self._clock.after_s(_QUICK_STOP_S)

    def _set_position(self, native: Vector) -> None:
        self._native, self._counts = native, self._planner.snapped(native)
        self._planner.set_position(native)

    def _report(self) -> None:
        """The end of the planned moves, whether or not the motors have got there."""
        counts = " ".join(f"{a}:{n}" for a, n in zip(self._axes, self._counts, strict=True))
        self._say(f"{self._listed(self._logical(list(self._native)), ':')} E:0.00 Count {counts}")

    def _settings(self) -> list[str]:
        per_axis = {"M92": STEPS_PER_DEG, "M203": TOP_DEG_S, "M201": ACCELERATION_DEG_S2}
        lines = [f"{code} {self._listed([x] * len(self._axes))}" for code, x in per_axis.items()]
        return [f"echo:  {line}" for line in (*lines, "M204 P500.00 R500.00 T1000.00")]

    def _logical(self, native: list[float]) -> list[float]:
        return [x + shift for x, shift in zip(native, self._shift, strict=True)]

    def _listed(self, values: list[float], colon: str = "") -> str:
        words = zip(self._axes, values, strict=True)
        return " ".join(f"{axis}{colon}{round(x, 2) + 0.0:.2f}" for axis, x in words)

    def _say(self, *lines: str) -> None:
        self._send("".join(f"{line}\n" for line in lines).encode("latin-1"))
