"""The order of a campaign's poses on a bench."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labsras.drivers.rotators.settings import RotatorSettings
from labsras.errors import InputError
from labsras.model.arrays import latest_directions
from labsras.procedures.planning.campaign import Campaign


@dataclass(frozen=True, eq=False)
class Route:
    """Poses in the order to measure them, each with its number in the campaign's sorted grid.

    `approach` is the direction of each axis's latest movement. A pose that is reached by a
    detour is still approached that way, so that backlash is the same as without it.
    """

    numbers: NDArray[np.intp]  # (P,)
    angles_deg: NDArray[np.float64]  # (P, 4)
    approach: NDArray[np.int8]  # (P, 4)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: NDArray[np.bool_] | slice) -> "Route":
        return Route(self.numbers[rows], self.angles_deg[rows], self.approach[rows])

    def without(self, numbers: NDArray[np.int64]) -> "Route":
        """What a run that holds the poses `numbers` still lacks."""
        if not np.isin(numbers, self.numbers).all():  # the same angles can make other poses
            raise InputError(
                "The campaign has changed: the run holds a pose that `poses.list_deg` lacks.",
                "Change it back, or start a new run under another name.",
            )
        return self[~np.isin(self.numbers, numbers)] if len(numbers) else self

    def blocks(self, rotator: RotatorSettings) -> list["Route"]:
        """The stretches between changes of the angles that are set by hand."""
        by_hand = self.angles_deg[:, rotator.hand_set]
        starts = (1 + np.flatnonzero((by_hand[1:] != by_hand[:-1]).any(axis=1))).tolist()
        ends = zip([0, *starts], [*starts, len(self)], strict=True)
        return [self[start:end] for start, end in ends if end]


def plan_route(rotator: RotatorSettings, campaign: Campaign) -> Route:
    """Angles that are set by hand change most seldom."""
    rotator.check_grid(campaign.angles_deg)
    angles_deg = (_nearest_next if campaign.listed else _serpentine)(rotator, campaign)
    approach = np.zeros(angles_deg.shape, np.int8)
    approach[:, rotator.motorised] = latest_directions(angles_deg[:, rotator.motorised])
    return Route(grid_numbers(campaign, angles_deg), angles_deg, approach)


def _nearest_next(rotator: RotatorSettings, campaign: Campaign) -> NDArray[np.float64]:
    """Listed poses, each time the one that the motors reach soonest, whatever the list's order."""
    poses_deg = np.unique(np.array(campaign.angles_deg).T, axis=0)
    by_hand, moved = poses_deg[:, rotator.hand_set], poses_deg[:, rotator.motorised]
    order, at_deg = [], np.zeros(moved.shape[1])
    for setting in sorted(set(map(tuple, by_hand.tolist()))):
        left = np.flatnonzero((by_hand == setting).all(axis=1))
        while len(left):
            nearest = np.abs(moved[left] - at_deg).max(axis=1, initial=0).argmin()
            order.append(left[nearest])
            at_deg, left = moved[left[nearest]], np.delete(left, nearest)
    return np.asarray(poses_deg[order])


def _serpentine(rotator: RotatorSettings, campaign: Campaign) -> NDArray[np.float64]:
    """A grid's poses, with one angle changing at a time."""
    grid = [np.array(values) for values in campaign.angles_deg]
    for index in rotator.motorised:
        grid[index].sort()

    def mean_step_deg(index: int) -> float:
        return round(float(np.ptp(grid[index])) / max(len(grid[index]) - 1, 1), 6)

    # The angle with the smallest step changes most often, which makes the travel least.
    fastest_first = sorted(rotator.motorised, key=mean_step_deg) + rotator.hand_set[::-1]
    laps = np.arange(math.prod(map(len, grid)))
    angles_deg = np.empty((len(laps), 4))
    for index in fastest_first:
        count = len(grid[index])
        laps, place = np.divmod(laps, count)
        angles_deg[:, index] = grid[index][np.where(laps % 2, count - 1 - place, place)]
    return angles_deg


def grid_numbers(campaign: Campaign, angles_deg: NDArray[np.float64]) -> NDArray[np.intp]:
    grid = campaign.angles_deg
    ranks = [np.searchsorted(sorted(values), angles_deg[:, i]) for i, values in enumerate(grid)]
    return np.asarray(np.ravel_multi_index(ranks, [len(values) for values in grid]))
