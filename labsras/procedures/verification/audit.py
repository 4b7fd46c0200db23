"""Checking the poses that came after the last reference check, once the position has been re-found.

Homing, zeroing or a search puts right any steps that were lost before it, so the reference poses
no longer show them. Steps lost at some pose spoil every later one. It is therefore enough to
measure again each pose that is much more telling than all that came after it.
"""

import cmath
from statistics import median

import numpy as np

from labsras.data.runs.history import Visits
from labsras.model.arrays import Complexes, Floats
from labsras.procedures.acquisition.station import Station
from labsras.procedures.verification.drift import repeats
from labsras.procedures.verification.position_estimate import (
    PositionEstimate,
    measure_slopes,
    recall,
    revisit,
)


def audit(station: Station, unchecked: Visits, estimate: PositionEstimate) -> bool:
    """Whether the poses repeat. `estimate` gives the noise, and the drift that is new."""
    marks = recall(station, unchecked[_telling(unchecked, station.rotator.motorised)])
    station.set_by_hand(marks.angles_deg[0].tolist())
    # Near the beam's peak lost steps may show in the phase alone, so it gets no more play than
    # the cable has just been seen to need.
    flexing = 5 * estimate.jitter
    for pose_deg, approach, old in zip(marks.angles_deg, marks.approach, marks.s21, strict=True):
        new = revisit(station, pose_deg, approach)
        expected = _drifted(old, new, estimate.gain)
        if not repeats(expected, new, estimate.variance, phase=flexing):
            slope = float(np.linalg.norm(measure_slopes(station, pose_deg, approach)))
            play = slope * station.positioner.tolerance_deg
            if not repeats(expected, new, estimate.variance, play, flexing):
                return False
    return True


def _drifted(old: Complexes, new: Complexes, drift: complex) -> Complexes:
    """`old` with the level and phase nearest to `new`'s, between no drift and all of it.

    The drift may have come before this pose was measured, or after.
    """
    gain = complex(np.vdot(old, new) / (np.vdot(old, old) + 1e-300))
    level = median([1, abs(gain), abs(drift)])
    phase = median([0, cmath.phase(gain), cmath.phase(drift)])
    return old * cmath.rect(level, phase)


def _telling(visits: Visits, motorised: list[int]) -> list[int]:
    """For a Gaussian beam, the slope along an axis goes as the strength times the angle."""
    scores = [visits.strength * np.abs(visits.angles_deg[:, index]) for index in motorised]
    rows = {row for score in (visits.strength, *scores) for row in _records(score)}
    # A slip can carry one pose to its mirror image across the peak, but not its neighbours too.
    return sorted(rows.union(range(len(visits))[-3:]))


def _records(score: Floats) -> list[int]:
    """The last row, and going back from there, each that doubles the score of the last taken."""
    rows = [len(score) - 1]
    while (better := np.flatnonzero(score[: rows[-1]] > 2 * score[rows[-1]])).size:
        rows.append(int(better[-1]))
    return rows
