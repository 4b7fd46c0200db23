"""What the VNA's cables are connected to at each instant, how they drift, and what leaks past."""

import math
import threading
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from labsras.errors import InputError
from labsras.simulator.chamber import CABLE_REFERENCE_HZ, Chamber, Pose
from labsras.simulator.clock import Clock
from labsras.simulator.currents import Complex, Real

CONNECTIONS = ("antennas", "through", "loads")

_WARM_UP_H = 0.5
_WARM_UP_EXCESS = 0.5  # how much faster than in the end the path drifts at first
_LEAK_DELAY_S = (0.5e-9, 1.5e-9)
_STREAM = 2  # keeps these draws apart from the noise's and the walls'
_HISTORY = 256


@dataclass(frozen=True)
class CableDrift:
    """The change after one hour, in level and in phase at 18 GHz."""

    level_db: float = 0.0
    phase_deg: float = 0.0

    def factor(self, frequency_hz: Real, elapsed_s: float) -> Complex:
        phase_rad = math.radians(self.phase_deg) * frequency_hz / CABLE_REFERENCE_HZ
        share = _warmed(elapsed_s / 3600) / _warmed(1)
        return np.asarray(10 ** (share * self.level_db / 20) * np.exp(1j * share * phase_rad))


def _warmed(hours: float) -> float:
    return hours - _WARM_UP_EXCESS * _WARM_UP_H * math.expm1(-hours / _WARM_UP_H)


@dataclass(frozen=True)
class Leak:
    """Crosstalk inside the analyser."""

    amplitude: complex = 0
    delay_s: float = 0.0

    @classmethod
    def seeded(cls, level_db: float, seed: int) -> "Leak":
        random = np.random.default_rng([seed, _STREAM])
        amplitude = 10 ** (level_db / 20) * np.exp(2j * np.pi * random.random())
        return cls(complex(amplitude), random.uniform(*_LEAK_DELAY_S))

    def s21(self, frequency_hz: Real) -> Complex:
        return np.asarray(self.amplitude * np.exp(-2j * np.pi * frequency_hz * self.delay_s))


@dataclass(frozen=True)
class Hookup:
    chamber: Chamber
    connection: str = "antennas"


def check_connection(what: str) -> None:
    if what not in CONNECTIONS:
        raise InputError(
            f"The cables cannot be connected to {what!r}.", f"Take {', '.join(CONNECTIONS)}."
        )


class Wiring:
    """It keeps its recent past, because a sweep is computed only when its trace is read."""

    def __init__(
        self,
        clock: Clock,
        chamber: Chamber,
        drift: CableDrift | None = None,
        leak: Leak | None = None,
    ) -> None:
        self._clock = clock
        self._drift = drift or CableDrift()
        self._leak = leak or Leak()
        self._hookups = [(-math.inf, Hookup(chamber))]
        self._changing = threading.Lock()  # the operator and the caller are in different threads
        self._link = lru_cache(maxsize=2)(
            lambda chamber, band, pose: chamber.s21(np.frombuffer(band), pose)
        )

    @property
    def chamber(self) -> Chamber:
        return self._hookups[-1][1].chamber

    def connect(self, what: str) -> None:
        check_connection(what)
        with self._changing:
            self._note(Hookup(self.chamber, what))

    def refit(self, chamber: Chamber) -> None:
        with self._changing:
            self._note(replace(self._hookups[-1][1], chamber=chamber))

    def hookup(self, at_s: float) -> Hookup:
        hookups = self._hookups
        return hookups[max(bisect_right(hookups, at_s, key=lambda item: item[0]) - 1, 0)][1]

    def s21(self, hookup: Hookup, frequency_hz: Real, pose: Pose, elapsed_s: float) -> Complex:
        """Everything that reaches the receiver but noise."""
        if hookup.connection == "antennas":
            path = self._link(hookup.chamber, frequency_hz.tobytes(), pose)
        else:
            path = hookup.chamber.cables(frequency_hz) * (hookup.connection == "through")
        drifted = path * self._drift.factor(frequency_hz, elapsed_s)
        return np.asarray(drifted + self._leak.s21(frequency_hz))

    def _note(self, hookup: Hookup) -> None:
        self._hookups = [*self._hookups[-_HISTORY:], (self._clock.now_s(), hookup)]
