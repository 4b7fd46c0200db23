"""A GRBL board: power-up, the main loop, and what each line does."""

import asyncio
import math
import re
from collections.abc import Callable
from contextlib import suppress

from labsras.simulator.boot_loader import BootLoader
from labsras.simulator.clock import Clock
from labsras.simulator.grbl import reports
from labsras.simulator.grbl.eeprom import Code, Eeprom, RefusedError
from labsras.simulator.grbl.gcode import NUMBER, interpret
from labsras.simulator.grbl.machine import Machine, SoftResetError
from labsras.simulator.grbl.serial_line import HOLD, SerialLine
from labsras.simulator.mishaps import Mishap, Mishaps
from labsras.simulator.stage import Stage

_LONGEST_LINE = 79
_MOVE = re.compile(r"(?:\$J=|(?!\$|.*G(?:10|92))).*[XYZABC][-+.\d]")


class Grbl:
    """With `reset_on_connect`, opening the port restarts the board as it does an Arduino.

    It is an Uno whose homing passes over an unused output. With `stock_mega` it is a Mega 2560
    with the firmware as it comes, which looks for Z's switch whether or not there is one.
    """

    def __init__(
        self,
        clock: Clock,
        stage: Stage,
        mishaps: Mishaps,
        eeprom: Eeprom,
        reset_on_connect: bool,
        stock_mega: bool = False,
    ) -> None:
        self.line = SerialLine()
        self._clock = clock
        self._stage = stage
        self._mishaps = mishaps
        self._mishap = Mishap("")
        self._eeprom = eeprom
        self._reset_on_connect = reset_on_connect
        self._machine = Machine(clock, stage, eeprom, self.line)
        self._program: asyncio.Task[None] | None = None
        self._boot_loader = BootLoader(clock, stock_mega)
        self._stock = stock_mega

    def connect(self, send: Callable[[bytes], None]) -> None:
        self.line.send = send
        if self._reset_on_connect:
            self.power_cycle()

    def receive(self, data: bytes) -> None:
        self.line.receive(data)
        if self._boot_loader.swallows_input():
            self.line.clear(wire_too=True)

    def power_cycle(self) -> None:
        """The motors stop dead, and the place where they stand becomes zero."""
        self._machine.planner.stop_dead()
        self.line.clear(wire_too=True)
        self._boot_loader.start()
        if self._program:
            self._program.cancel()

    async def run(self) -> None:
        while True:
            # A task group outlives the cancelling of its task, but not that task's failure.
            async with asyncio.TaskGroup() as group:
                self._program = group.create_task(self._power_up())

    async def _power_up(self) -> None:
        await self._boot_loader.finish()
        self._machine = Machine(self._clock, self._stage, self._eeprom, self.line)
        if self._eeprom.blank:
            self._eeprom.blank = False
            self.line.say("error:7", *self._eeprom.listing())
        while True:
            with suppress(SoftResetError):
                await self._main_loop()
            self._machine.restart()

    async def _main_loop(self) -> None:
        machine, self._mishap = self._machine, Mishap("")
        self.line.say(*reports.BANNER)
        if machine.mode == "Alarm":
            self.line.say("[MSG:'$H'|'$X' to unlock]")
        else:
            await self._run_startup_lines()
        while True:
            item = self.line.next_input()
            if isinstance(item, str):
                self._mishap = self._mishaps.befall(item) if _MOVE.match(item) else Mishap(item)
                await self._answer(self._mishap.command)
                await self._suffer(self._mishap.fault)
            elif item is not None:
                await machine.realtime(item)
            else:
                # Motion starts only once the input runs dry, so `?` can still say Idle after `ok`.
                machine.planner.start()
                await self._clock.wait(self.line.arrived, math.inf)

    async def _suffer(self, fault: str | None) -> None:
        if fault == "serial-disconnect":
            self._mishaps.cable.drop()
        elif fault == "alarm":
            await self._machine.finish_moves()
            await self._machine.trip()
        elif fault == "controller-reset":
            await self._machine.finish_moves()
            self.power_cycle()
            await asyncio.sleep(0)  # where the power cut ends this task

    async def _answer(self, line: str) -> None:
        try:
            if len(line) > _LONGEST_LINE:
                raise RefusedError(Code.LINE_TOO_LONG)
            if line.startswith("$"):
                await self._system(line[1:])
            elif line and self._machine.activity in ("Alarm", "Jog"):
                raise RefusedError(Code.LOCKED)
            else:
                await self._gcode(line)
        except RefusedError as refusal:
            self.line.say(str(refusal))
        except SoftResetError:
            self.line.say("ok")  # even a line that a reset cut short is acknowledged
            raise
        else:
            self.line.say("ok")
            if line == "$SLP":
                await self._machine.sleep()

    async def _run_startup_lines(self) -> None:
        for line in filter(None, self._eeprom.startup_lines):
            try:
                await self._gcode(line)
            except RefusedError as refusal:
                self.line.say(f">{line}:{refusal}")
            else:
                self.line.say(f">{line}:ok")

    async def _gcode(self, line: str, jog: bool = False) -> None:
        machine = self._machine
        block = interpret(line, machine.state, self._eeprom, jog)
        if jog and any(machine.is_beyond_travel(target) for target, _ in block.moves):
            raise RefusedError(Code.JOG_BEYOND_TRAVEL)
        if block.dwell_s is not None and machine.mode != "Check":
            await machine.dwell(block.dwell_s)
        if block.stored or block.offset_changes:
            await machine.finish_moves()
            self._eeprom.offsets |= block.stored
        if block.offset_changes:
            machine.reports.offset_changed()
        for target, feed in block.moves:
            await machine.move(self._mishap.reach(machine.state.position, target), feed, jog)
        machine.state = block.state
        if block.flow not in ("", "M1"):
            await machine.finish_moves()
            if block.flow == "M0":
                await machine.realtime(HOLD)
            else:
                self.line.say("[MSG:Pgm End]")

    async def _system(self, command: str) -> None:
        """A line that starts with `$`, without it."""
        machine = self._machine
        if command[:1] in ("$", "G", "C", "X") and len(command) > 1:
            raise RefusedError(Code.INVALID_STATEMENT)
        if not command:
            self.line.say(reports.HELP)
        elif command.startswith("J"):
            self._require("Idle", "Jog")
            if not command.startswith("J="):
                raise RefusedError(Code.INVALID_STATEMENT)
            await self._gcode(command[2:], jog=True)
        elif command == "$":
            self._require("Idle", "Jog", "Alarm", "Check")
            self.line.say(*self._eeprom.listing())
        elif command == "G":
            self.line.say(reports.modes(machine.state, self._eeprom))
        elif command == "C":
            if machine.mode == "Check":
                self.line.say("[MSG:Disabled]")
                raise SoftResetError
            self._require("Idle")
            machine.mode = "Check"
            self.line.say("[MSG:Enabled]")
        elif command == "X":
            if machine.mode == "Alarm":
                machine.mode = "Idle"
                self.line.say("[MSG:Caution: Unlocked]")
        else:
            self._require("Idle", "Alarm")
            await self._system_at_rest(command)

    async def _system_at_rest(self, command: str) -> None:
        machine, eeprom = self._machine, self._eeprom
        if command == "#":
            self.line.say(*reports.offsets(machine.state, eeprom))
        elif command.startswith("H") and not eeprom.settings[22]:
            raise RefusedError(Code.HOMING_DISABLED)
        elif command == "H":
            await machine.home(self._stock)
            await self._run_startup_lines()
        elif command == "I":
            self.line.say(*reports.build(eeprom))
        elif command.startswith("I="):
            eeprom.build_info = command[2:]
        elif re.fullmatch(r"RST=[$#*]", command):
            eeprom.restore(command[-1])
            self.line.say("[MSG:Restoring defaults]")
            raise SoftResetError
        elif command == "N":
            self.line.say(*(f"$N{n}={line}" for n, line in enumerate(eeprom.startup_lines)))
        elif command.startswith("N"):
            self._require("Idle")
            slot, line = _assignment(command[1:])
            if slot not in (0, 1):
                raise RefusedError(Code.INVALID_STATEMENT)
            await self._gcode(line)  # GRBL checks the line by running it
            eeprom.startup_lines[slot] = line
        elif command[0] in "#HIRS":
            if command != "SLP":
                raise RefusedError(Code.INVALID_STATEMENT)
        else:
            number, text = _assignment(command)
            if not NUMBER.fullmatch(text):
                raise RefusedError(
                    Code.INVALID_STATEMENT if NUMBER.match(text) else Code.BAD_NUMBER
                )
            eeprom.store(number, float(text))
            if number == 13:
                machine.reports.offset_changed()

    def _require(self, *activities: str) -> None:
        if self._machine.activity not in activities:
            raise RefusedError(Code.NOT_IDLE)


def _assignment(text: str) -> tuple[int, str]:
    if not (number := NUMBER.match(text)):
        raise RefusedError(Code.BAD_NUMBER)
    if not text.startswith("=", number.end()):
        raise RefusedError(Code.INVALID_STATEMENT)
    return int(float(number[0])), text[number.end() + 1 :]
