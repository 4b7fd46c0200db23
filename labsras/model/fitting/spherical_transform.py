"""The spherical transform of a regular scan of the whole sphere with a first-order probe.

Such a probe, and any probe at infinity, takes only the orders μ = ±1:

    S21 = Σ_μ exp(iμ·roll) Σ_nm a_μnm exp(imφ) d^n_mμ(θ)

Two rolls separate the two μ, an FFT separates the m, and the d are orthogonal in n. These steps
are the same at each frequency, and work on many at once. `transform_fit` goes on from a to T_smn.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import fft
from scipy.sparse import csr_array

from labsras.model.arrays import Complexes, Floats, Indices, real_product
from labsras.model.fitting.sampling import DIGITS, Resolution, wrapped
from labsras.model.links.operator import Links
from labsras.model.waves.wigner import wigner_d

MU = np.array([1, -1])
_TABLE_ENTRIES = 8_000_000  # the most in one table of d
_WORST_CONDITION = 30  # of the interpolation in θ; a missing pole stays within it
_MOST_KEPT_DEGREE = 180  # above it, the tables of d are made anew for each use
_WORST_IMBALANCE = 0.6  # of a cell's rolls, |mean exp(2i·roll)|: 0 for two at 90°, 1 for one


@dataclass(frozen=True, eq=False)
class SphericalTransform:
    """A grid of rings, and of whichever `poles` (0 for north, 1 for south) were sampled.

    A cell is one direction of the grid, and `view` is one link, for the probe's distance and aim.
    `spread` takes the amplitudes of μ = ±1 in each cell, the rings' first, to the links' values,
    and `gather` is its least-squares inverse. `to_nodes` and `from_nodes` interpolate between the
    grid's θ and Gauss's nodes, for even and for odd functions.
    """

    view: Links
    resolution: Resolution
    poles: Indices
    first_phi_deg: float
    spread: csr_array
    gather: csr_array
    to_nodes: Floats
    from_nodes: Floats

    @property
    def m(self) -> Indices:
        """The orders that the grid resolves, rising."""
        top = min(self.resolution.top_degree, (self.resolution.phi_count - 1) // 2)
        return np.arange(-top, top + 1)

    def _make_tables(self) -> Iterator[tuple[slice, Floats]]:
        """Some orders m, and d^n_mμ for them as (m, μ, n, node)."""
        degree, nodes = self.resolution.top_degree, self._nodes[0]
        size = max(1, _TABLE_ENTRIES // (2 * degree * len(nodes)))
        for start in range(0, len(self.m), size):
            orders = slice(start, start + size)
            table = wigner_d(degree, self.m[orders, None, None], MU[:, None], nodes)
            yield orders, np.moveaxis(table, 0, 2)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        return _gauss(self.resolution.top_degree)

    @cached_property
    def _kept_tables(self) -> list[tuple[slice, Floats]]:
        return list(self._make_tables())

    def _tables(self) -> Iterable[tuple[slice, Floats]]:
        if self.resolution.top_degree <= _MOST_KEPT_DEGREE:
            return self._kept_tables
        return self._make_tables()

    def _by_parity(self, matrices: Floats, values: Complexes) -> Complexes:
        """Through the pole, the part of order m is even in θ if m is odd."""
        result = np.empty((len(values), 2, matrices.shape[1], values.shape[-1]), complex)
        for start in (0, 1):
            result[start::2] = real_product(matrices[(self.m[0] + start + 1) % 2], values[start::2])
        return result

    def _pole_places(self) -> Iterator[tuple[int, Indices]]:
        """Each pole's row, after the rings', and the index of the one m that each μ has there."""
        for row, pole in enumerate(self.poles, -len(self.poles)):
            yield row, len(self.m) // 2 + (1 - 2 * pole) * MU

    def analyse(self, s21: Complexes) -> tuple[Complexes, Floats]:
        """From (links, frequencies), a as (m, μ, n, frequencies) and the mean power."""
        m, count, rows = self.m, s21.shape[1], self.to_nodes.shape[2]
        cells = (self.gather @ s21).reshape(-1, 2, count)
        rings = cells[: len(cells) - len(self.poles)].reshape(
            self.resolution.phi_count, -1, 2, count
        )
        spectrum = fft.fft(rings, axis=0, norm="forward")
        by_order = np.zeros((len(m), 2, rows, count), complex)
        shift = np.exp(-1j * m * np.radians(self.first_phi_deg))[:, None, None, None]
        np.multiply(spectrum[m].swapaxes(1, 2), shift, out=by_order[:, :, : rings.shape[1]])
        for row, places in self._pole_places():
            by_order[places, [0, 1], row] = cells[row]

        # The integral over θ, by Gauss's quadrature. Each d^n has the squared norm 1/(n + ½).
        at_nodes = self._by_parity(self.to_nodes, by_order)
        weighted = at_nodes * self._nodes[1][:, None]
        power = np.einsum("mufi,mufi->i", at_nodes.view(float), weighted.view(float))
        amplitudes = np.concatenate(
            [real_product(table, weighted[orders]) for orders, table in self._tables()]
        )
        amplitudes *= np.arange(1.5, amplitudes.shape[2] + 1)[:, None]
        return amplitudes, (power[::2] + power[1::2]) / 2

    def synthesise(self, amplitudes: Complexes) -> Complexes:
        """From a, the values as (links, frequencies)."""
        m, count = self.m, amplitudes.shape[-1]
        at_nodes = np.concatenate(
            [real_product(t.swapaxes(2, 3), amplitudes[orders]) for orders, t in self._tables()]
        )
        by_order = self._by_parity(self.from_nodes, at_nodes)
        rings = by_order.shape[2] - len(self.poles)
        spectrum = np.zeros((self.resolution.phi_count, rings, 2, count), complex)
        shift = np.exp(1j * m * np.radians(self.first_phi_deg))[:, None, None, None]
        spectrum[m] = by_order[:, :, :rings].swapaxes(1, 2) * shift
        cells = [fft.ifft(spectrum, axis=0, norm="forward", overwrite_x=True).reshape(-1, count)]
        cells += [by_order[places, [0, 1], row] for row, places in self._pole_places()]
        return np.asarray(self.spread @ np.concatenate(cells))


def _gauss(degree: int) -> tuple[Floats, Floats]:
    x, weight = leggauss(degree + 1)
    return np.arccos(x), weight


def find_transform(links: Links) -> SphericalTransform | None:
    """The transform for these links, if they are a regular grid over the whole sphere."""
    if not links.one_view:
        return None
    theta, phi = np.round(links.theta_deg, DIGITS), wrapped(links.phi_deg)
    on_ring = (theta > 0) & (theta < 180)
    _, first, ring = np.unique(theta[on_ring], return_index=True, return_inverse=True)
    ring_thetas = links.theta_deg[on_ring][first]
    phis, column = np.unique(phi[on_ring], return_inverse=True)
    poles, pole = np.unique(theta[~on_ring] > 90, return_inverse=True)
    on_rings = len(ring_thetas) * len(phis)
    if len(phis) < 3 or len(ring_thetas) < 2 or 2 * on_rings > len(links):
        return None
    if not np.allclose(np.diff(phis), 360 / len(phis), rtol=0, atol=10.0 ** (1 - DIGITS)):
        return None

    cell, roll = np.empty(len(links), np.intp), links.roll_deg.copy()
    cell[on_ring], cell[~on_ring] = column * len(ring_thetas) + ring, on_rings + pole
    roll[~on_ring] += (1 - 2 * poles[pole]) * links.phi_deg[~on_ring]  # at a pole, φ is a roll too
    matrices = _cell_matrices(cell, np.exp(1j * np.radians(roll)), on_rings + len(poles))

    thetas = np.append(ring_thetas, 180.0 * poles)
    step_deg = max(float(np.median(np.diff(np.sort(thetas)))), 180 / len(thetas))
    resolution = Resolution(step_deg, len(phis), 2 * (on_rings + len(poles)), links.distance_m[0])
    degree = resolution.top_degree
    if matrices is None or degree > len(ring_thetas):
        return None
    interpolation = _interpolation(np.radians(thetas), degree)
    if interpolation is None:
        return None
    return SphericalTransform(
        links[:1], resolution, poles.astype(np.intp), phis[0], *matrices, *interpolation
    )


def _cell_matrices(
    cell: Indices, turn: Complexes, cells: int
) -> tuple[csr_array, csr_array] | None:
    """`spread` and `gather`, if every cell has two well-separated polarisations."""
    count = np.bincount(cell, minlength=cells)
    twice = np.bincount(cell, (turn**2).real, cells) + 1j * np.bincount(cell, (turn**2).imag, cells)
    if (abs(twice) >= _WORST_IMBALANCE * count).any():
        return None

    def matrix(plus: Complexes) -> csr_array:
        entries = np.stack([plus, plus.conj()], -1).ravel(), (2 * cell[:, None] + [0, 1]).ravel()
        return csr_array((*entries, 2 * np.arange(len(cell) + 1)), shape=(len(cell), 2 * cells))

    # A cell's normal equations are 2×2, with `count` on the diagonal and `twice` off it.
    determinant = count**2 - abs(twice) ** 2
    own, mixed = (part[cell] for part in (count, twice.conj()) / determinant)
    return matrix(turn), matrix(own * turn.conj() - mixed * turn).T.tocsr()


def _interpolation(theta: Floats, degree: int) -> tuple[Floats, Floats] | None:
    """`to_nodes` and `from_nodes`, by series of cosines and of sines, if θ leaves no gap."""
    nodes, forth, back = _gauss(degree)[0], [], []
    for wave, k in ((np.cos, np.arange(degree + 1)), (np.sin, np.arange(1, degree + 1))):
        on_grid, on_nodes = wave(np.outer(theta, k)), wave(np.outer(nodes, k))
        if len(theta) < len(k) or np.linalg.cond(on_grid) > _WORST_CONDITION:
            return None
        forth.append(on_nodes @ np.linalg.pinv(on_grid))
        back.append(on_grid @ np.linalg.pinv(on_nodes))
    return np.array(forth), np.array(back)
