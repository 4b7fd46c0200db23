"""Samples that lie on a few cuts, where a fit needs them over a surface."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from labsras.model.antennas.coverage import Coverage
from labsras.model.arrays import Floats
from labsras.model.fitting.sampling import triangulate
from labsras.model.frames import direction
from labsras.model.links.operator import Links

_MOST_CUTS, _LEAST_POINTS = 6, 7
_OFF_CIRCLE = np.radians(0.3)  # for angles that an encoder has read
_POINTS_TRIED, _PLANES_TRIED = 400, 300  # at random, in the search for the cuts' planes
# Cuts that lie closer together are a grid: in steps along a cut, and in degrees for four or more.
_APART, _APART_DEG = 1.9, 20


@dataclass(frozen=True, eq=False)
class ScanCuts:
    """Circles on the sphere, great or small. Each covers half of its step to either side."""

    count: int
    coverage: Coverage


def find_cuts(links: Links) -> ScanCuts | None:
    rng = np.random.default_rng(0)
    some = rng.permutation(len(links))[:_POINTS_TRIED]
    count = _count_planes(_directions(links[some]), rng)
    if count is None:
        return None
    directions = _directions(links)
    chords = KDTree(directions).query(directions, _LEAST_POINTS)[0]
    steps = np.where(chords > _OFF_CIRCLE, chords, chords[:, -1:]).min(axis=1)
    step_deg = float(np.degrees(2 * np.arcsin(np.median(steps) / 2)))
    circles, spacing_deg = triangulate(directions)
    if count > 2 and spacing_deg < _APART * step_deg:
        return None
    if count > 3 and spacing_deg < _APART_DEG:
        return None
    gaps = np.unique(circles[circles[:, 2] > step_deg].round(4), axis=0)
    return ScanCuts(count, Coverage(gaps).narrowed(-step_deg / 2))


def _directions(links: Links) -> Floats:
    """The distinct directions of the links, as unit vectors."""
    vectors = direction(links.theta_deg, links.phi_deg)
    return vectors[np.unique(vectors.round(3) + 0.0, axis=0, return_index=True)[1]]


def _count_planes(points: Floats, rng: np.random.Generator) -> int | None:
    """How many planes hold nearly all points, if a few do. Random triples propose them (RANSAC)."""
    total = len(points)
    for count in range(1, _MOST_CUTS + 1):
        a, b, c = points[rng.integers(len(points), size=(3, _PLANES_TRIED))]
        normals = np.cross(b - a, c - a)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        offsets = np.vecdot(a, normals)
        # A triple with a point twice has no normal, and gets no radius.
        radii = np.sqrt(np.maximum(1 - offsets**2, 0)) * normals.any(axis=1)
        on_plane = abs(points @ normals.T - offsets) < _OFF_CIRCLE * radii
        fullest = on_plane[:, on_plane.sum(axis=0).argmax()]
        if fullest.sum() < max(_LEAST_POINTS, total / (2 * _MOST_CUTS)):
            return None
        points = points[~fullest]
        if len(points) <= 0.03 * total:
            return count
    return None
