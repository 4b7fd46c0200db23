"""The path's drift between returns to a reference, for a sweep and for the correction alike."""

from dataclasses import dataclass

import numpy as np

from labsras.model.arrays import Complexes, Floats, Mask

NOTABLE_DB, NOTABLE_DEG = 0.3, 3.0
UNCORRECTED = "; this is not corrected."  # ends a note, until the correction changes it
PAUSE_S = 120.0  # a shorter gap in a measurement is too common, and drifts too little, to matter
_PAUSE_STEPS = 30  # of the usual time from one trace to the next


@dataclass(frozen=True, eq=False)
class Drift:
    """At each of `time_s`, the path is `gain · exp(−j2π (f − centre_hz) · delay_s)`.

    A return that is not `audible`, or is a `baseline`, only carries the last value over.
    `closed_gap_s` is the time taken out of `time_s` for gaps that look like a clock set forward.
    """

    time_s: Floats
    gain: Complexes
    delay_s: Floats
    centre_hz: float
    audible: Mask
    baseline: Mask
    closed_gap_s: float = 0.0

    @property
    def range_db(self) -> float:
        return float(np.ptp(20 * np.log10(abs(self.gain))))

    @property
    def range_deg(self) -> float:
        return float(np.degrees(np.ptp(np.unwrap(np.angle(self.gain)))))

    @property
    def unmeasured_s(self) -> Floats:
        """From each return to the next."""
        return unmeasured_s(np.diff(self.time_s), self.audible[1:], self.baseline[1:])

    @property
    def measured_share(self) -> float:
        return float(1 - self.unmeasured_s.sum() / (np.diff(self.time_s).sum() or 1))


def drift_at(
    known_s: Floats, gain: Complexes, delay_s: Floats, time_s: Floats | float, offset_hz: Floats
) -> Complexes:
    """Level, phase and delay go in straight lines between the returns, and stay put beyond.

    `time_s` broadcasts against `offset_hz`, the frequencies from the centre of the band.
    """
    known_s = np.maximum.accumulate(known_s)  # an older run's clock may have been set back
    log = np.log(abs(gain)) + 1j * np.unwrap(np.angle(gain))
    log_then, delay_then_s = (np.interp(time_s, known_s, column) for column in (log, delay_s))
    return np.asarray(np.exp(log_then - 2j * np.pi * offset_hz * delay_then_s))


def unmeasured_s(gap_s: Floats | float, audible: Mask | bool, baseline: Mask | bool) -> Floats:
    """The time before an inspection over which the drift was only carried over.

    A baseline has no earlier trace to go by, which matters if the operator took long.
    """
    return np.asarray(np.where(audible, gap_s * (baseline & (gap_s > PAUSE_S)), gap_s))


def partly_measured(share: float) -> str:
    """What follows a figure of drift that holds for only a share of a run's time."""
    if share >= 1:
        return ""
    return f" over {min(share, 0.99):.0%} of the run's time, and over the rest it was not measured"


def time_jumps_s(time_s: Floats) -> Floats:
    """For each step, its excess over the usual one if it goes back or is a long pause; else 0."""
    steps_s = np.diff(time_s)
    usual_s = max(float(np.median(steps_s)), 0.0) if len(steps_s) else 0.0
    jumps = (steps_s < 0) | (steps_s > max(PAUSE_S, _PAUSE_STEPS * usual_s))
    return np.asarray((steps_s - usual_s) * jumps)
