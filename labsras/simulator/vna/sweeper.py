"""One channel's sweeps in time: triggers, averaging, and the poses that each sweep saw."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from labsras.simulator.chamber import Pose
from labsras.simulator.clock import Clock
from labsras.simulator.currents import Complex, Real
from labsras.simulator.stage import Stage
from labsras.simulator.vna.mishaps import CLAMP, ERROR, Mishaps
from labsras.simulator.vna.receiver import Receiver, path_delay_s
from labsras.simulator.wiring import Hookup

_RETRACE_S = 5e-3
_TUNING_S = 20e-6
_POSES_PER_SWEEP = 8  # while the rotator moves
_MEMORY = 12  # after this many times its count, a running average has forgotten a sweep


@dataclass(frozen=True)
class Ramp:
    """A source that moves on while a point is measured, unless the sweep is slower than this."""

    above_bandwidth_hz: float = 0.0
    up_to_point_s: float = math.inf


@dataclass(frozen=True)
class Stimulus:
    """The settings that a sweep depends on. `spacing` is LIN, LOG or CW."""

    start_hz: float
    stop_hz: float
    cw_hz: float = 1e9
    spacing: str = "LIN"
    points: int = 201
    bandwidth_hz: float = 100e3
    power_dbm: float = -5.0
    source_on: bool = True
    averaging: bool = False
    averages: int = 1
    average_points: bool = False
    least_sweep_s: float = 0.0
    ramp: Ramp | None = None

    @cached_property
    def frequency_hz(self) -> Real:
        if self.spacing == "CW":
            return np.full(self.points, self.cw_hz)
        spaced = np.geomspace if self.spacing == "LOG" else np.linspace
        return np.asarray(spaced(self.start_hz, self.stop_hz, self.points))

    @property
    def point_averages(self) -> int:
        return self.averages if self.averaging and self.average_points else 1

    @property
    def sweep_averages(self) -> int:
        return self.averages if self.averaging and not self.average_points else 1

    @property
    def sweep_s(self) -> float:
        point_s = self.point_averages / self.bandwidth_hz + _TUNING_S
        return max(self.points * point_s, self.least_sweep_s)

    def passed(self, delay_s: float) -> float:
        """The share of a delayed signal that gets through the IF filter.

        On a ramp it arrives off the receiver's frequency by the sweep rate times the delay. The
        filter is taken to be a mean over 1 / bandwidth.
        """
        if (
            self.ramp is None
            or self.bandwidth_hz <= self.ramp.above_bandwidth_hz
            or self.sweep_s > self.points * self.ramp.up_to_point_s
        ):
            return 1.0
        rate_hz_s = (self.frequency_hz[-1] - self.frequency_hz[0]) / self.sweep_s
        return float(np.sinc(rate_hz_s * delay_s / self.bandwidth_hz))


class _Sweep(NamedTuple):
    serial: int
    stimulus: Stimulus
    averaged: int
    poses: list[Pose]
    locked: bool
    hookup: Hookup
    elapsed_s: float  # simulated time at its middle


class Sweeper:
    """Sweeps are noted as time passes, and computed only when somebody reads the trace."""

    def __init__(
        self, clock: Clock, stage: Stage, receiver: Receiver, mishaps: Mishaps, stimulus: Stimulus
    ) -> None:
        self._mishaps = mishaps
        self._locked = True
        self.stimulus = stimulus
        self._clock = clock
        self._stage = stage
        self._receiver = receiver
        self._started_s = 0.0
        self._left: float = 0
        self._averaged = 0
        self._serials = count(1)
        self._sweeps: deque[_Sweep] = deque()  # those in the average
        self._traces: dict[str, tuple[int, Complex]] = {}  # each with its last sweep's serial

    def start(self, sweeps: float) -> None:
        """Abandon the sweep under way and take `sweeps` in a row: 0 holds, infinity runs free."""
        self._catch_up()
        self._started_s, self._left = self._clock.now_s(), sweeps
        self._locked |= sweeps == math.inf
        if 0 < sweeps < math.inf:
            self._clock.loop.call_at(self.busy_until_s, self._catch_up)

    def trigger(self, sweeps: int = 1) -> None:
        """Take sweeps that a client asked for. Those that complete an average are one trace."""
        self._catch_up()
        if not 0 < self._averaged < self.stimulus.sweep_averages:
            fault = self._mishaps.strike()
            self._locked = fault != ERROR
            if fault == CLAMP:
                was, top_hz = self.stimulus, round(0.99 * self.stimulus.frequency_hz[-1], 0)
                lower = {k: min(getattr(was, k), top_hz) for k in ("start_hz", "stop_hz", "cw_hz")}
                self.configure(replace(was, **lower))
        self.start(sweeps)

    def configure(self, stimulus: Stimulus) -> None:
        """A change restarts the sweep under way and the average. The old trace stays in memory."""
        if stimulus != self.stimulus:
            self.clear_average()
            self.stimulus = stimulus
            self.start(self._left)

    def clear_average(self) -> None:
        self._catch_up()
        self._averaged = 0

    @property
    def sweeps_left(self) -> float:
        self._catch_up()
        return self._left

    @property
    def busy_until_s(self) -> float:
        """When the triggered sweeps end. Free running keeps nobody waiting."""
        if 0 < self._left < math.inf:
            return self._started_s + self._left * self._period_s
        return -math.inf

    @property
    def averaged(self) -> int:
        """The sweeps in the average so far."""
        self._catch_up()
        return self._averaged

    def trace(self, parameter: str) -> Complex:
        """What the last finished sweep left, however old that is."""
        self._catch_up()
        known, trace = self._traces.get(parameter, (0, np.zeros(0, complex)))
        for sweep in self._sweeps:
            if sweep.serial > known:
                stimulus = sweep.stimulus
                bandwidth_hz = stimulus.bandwidth_hz / stimulus.point_averages
                new = self._receiver.noise(stimulus.points, bandwidth_hz, stimulus.power_dbm)
                if stimulus.source_on and sweep.locked:
                    passed = stimulus.passed(path_delay_s(parameter, sweep.hookup))
                    new += passed * self._receiver.signal(
                        parameter, stimulus.frequency_hz, sweep.poses, sweep.hookup, sweep.elapsed_s
                    )
                afresh = sweep.averaged == 1 or sweep.serial > known + 1
                known = sweep.serial
                trace = new if afresh else trace + (new - trace) / sweep.averaged
        self._traces[parameter] = known, trace
        if len(trace) != self.stimulus.points:
            return np.zeros(self.stimulus.points, complex)
        return trace

    @property
    def _period_s(self) -> float:
        return (self.stimulus.sweep_s + _RETRACE_S) * self._clock.scale

    def _catch_up(self) -> None:
        if not self._left:
            return
        now_s, period_s = self._clock.now_s(), self._period_s
        averages = self.stimulus.sweep_averages
        remembered = 1 if averages == 1 else _MEMORY * averages
        if self._left < math.inf and now_s >= self.busy_until_s:
            finished = int(self._left)
        elif period_s:
            finished = int((now_s - self._started_s) / period_s)
        else:
            finished, self._started_s = averages, now_s
        # Free running fills the client's idle time, which would differ from one run to the next.
        counted_s = self.stimulus.sweep_s + _RETRACE_S if self._left < math.inf else 0.0
        for index in range(max(0, finished - remembered), finished):
            self._averaged = min(self._averaged + 1, averages)
            if self._averaged == 1:
                self._sweeps.clear()
            start_s = self._started_s + index * period_s
            swept_s = self._receiver.swept_s + (index + 0.5) * counted_s
            self._sweeps.append(
                _Sweep(
                    next(self._serials),
                    self.stimulus,
                    self._averaged,
                    self._poses(start_s),
                    self._locked,
                    self._receiver.wiring.hookup(start_s),
                    self._stage.worked_s(start_s) + swept_s,
                )
            )
            if len(self._sweeps) > remembered:
                self._sweeps.popleft()
        self._started_s += finished * period_s
        self._receiver.swept_s += finished * counted_s
        self._left -= finished

    def _poses(self, start_s: float) -> list[Pose]:
        sweep_s = self.stimulus.sweep_s * self._clock.scale
        still = self._stage.is_still(start_s, start_s + sweep_s)
        parts = 1 if still else min(_POSES_PER_SWEEP, self.stimulus.points)
        return [self._stage.pose(start_s + (i + 0.5) / parts * sweep_s) for i in range(parts)]
