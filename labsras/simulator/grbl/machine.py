"""GRBL's state machine: waiting, real-time commands, resets, alarms and homing."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

from labsras.simulator.clock import Clock
from labsras.simulator.grbl.eeprom import Eeprom
from labsras.simulator.grbl.gcode import State
from labsras.simulator.grbl.reports import BLOCKS, StatusReports
from labsras.simulator.grbl.serial_line import HOLD, JOG_CANCEL, RESET, RESUME, STATUS, SerialLine
from labsras.simulator.planner import Planner, Vector
from labsras.simulator.stage import STEPS_PER_DEG, Stage

_ALARM_PAUSE_S = 0.5
_DWELL_STEP_S = 0.05
_HARD_LIMIT, _SOFT_LIMIT, _RESET_IN_MOTION, _RESET_IN_HOMING, _NO_SWITCH = 1, 2, 3, 6, 9


class SoftResetError(Exception):
    """Unwinds whatever the firmware is doing. The step count survives."""


class Machine:
    """All that a power cut forgets. `mode` is Idle, Jog, Hold, Alarm, Check or Sleep."""

    def __init__(self, clock: Clock, stage: Stage, eeprom: Eeprom, line: SerialLine) -> None:
        self._clock = clock
        self._stage = stage
        self._eeprom = eeprom
        self._line = line
        self.planner = Planner(clock, stage, eeprom.drive)
        self.mode = "Alarm" if eeprom.settings[22] else "Idle"
        self.restart()

    def restart(self) -> None:
        self.mode = "Alarm" if self.mode in ("Alarm", "Sleep") else "Idle"
        self.planner.stop_dead()
        self.state = State(self.planner.position, self._eeprom.origin)
        self.reports = StatusReports(self._eeprom, self.planner)
        self._line.clear()

    @property
    def activity(self) -> str:
        """The first field of a status report."""
        moving = self.planner.moving
        if self.mode == "Hold":
            return f"Hold:{moving:d}"
        if self.mode in ("Idle", "Jog"):
            return "Idle" if not moving else "Run" if self.mode == "Idle" else "Jog"
        return self.mode

    async def realtime(self, byte: int) -> None:
        """Obey a real-time character. A hold keeps the firmware here until it is resumed."""
        await self._obey(byte)
        while self.mode in ("Hold", "Sleep"):
            await self._obey(await self._next_byte(math.inf))

    async def move(self, target: Vector, feed: float, jog: bool = False) -> None:
        if self.is_beyond_travel(target):
            await self._brake()
            await self.trip(_SOFT_LIMIT)
        if self.mode == "Check":
            return
        while self.planner.blocks >= BLOCKS:
            self.planner.start()
            await self._wait(self.planner.next_arrival_s)
        self.mode = "Jog" if jog else "Idle"
        self.planner.queue(target, feed)
        if jog or self.planner.moving:
            self.planner.start()

    def is_beyond_travel(self, target: Vector) -> bool:
        inside = (-t <= x <= 0 for x, t in zip(target, self._eeprom.per_axis(130), strict=True))
        return bool(self._eeprom.settings[20]) and not all(inside)

    async def finish_moves(self) -> None:
        self.planner.start()
        while self.planner.moving:
            await self._wait(self.planner.next_arrival_s)

    async def dwell(self, seconds: float) -> None:
        await self.finish_moves()
        steps = math.ceil(seconds / _DWELL_STEP_S)
        until_s = self._clock.after_s(steps * _DWELL_STEP_S)
        while self._clock.now_s() < until_s:
            await self._wait(until_s)

    async def sleep(self) -> None:
        self.mode = "Sleep"
        self._line.say("[MSG:Sleeping]")
        await self.realtime(0)

    async def home(self, stock: bool) -> None:
        """Z and A first, then X and Y. As in the firmware, `?` is answered only at the end."""
        settings, planner = self._eeprom.settings, self.planner
        travels, pull_off = self._eeprom.per_axis(130), settings[27]
        every = range(self._eeprom.axes)
        signs = [-1 if int(settings[23]) >> axis & 1 else 1 for axis in every]
        asked = False

        async def shift(distances: dict[int, float], feed: float) -> None:
            nonlocal asked
            here = planner.position
            planner.queue(tuple(here[i] + signs[i] * distances.get(i, 0) for i in every), feed)
            planner.start()
            while planner.moving:
                byte = await self._next_byte(planner.next_arrival_s)
                asked |= byte == STATUS
                if byte == RESET:
                    await self._abort(_RESET_IN_HOMING)

        def set_counts(counts: dict[int, float]) -> None:
            planner.set_position(tuple(counts.get(i, x) for i, x in enumerate(planner.position)))

        for axes in (every[2:], every[:2]):
            gaps = {axis: self._gap_to_switch(axis, signs[axis]) for axis in axes}
            if stock:
                gaps |= {axis: math.inf for axis in axes if axis >= len(self._stage.turns)}
            search = 1.5 * max(travels[axis] for axis in axes)
            set_counts(dict.fromkeys(axes, 0.0))
            await shift({axis: min(gap, search) for axis, gap in gaps.items()}, settings[25])
            if max(gaps.values()) > search:
                await self._abort(_NO_SWITCH)
            for distance, feed in ((-pull_off, 25), (pull_off, 24), (-pull_off, 25)):
                await shift(dict.fromkeys(axes, distance), settings[feed])
            set_counts({i: -pull_off if signs[i] > 0 else pull_off - travels[i] for i in axes})
        self.state = replace(self.state, position=planner.position)
        if asked:
            self._report("Home")
        self.mode = "Idle"

    def _gap_to_switch(self, axis: int, sign: int) -> float:
        """In the controller's units, which are degrees only if its steps per unit are right."""
        gap_deg = self._stage.gap_to_switch_deg(axis, sign * self._eeprom.drive().directions[axis])
        return gap_deg * STEPS_PER_DEG / self.planner.steps_per_unit[axis]

    async def _next_byte(self, until_s: float) -> int:
        """The next real-time character, or 0 once `until_s` has come."""
        while (byte := self._line.next_realtime()) is None:
            if self._clock.now_s() >= until_s:
                return 0
            await self._clock.wait(self._line.arrived, until_s)
        return byte

    async def _wait(self, until_s: float) -> None:
        await self.realtime(await self._next_byte(until_s))

    async def _obey(self, byte: int) -> None:
        activity = self.activity
        if byte == STATUS:
            self._report(activity)
        elif byte == RESET:
            await self._abort(_RESET_IN_MOTION if self.planner.moving else None)
        elif byte in (HOLD, JOG_CANCEL) and activity == "Jog":
            await self._brake()
            self.state = replace(self.state, position=self.planner.position)
        elif byte == HOLD and activity in ("Idle", "Run"):
            self.mode = "Hold"
            self.planner.hold()
        elif byte == RESUME and activity == "Hold:0":
            self.mode = "Idle"
            self.planner.start()

    def _report(self, activity: str) -> None:
        self._line.say(self.reports.next(activity, self.state, self._line.free_bytes))

    async def _brake(self) -> None:
        """Stop without losing steps, and drop the rest of the queue."""
        self.planner.hold()
        while self.planner.moving:
            if (byte := await self._next_byte(self.planner.next_arrival_s)) in (STATUS, RESET):
                await self._obey(byte)
        self.planner.stop_dead()

    async def _abort(self, alarm: int | None) -> NoReturn:
        self.planner.stop_dead()
        if alarm:
            self.mode = "Alarm"
            self._line.say(f"ALARM:{alarm}")
            until_s = self._clock.after_s(_ALARM_PAUSE_S)
            while await self._next_byte(until_s):
                pass
        raise SoftResetError

    async def trip(self, alarm: int = _HARD_LIMIT) -> NoReturn:
        """After a limit's alarm nothing but a reset is heard, not even `?`."""
        with suppress(SoftResetError):
            await self._abort(alarm)
        self._line.say("[MSG:Reset to continue]")
        while await self._next_byte(math.inf) != RESET:
            pass
        raise SoftResetError
