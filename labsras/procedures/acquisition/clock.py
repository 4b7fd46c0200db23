"""The time by which a measurement is stored."""

import time


class SteadyClock:
    """Unix time that goes on evenly, however the computer's clock is set meanwhile.

    To go on with a run, give its `latest_s` and the `offset_s` that its clock last had.
    """

    def __init__(self, latest_s: float = 0.0, offset_s: float = 0.0) -> None:
        start_s = max(time.time() - offset_s, latest_s + 1e-3)
        self._origin_s = start_s - time.monotonic()

    def now_s(self) -> float:
        return self._origin_s + time.monotonic()

    def offset_s(self) -> float:
        """How far the computer's clock is ahead of this one."""
        return time.time() - self.now_s()
