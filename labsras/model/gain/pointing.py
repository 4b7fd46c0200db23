"""Where a link is strongest, and how much of that its pose on boresight misses."""

from dataclasses import dataclass

import numpy as np

from labsras.model.arrays import Floats, Mask

_BY_EYE_DEG = 4.0
_BY_SIGNAL_DB = 0.3  # a beam that is too narrow to aim by eye is aimed by the signal
_GAIN_TIMES_WIDTH_SQUARED = 28_000.0  # of a horn, in square degrees between half-power points
_TOP_DB, _FLANK_DB = 1.0, 6.0
_LEAST_RISE_DB = 0.02


@dataclass(frozen=True, eq=False)
class Peak:
    """For each frequency, the pose of the strongest signal and its rise above boresight.

    A rise of less than `hidden_db` is lost in the noise, and counts as none. `axes_seen` is the
    number of α and β along which the poses enclose the peak closely enough to place it.
    """

    alpha_deg: Floats
    beta_deg: Floats
    rise_db: Floats
    hidden_db: Floats
    axes_seen: int

    @property
    def typical(self) -> int:
        """The place of the frequency with the median rise."""
        return int(np.argsort(self.rise_db)[len(self.rise_db) // 2])


def find_peak(poses_deg: Floats, level_db: Floats, noise_db: Floats) -> Peak:
    """From distinct poses (P, 2), one of them boresight, and their levels (P, F)."""
    found, axes_seen = np.zeros((3, level_db.shape[1])), 2
    tops = level_db.argmax(axis=0)
    for top in np.unique(tops):
        columns = tops == top
        away_deg = (poses_deg - poses_deg[top] + 180) % 360 - 180
        below_db = level_db[top, columns] - level_db[:, columns]
        near, axes = _around(away_deg, below_db.mean(axis=1))
        shift_deg, extra_db = _vertex(away_deg[near], -below_db[near], axes)
        found[:2, columns] = poses_deg[top][:, None] + shift_deg
        found[2, columns] = below_db[~poses_deg.any(axis=1)][0] + extra_db
        axes_seen = min(axes_seen, len(axes))
    # The strongest of many poses is the one with the luckiest noise.
    hidden_db = np.maximum(5 * noise_db, _LEAST_RISE_DB)
    alpha_deg, beta_deg, rise_db = found * (np.median(found[2] - hidden_db) > 0)
    return Peak(alpha_deg, beta_deg, rise_db, hidden_db, axes_seen)


def unseen_loss_db(peak: Peak, gain_dbi: Floats, error_deg: float | None) -> Floats:
    """What a pointing error may cost a beam of this gain, as far as the poses cannot show it."""
    angle_deg = _BY_EYE_DEG if error_deg is None else error_deg
    loss_db = 12 * angle_deg**2 * 10 ** (gain_dbi / 10) / _GAIN_TIMES_WIDTH_SQUARED
    if error_deg is None:
        loss_db = np.minimum(loss_db, _BY_SIGNAL_DB)
    seen = peak.axes_seen / 2
    return np.asarray((1 - seen) * loss_db + seen * np.minimum(loss_db, peak.hidden_db))


def _around(away_deg: Floats, below_db: Floats) -> tuple[Mask, list[int]]:
    """The poses at the top of the beam, and the axes along which they lie on both of its sides."""
    distance_deg = np.linalg.norm(away_deg, axis=1)
    top_deg = distance_deg[below_db > _TOP_DB].min(initial=distance_deg.max())
    reach_deg, axes = np.full(2, 1e-6), []
    for axis in (0, 1):
        sides = [np.flatnonzero(sign * away_deg[:, axis] > 1e-6) for sign in (-1, 1)]
        nearest = [side[distance_deg[side].argmin()] for side in sides if len(side)]
        if len(nearest) == 2 and below_db[nearest].mean() < _FLANK_DB:
            axes.append(axis)
            reach_deg[axis] = max(top_deg, *distance_deg[nearest])
    return np.linalg.norm(away_deg / reach_deg, axis=1) < 1.01, axes


def _vertex(away_deg: Floats, level_db: Floats, axes: list[int]) -> tuple[Floats, Floats]:
    """Of a parabola along each of `axes`: its place (2, F), and its height above the top pose."""
    shift_deg = np.zeros((2, level_db.shape[1]))
    x = away_deg[:, axes]
    terms = np.linalg.lstsq(np.column_stack([x, x**2, np.ones(len(x))]), level_db)[0]
    slope, bend = terms[: len(axes)], terms[len(axes) : -1]
    vertex_deg = -slope / (2 * np.where(bend < 0, bend, -np.inf))
    shift_deg[axes] = np.clip(vertex_deg, x.min(axis=0)[:, None], x.max(axis=0)[:, None])
    return shift_deg, np.sum(slope * shift_deg[axes] + bend * shift_deg[axes] ** 2, axis=0)
