"""What one model of analyser can do, how it prints numbers, and what it is connected to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from labsras.simulator.clock import Clock
from labsras.simulator.stage import Stage
from labsras.simulator.vna.mishaps import Mishaps
from labsras.simulator.vna.receiver import Receiver
from labsras.simulator.vna.scpi import real
from labsras.simulator.vna.sweeper import Ramp, Stimulus, Sweeper


@dataclass(frozen=True)
class Model:
    """Each pair is the range that a setting is clamped to."""

    identity: str
    ports: int
    band_hz: tuple[float, float]
    power_dbm: tuple[float, float]
    points: tuple[int, int]
    averages: tuple[int, int]
    bandwidths_hz: Sequence[float]
    least_span_hz: float = 0
    real: Callable[[float], str] = real
    signed: bool = True  # whole numbers get a plus sign
    extrapolates: bool = False  # correction stays on outside the calibrated band
    ramp: Ramp | None = None  # after a preset

    def whole(self, value: float) -> str:
        return f"{round(value):+d}" if self.signed else str(round(value))

    def bandwidth_hz(self, asked_hz: float) -> float:
        return next((hz for hz in self.bandwidths_hz if hz >= asked_hz), self.bandwidths_hz[-1])

    def measures(self, parameter: str) -> bool:
        ports = range(1, self.ports + 1)
        return any(parameter == f"S{i}{j}" for i in ports for j in ports)


@dataclass(frozen=True)
class Surroundings:
    clock: Clock
    stage: Stage
    receiver: Receiver
    mishaps: Mishaps

    def sweeper(self, stimulus: Stimulus) -> Sweeper:
        return Sweeper(self.clock, self.stage, self.receiver, self.mishaps, stimulus)


def steps(per_decade: Sequence[float], low: float, high: float) -> tuple[float, ...]:
    """A series such as 1, 2, 5, 10, 20 and so on."""
    series = (round(step * 10**decade, 6) for decade in range(8) for step in per_decade)
    return tuple(value for value in series if low <= value <= high)
