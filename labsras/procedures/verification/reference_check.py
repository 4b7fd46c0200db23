"""Returning to the reference poses, to record drift and to catch lost steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labsras.data.runs import Inspection, Visit
from labsras.data.runs.records import AUDIBLE_DB
from labsras.drivers.position_store import MOST_LOOSE_DEG
from labsras.drivers.position_tracker import FIND_ZERO
from labsras.drivers.rotators.settings import ANGLES
from labsras.errors import InstrumentError, LastingError
from labsras.model.arrays import Complexes, Floats, Mask, energy
from labsras.procedures.acquisition.station import Station
from labsras.procedures.planning.references import References, reference_repeats
from labsras.procedures.verification.drift import (
    PathChange,
    fit_drift,
    in_phase,
    most_noise,
    repeats,
)
from labsras.procedures.verification.position_estimate import Landmarks, gather, recall

_STRONG_DB = 40
_PATTERN_DB = 30  # above the noise, at which lost steps would spoil a pose visibly
_WEAK_POINTS, _WEAK_S = 64, 1.0  # of averaging at a weaker reference, at most
_FLOOR = 0.003  # of the references: a change that is not worth a closer look
_SUDDEN = 0.03  # a change of level that is
_BLIND_DEG = 2.0  # lost steps that references must be able to show
_NEAR = 0.15  # of their power, which shows that the references are still on the beam
_BACKLASH_DEG = 2.0
_CROSSED_DEG = 20.0  # from a right angle between the polarisations
_LESS_NOISE = "start a new run with a narrower `sweep.if_bandwidth_hz` or more `sweep.power_dbm`."
MOTORS = "Check that nothing blocks the rotator and that its motors get enough current."


class SlipError(InstrumentError):
    """An inspection or a baseline has failed. The run says so, and holds no unchecked pose."""


@dataclass(frozen=True, eq=False)
class _Reading:
    """Repeated traces of one pose."""

    visit: Visit  # with their mean
    signals: Complexes  # (repeats, N)

    @property
    def signal(self) -> Complexes:
        return np.asarray(self.signals.mean(axis=0))


class Inspector:
    """A block of poses begins with a baseline at the references, and is compared with that."""

    def __init__(self, station: Station, references: References | None) -> None:
        self._station = station
        self._references = references
        self._history = station.recorder.history
        self._clock = station.recorder.clock
        self._repeats = 1
        self._harmless = 0.0  # a misfit that a closer look has found to be no turn
        self._last: _Reading | None = None  # at the flank, while the rotator is still there

    def begin(self, block_deg: Floats, later_deg: Floats) -> None:
        """Take the baseline for these hand-set angles, unless the run has it.

        `later_deg` has a pose of each block that is still to come.
        """
        station, references = self._station, self._references
        if not references or len(self._baseline(block_deg).s21):
            return
        first = not self._history.inspections()
        if not first and not station.vouched:  # or steps lost since would be built on
            self.inspect(self._history.visits(only_baselines=True).angles_deg[-1])
        start_deg = references.centre_deg.copy()
        start_deg[references.hand_set] = block_deg[references.hand_set]
        poses_deg = references.poses_deg(block_deg)
        poses = list(zip(poses_deg, references.approach, strict=True))
        # The first baseline is also held against boresight, from which the rotator sets out.
        self._repeats = reference_repeats(len(station.frequency_hz))
        before = [self._read(start_deg, [0] * 4)] if first else []
        start_variance = 2 / self._repeats
        opening = self._open(*poses[-1])
        readings = [self._read(*pose) for pose in poses[:-1]]
        after = [self._read(start_deg, [0] * 4)] if first else []
        readings.append(self._read(*poses[-1]))

        noise = _noise([*before, opening, *readings, *after])
        variance = 2 * noise**2 / self._repeats
        signals = np.array([reading.signal for reading in readings])
        slopes = _slopes(signals, poses_deg)
        # A beam is about twice as steep on its flank as on average on the way there.
        play = 2 * slopes.max() * station.positioner.tolerance_deg
        if not repeats(opening.signal, readings[-1].signal, variance, play):
            self._suspect(poses_deg, near=True)
            cause = "A reference pose did not repeat: steps were lost, or the signal is unsteady."
            station.recorder.tell(cause)
            raise SlipError(
                cause,
                f"{MOTORS} If it is only less exact than `rotator.repeatability_deg`, raise that.",
            )
        for old, new in zip(before, after, strict=True):
            self._check_start(
                old.signal, new.signal, start_variance * noise**2, _BACKLASH_DEG * slopes.max()
            )
        self._check_hand(opening, start_variance * noise**2)
        self._check_sight(signals, poses_deg, noise, later_deg, first=first)
        self._harmless = 0.0
        self._pass(PathChange(), noise, readings, after, readings)

    def inspect(self, block_deg: Floats) -> None:
        """Vouch for the poses since the last inspection, or withdraw them and raise."""
        station = self._station
        if change := station.changed_setting():
            station.recorder.withdraw(change.cause)
            raise SlipError(change.cause, change.remedy)
        baseline = self._baseline(block_deg)
        if not len(baseline.s21):
            station.recorder.write(lambda writer: writer.inspected(None))
            return
        last = self._history.inspections()[-1]
        noise, self._repeats = last.noise, last.repeats
        readings = [
            self._read(*pose) for pose in zip(baseline.angles_deg, baseline.approach, strict=True)
        ]
        old, new = baseline.s21, np.array([reading.signal for reading in readings])
        variance = 2 * noise**2 / self._repeats
        drift = fit_drift(old, new, station.offset_hz, variance)
        expected = drift.factor(station.offset_hz) * old
        misfit = sum(energy(b - in_phase(a, b)) for a, b in zip(expected, new, strict=True))
        play = _slopes(old, baseline.angles_deg).min() * station.positioner.tolerance_deg
        usual = most_noise(old.size, variance) + play**2 + _FLOOR**2 * energy(old)
        jump = (abs(drift.gain) - 1) ** 2 * energy(old)
        if misfit > usual + 2 * self._harmless or jump > _SUDDEN**2 * energy(old) + 9 * variance:
            self._look_closer(baseline, near=energy(new) > _NEAR * energy(old))
            self._harmless = max(self._harmless, min(misfit, 4 * usual))
        self._pass(drift, noise, readings, readings, [])

    def end(self, block_deg: Floats, later_deg: Floats) -> None:
        """Tell of weak references in a last cross-polar block, if it has a pattern to spoil."""
        baseline = self._baseline(block_deg)
        if not len(baseline.s21) or not self._crossed(np.vstack([block_deg, later_deg])).all():
            return
        noise = self._history.inspections()[-1].noise
        if _snr_db(baseline.s21, noise) >= AUDIBLE_DB:
            return
        visits, hand_set = self._history.visits(), self._station.rotator.hand_set
        own = np.all(visits.angles_deg[:, hand_set] == block_deg[hand_set], axis=1)
        strongest = self._history.signals([visits.ids[np.argmax(visits.strength * own)]])
        if _snr_db(strongest, noise) >= _PATTERN_DB:
            ending = (
                " in the cross-polar pattern. If it looks shifted, start a new run with"
                " `reference.flank_deg` at the angle of its lobes."
            )
            self._tell_if_weak(baseline.s21, baseline.angles_deg, noise, ending)

    def _look_closer(self, baseline: Landmarks, *, near: bool) -> None:
        station = self._station
        if gather(station, baseline, np.zeros(4), averaged=self._repeats).agrees:
            return
        cause = "The reference poses have changed, as they do when the rotator loses steps."
        try:
            station.recorder.withdraw(cause)
        finally:
            self._suspect(baseline.angles_deg, near=near)
        raise SlipError(cause, MOTORS)

    def _suspect(self, poses_deg: Floats, *, near: bool) -> None:
        """Bound a search, so that it and the steps lost together stay inside the limits.

        Unless the beam is still `near`, as much may have been lost as the longest move.
        """
        low, high = self._station.positioner.bounds()
        room_deg = np.minimum(poses_deg - low, high - poses_deg).min(axis=0)
        reach_deg = room_deg / 2
        if self._references and not near:
            reach_deg = np.minimum(reach_deg, room_deg - self._references.longest_deg)
        loose_deg = np.clip(reach_deg, 0, MOST_LOOSE_DEG) * (np.ptp(poses_deg, axis=0) > 0)
        self._station.positioner.tracker.suspect("it has lost steps", loose_deg.tolist())

    def _baseline(self, block_deg: Floats) -> Landmarks:
        visits = self._history.visits(only_baselines=True)
        hand_set = self._station.rotator.hand_set
        own = np.all(visits.angles_deg[:, hand_set] == block_deg[hand_set], axis=1)
        return recall(self._station, visits[own])

    def _open(self, pose_deg: Floats, approach: Sequence[int]) -> _Reading:
        """A block's first reading, which gives its noise and how much averaging it needs."""
        reading = self._read(pose_deg, approach, extra=4 if self._repeats > 1 else 1)
        if _snr_db(reading.signal, _noise([reading])) < _STRONG_DB:
            trace_s = max(self._clock.now_s() - reading.visit.time_s, 1e-3) / len(reading.signals)
            wanted = min(_WEAK_POINTS // len(self._station.frequency_hz), int(_WEAK_S / trace_s))
            if wanted > len(reading.signals):
                self._repeats = wanted
                return self._read(pose_deg, approach)
        return reading

    def _read(self, pose_deg: Floats, approach: Sequence[int], extra: int = 0) -> _Reading:
        pose, signs = pose_deg.tolist(), [int(sign) for sign in approach]
        visits = [self._station.measure(pose, signs) for _ in range(self._repeats + extra)]
        mean = replace(visits[0], traces=np.mean([visit.traces for visit in visits], axis=0))
        return _Reading(mean, np.array([self._station.signal(visit) for visit in visits]))

    def _pass(
        self,
        drift: PathChange,
        noise: float,
        readings: list[_Reading],
        references: list[_Reading],
        baseline: list[_Reading],
    ) -> None:
        snr_db = _snr_db(np.array([reading.signal for reading in readings]), noise)
        drift = drift if snr_db >= AUDIBLE_DB else PathChange()
        for last in self._history.inspections()[-1:]:
            drift = PathChange(last.gain * drift.gain, last.delay_s + drift.delay_s)
        inspection = Inspection(
            self._clock.now_s(), complex(drift.gain), drift.delay_s, noise, snr_db, self._repeats
        )
        visits = [[reading.visit for reading in kind] for kind in (references, baseline)]
        self._station.recorder.write(lambda writer: writer.inspected(inspection, *visits))
        self._last, self._station.vouched = readings[-1], True

    def _check_start(self, old: Complexes, new: Complexes, variance: float, play: float) -> None:
        if repeats(old, new, variance):
            return
        change_db = 10 * math.log10(energy(new - old) / max(energy(old), 1e-300))
        cause = (
            f"The trace on boresight changed by {change_db:.0f} dB of itself over the first moves."
        )
        if repeats(old, new, variance, 0.1 * math.sqrt(energy(old)) + play):
            self._station.recorder.tell(
                f"{cause} That is backlash, or lost steps that shift every angle of the run."
            )
        else:
            self._station.positioner.tracker.suspect("it lost steps as a run began")
            raise LastingError(f"{cause} The rotator has lost steps.", f"{MOTORS} {FIND_ZERO}")

    def _check_hand(self, opening: _Reading, variance: float) -> None:
        last = self._last
        if not last or energy(last.signal) < 100 * variance * last.signal.size:
            return
        angles = zip(ANGLES, last.visit.commanded_deg, opening.visit.commanded_deg, strict=True)
        changes = [f"{name} to {new:g}°" for name, old, new in angles if abs(new - old) >= 20]
        if changes and repeats(last.signal, opening.signal, variance):
            self._station.recorder.tell(
                f"Setting {' and '.join(changes)} did not change the trace. Unless the antenna's"
                " symmetry explains that, it was not turned."
            )

    def _check_sight(
        self, signals: Complexes, poses_deg: Floats, noise: float, later_deg: Floats, *, first: bool
    ) -> None:
        """Weak references are normal with crossed antennas, and harm only what comes later."""
        audible = _snr_db(signals, noise) >= AUDIBLE_DB
        flat = self._flat_axes(signals, poses_deg, noise) if first and audible else []
        if flat:
            for name in flat:
                if name in self._blind_axes(signals, poses_deg, noise):
                    self._doubt_motor(name)
                else:  # the phase shows that the motor turns
                    self._station.recorder.tell(
                        f"Turning {name} hardly changes the trace's level at the reference poses,"
                        " only its phase, so its lost steps may pass for drift."
                    )
        elif not self._crossed(poses_deg[:1]).all():
            self._tell_if_weak(signals, poses_deg, noise, f". Check the cables, or {_LESS_NOISE}")
        elif not self._crossed(later_deg).all():
            self._tell_if_weak(
                signals,
                poses_deg,
                noise,
                " and shift the co-polar poses that follow. To avoid that, measure the crossed"
                f" settings last or in a run of their own, or {_LESS_NOISE}",
            )

    def _crossed(self, poses_deg: Floats) -> Mask:
        """Whether the hand-set spins cross two antennas that are co-polar at zero."""
        omega_deg, chi_deg = (
            poses_deg[:, i] * (i in self._station.rotator.hand_set) for i in (2, 3)
        )
        # Their sum counts in a compact range, and their difference in a direct one.
        off_deg = np.abs(np.array([omega_deg + chi_deg, omega_deg - chi_deg]) % 180 - 90)
        return np.asarray(off_deg.min(axis=0) <= _CROSSED_DEG)

    def _tell_if_weak(
        self, signals: Complexes, poses_deg: Floats, noise: float, ending: str
    ) -> None:
        # A turn that changes only the phase passes for drift.
        blind = self._blind_axes(np.abs(signals) + 0j, poses_deg, noise)
        if blind and _snr_db(signals, noise) < _STRONG_DB:
            angles = [(ANGLES[i], poses_deg[0, i]) for i in self._station.rotator.hand_set]
            at = " and ".join(f"{name} = {angle:g}°" for name, angle in angles if angle)
            self._station.recorder.tell(
                f"The reference poses{at and ' at '}{at} are near the noise floor, so lost steps"
                f" of {' and '.join(blind)} may go unseen{ending}"
            )

    def _blind_axes(self, signals: Complexes, poses_deg: Floats, noise: float) -> list[str]:
        """Those along which lost steps would change the references less than noise can."""
        variance = 2 * noise**2 / self._repeats
        unseen = most_noise(signals.size, variance) - signals.size * variance
        unseen += _FLOOR**2 * energy(signals[-1])
        seen = 2 * _slopes(signals, poses_deg) * _BLIND_DEG > math.sqrt(unseen)
        axes = self._references.axes if self._references else []
        return [ANGLES[index] for index, sees in zip(axes, seen, strict=True) if not sees]

    def _flat_axes(self, signals: Complexes, poses_deg: Floats, noise: float) -> list[str]:
        """The blind axes, except those that plainly show a beam and are blind only by noise."""
        levels = np.abs(signals) + 0j
        blind = self._blind_axes(levels, poses_deg, noise)
        if not self._references or _snr_db(signals, noise) >= _STRONG_DB:
            return blind
        by_noise = most_noise(levels[-1].size, 2 * noise**2 / self._repeats)
        centres = zip(self._references.axes, levels[:-1], strict=True)
        still = [ANGLES[i] for i, level in centres if energy(level - levels[-1]) <= by_noise]
        broad = self._blind_axes(levels, poses_deg, 0)
        return [name for name in blind if name in still or name in broad]

    def _doubt_motor(self, name: str) -> None:
        """A motor that is jammed from the start looks like an antenna without a beam."""
        station, cause = self._station, f"Turning {name} hardly changes the trace"
        if station.denies(f"{cause}. Did {name} really turn?"):
            station.positioner.tracker.suspect(f"{name} did not turn")
            raise LastingError(f"The motor of {name} does not turn.", f"{MOTORS} {FIND_ZERO}")
        station.recorder.tell(
            f"{cause} at the reference poses, so its lost steps would go unseen. That is normal"
            " with a broad beam or a symmetric antenna; otherwise check that its motor turns."
        )


def _slopes(signals: Complexes, poses_deg: Floats) -> Floats:
    """For each axis, the norm of the change per degree between its centre and the flank."""
    distance_deg = np.abs(poses_deg[:-1] - poses_deg[-1]).max(axis=1)
    return np.asarray(np.linalg.norm(signals[:-1] - signals[-1], axis=1) / distance_deg)


def _noise(readings: list[_Reading]) -> float:
    scatter = sum(energy(reading.signals - reading.signal) for reading in readings)
    return math.sqrt(scatter / sum(reading.signals[1:].size for reading in readings))


def _snr_db(signals: Complexes, noise: float) -> float:
    """Of one point, on average over the references."""
    power = np.mean(np.abs(signals) ** 2)
    return min(10 * math.log10(power + 1e-300) - 20 * math.log10(noise + 1e-150), 300)
