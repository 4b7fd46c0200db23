"""What an Arduino runs between a reset and its firmware."""

import asyncio
import math

from labsras.simulator.clock import Clock

_UNO_S = 1.0
_MEGA_S, _MEGA_HELD_S = 0.84, 9.0  # the Mega 2560's stk500boot.c, at 16 MHz
_LEAST_SCALE = 0.05  # pyserial discards what arrives while it is still opening the port


class BootLoader:
    """A Mega's takes any byte for the start of an upload, and then waits long for the next."""

    def __init__(self, clock: Clock, mega: bool) -> None:
        self._clock = clock
        self._mega = mega
        self._until_s = -math.inf

    @property
    def is_running(self) -> bool:
        return self._clock.now_s() < self._until_s

    def start(self) -> None:
        self._run_for(_MEGA_S if self._mega else _UNO_S)

    def swallows_input(self) -> bool:
        """Call it when bytes arrive. If it is true, the firmware does not get them."""
        if not self.is_running:
            return False
        if self._mega:
            self._run_for(_MEGA_HELD_S)
        return True

    async def finish(self) -> None:
        while self.is_running:
            await self._clock.wait(asyncio.Event(), self._until_s)

    def _run_for(self, physical_s: float) -> None:
        self._until_s = self._clock.now_s() + physical_s * max(self._clock.scale, _LEAST_SCALE)
