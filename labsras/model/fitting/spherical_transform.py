"""The fit of a regular scan of the whole sphere with a first-order probe: a plain transform.

Such a probe, and any probe at infinity, takes only the orders μ = ±1:

    S21 = Σ_μ exp(iμ·roll) Σ_nm a_μnm exp(imφ) d^n_mμ(θ)

Two rolls part the two μ, an FFT parts the m, and the d are orthogonal. Then the probe is taken out
by one 2×2 matrix for each n. Every mode is well determined, so there is no ridge. All but the last
step are the same at each frequency, and work on many at once.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import fft
from scipy.sparse import csr_array

from labsras.model.antennas.antenna import Expansion
from labsras.model.arrays import Complexes, Floats, Indices, real_product
from labsras.model.fitting.least_squares import scale_by_degree
from labsras.model.fitting.regularisation import HARMLESS_NOISE_GAIN, Solution, cross_validation
from labsras.model.fitting.sampling import DIGITS, Resolution, wrapped
from labsras.model.links.operator import Links
from labsras.model.waves.coefficients import mode_count, mode_numbers, per_mode_type, seen_along
from labsras.model.waves.translation import coupled_order, translate
from labsras.model.waves.wigner import wigner_d

_MU = np.array([1, -1])
_TABLE_ENTRIES = 8_000_000
_WORST_CONDITION = 30  # of the interpolation in θ; a missing pole stays within it
_HIGHER_ORDERS = 1e-9  # the most, relative to μ = ±1, that a first-order probe has of them


@dataclass(frozen=True, eq=False)
class WholeSphere:
    """A grid of rings, and of whichever `poles` (0 for north, 1 for south) were sampled.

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
    def _m(self) -> Indices:
        top = min(self.resolution.top_degree, (self.resolution.phi_count - 1) // 2)
        return np.arange(-top, top + 1)

    def _make_tables(self) -> Iterator[tuple[slice, Floats]]:
        """Some orders m, and d^n_mμ for them as (m, μ, n, node)."""
        degree, nodes = self.resolution.top_degree, self._nodes[0]
        size = max(1, _TABLE_ENTRIES // (2 * degree * len(nodes)))
        for start in range(0, len(self._m), size):
            orders = slice(start, start + size)
            table = wigner_d(degree, self._m[orders, None, None], _MU[:, None], nodes)
            yield orders, np.moveaxis(table, 0, 2)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        return _gauss(self.resolution.top_degree)

    @cached_property
    def _kept_tables(self) -> list[tuple[slice, Floats]]:
        return list(self._make_tables())

    def _tables(self) -> Iterable[tuple[slice, Floats]]:
        return self._kept_tables if self.resolution.top_degree <= 180 else self._make_tables()

    def _by_parity(self, matrices: Floats, values: Complexes) -> Complexes:
        """Through the pole, the part of order m is even in θ if m is odd."""
        result = np.empty((len(values), 2, matrices.shape[1], values.shape[-1]), complex)
        for start in (0, 1):
            result[start::2] = real_product(
                matrices[(self._m[0] + start + 1) % 2], values[start::2]
            )
        return result

    def _pole_places(self) -> Iterator[tuple[int, Indices]]:
        """Each pole's row, after the rings', and the index of the one m that each μ has there."""
        for row, pole in enumerate(self.poles, -len(self.poles)):
            yield row, len(self._m) // 2 + (1 - 2 * pole) * _MU

    def _analyse(self, s21: Complexes) -> tuple[Complexes, Floats]:
        """From (links, frequencies), a as (m, μ, n, frequencies) and the mean power."""
        m, count, rows = self._m, s21.shape[1], self.to_nodes.shape[2]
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

        at_nodes = self._by_parity(self.to_nodes, by_order)
        weighted = at_nodes * self._nodes[1][:, None]
        power = np.einsum("mufi,mufi->i", at_nodes.view(float), weighted.view(float))
        amplitudes = np.concatenate(
            [real_product(table, weighted[orders]) for orders, table in self._tables()]
        )
        amplitudes *= np.arange(1.5, amplitudes.shape[2] + 1)[:, None]
        return amplitudes, (power[::2] + power[1::2]) / 2

    def _synthesise(self, amplitudes: Complexes) -> Complexes:
        m, count = self._m, amplitudes.shape[-1]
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

    def _responses(self, probes: Sequence[Expansion]) -> Complexes | None:
        """The matrices (frequencies, n, μ, s) from T to a, if every probe is of first order."""
        view, degree = self.view, self.resolution.top_degree
        kd = np.array([probe.wavenumber for probe in probes]) * view.distance_m[0]
        rx_degree = max(probe.modes for probe in probes)
        order = coupled_order(degree, rx_degree, kd.min())
        amplitudes = np.zeros((len(probes), 2, rx_degree, 2 * order + 1), complex)
        for index, probe in enumerate(probes):
            if not index or probe.coefficients is not probes[index - 1].coefficients:
                seen = seen_along(probe.coefficients, view.rx_theta_deg, view.rx_phi_deg, order)
            amplitudes[index, :, : probe.modes] = seen[0]
        weights = per_mode_type(translate(amplitudes, kd, degree))
        first, others = weights[..., order + _MU], np.delete(weights, order + _MU, -1)
        if (abs(others).max(axis=(1, 3)) > _HIGHER_ORDERS * abs(first).max(axis=(1, 3))).any():
            return None
        return np.asarray(first.transpose(0, 2, 3, 1))

    def solve(
        self, s21: Complexes, probes: Sequence[Expansion], degrees: Sequence[int | None]
    ) -> list[tuple[Solution, Complexes, float]] | None:
        """For each column of `s21`, its solution, its residual and that one's relative power.

        A degree of None is chosen. The result is None if the probes or the degrees need a general
        method.
        """
        top = self.resolution.top_degree
        if any(d and d > top for d in degrees) or (responses := self._responses(probes)) is None:
            return None
        n = np.arange(1, top + 1)
        strength = np.sum(abs(responses) ** 2, axis=(2, 3)) / (2 * (2 * n + 1))
        scale = scale_by_degree(strength)
        (a, b), (c, d) = np.moveaxis(responses * scale[..., None, None], (2, 3), (0, 1))
        determinant = a * d - b * c
        # The mean 1/eigenvalue, over the modes. A circularly polarised probe sees only half.
        noise_gain = strength * scale**2 / np.maximum(abs(determinant / (2 * n + 1)) ** 2, 1e-100)
        if np.average(noise_gain, 1, 2 * n + 1).max() > HARMLESS_NOISE_GAIN:
            return None

        amplitudes, power = self._analyse(s21)
        by_degree = _column_power(amplitudes.reshape(-1, top * len(probes))).reshape(top, -1)
        by_degree /= (2 * n[:, None] + 1) * power
        beyond = np.vstack([by_degree[:0:-1].cumsum(axis=0)[::-1], np.zeros(len(probes))])
        residual = beyond + np.maximum(1 - by_degree.sum(axis=0), 1e-15)
        freedom = 2 * np.minimum(2 * n + 1, len(self._m)).cumsum()
        scores = cross_validation(residual, freedom[:, None], self.resolution.poses)
        chosen = np.array(
            [d or 1 + best for d, best in zip(degrees, scores.argmin(0), strict=True)]
        )

        amplitudes *= n[:, None] <= chosen
        error = self._synthesise(amplitudes)
        np.subtract(s21, error, out=error)
        left = _column_power(error) / _column_power(s21)
        norm = np.sqrt(power)
        scaled = self._in_mode_order(
            amplitudes, np.array([[d, -b], [-c, a]]) / (determinant * norm[:, None])
        )
        degree_of = mode_numbers(top)[2] - 1
        return [
            (
                Solution(
                    degree,
                    0.0,
                    scaled[i, : mode_count(degree)],
                    scale[i, degree_of] * norm[i],
                    residual[degree - 1, i],
                    freedom[degree - 1],
                ),
                error[:, i],
                left[i],
            )
            for i, degree in enumerate(chosen.tolist())
        ]

    def _in_mode_order(self, amplitudes: Complexes, inverse: Complexes) -> Complexes:
        """`inverse` (s, μ, frequencies, n) times a, as (frequencies, modes)."""
        _, m, n = (numbers[::2] for numbers in mode_numbers(amplitudes.shape[2]))
        order = len(self._m) // 2
        plus, minus = amplitudes[m.clip(-order, order) + order, :, n - 1].transpose(1, 2, 0)
        by_type = inverse[:, 0][..., n - 1] * plus + inverse[:, 1][..., n - 1] * minus
        by_type[..., abs(m) > order] = 0
        return np.asarray(by_type.transpose(1, 2, 0).reshape(len(plus), -1))


def _column_power(values: Complexes) -> Floats:
    parts = np.einsum("ij,ij->j", values.view(float), values.view(float))
    return np.asarray(parts[::2] + parts[1::2])


def _gauss(degree: int) -> tuple[Floats, Floats]:
    x, weight = leggauss(degree + 1)
    return np.arccos(x), weight


def whole_sphere(links: Links) -> WholeSphere | None:
    """The links as such a grid, if they are one."""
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
    interpolation = degree <= len(ring_thetas) and _interpolation(np.radians(thetas), degree)
    if matrices is None or not interpolation:
        return None
    return WholeSphere(
        links[:1], resolution, poles.astype(np.intp), phis[0], *matrices, *interpolation
    )


def _cell_matrices(
    cell: Indices, turn: Complexes, cells: int
) -> tuple[csr_array, csr_array] | None:
    """`spread` and `gather`, if every cell has two well-parted polarisations."""
    count = np.bincount(cell, minlength=cells)
    twice = np.bincount(cell, (turn**2).real, cells) + 1j * np.bincount(cell, (turn**2).imag, cells)
    if (abs(twice) >= 0.6 * count).any():
        return None

    def matrix(plus: Complexes) -> csr_array:
        entries = np.stack([plus, plus.conj()], -1).ravel(), (2 * cell[:, None] + [0, 1]).ravel()
        return csr_array((*entries, 2 * np.arange(len(cell) + 1)), shape=(len(cell), 2 * cells))

    own, mixed = (part[cell] for part in (count, twice.conj()) / (count**2 - abs(twice) ** 2))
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
