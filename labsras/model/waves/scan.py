"""S21 over many poses in which the RX sees the TX in one place, as a Fourier series.

With Δ = d(90°), `d^n_mμ(θ) = i^(μ−m) Σ_k Δ^n_km Δ^n_kμ exp(ikθ)`. So for each order μ of the
probe, S21 is a Fourier series in θ and φ, whatever the probe and the distance. A pose then costs
the same at any degree.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from labsras.model.arrays import Complexes, Floats, group_rows
from labsras.model.waves.coefficients import POWERS_OF_I, harmonics, mode_numbers, per_mode_type
from labsras.model.waves.far_field import FourierSeries
from labsras.model.waves.wigner import wigner_d

_TABLE_ENTRIES = 4_000_000


class Scan:
    """The directions and rolls of some links, each kept once."""

    def __init__(self, theta_deg: Floats, phi_deg: Floats, roll_deg: Floats) -> None:
        first, self.direction = group_rows(theta_deg, phi_deg)
        self.theta_deg, self.phi_deg = theta_deg[first], phi_deg[first]
        self.rolls_deg, self.roll = np.unique(roll_deg, return_inverse=True)


def _quarter_turns(degree: int) -> Iterator[tuple[slice, Floats]]:
    """Δ as (k, n, m) for k ≥ 0, in parts that fit in memory."""
    size = max(1, _TABLE_ENTRIES // (degree * (2 * degree + 1)))
    for start in range(0, degree + 1, size):
        k = np.arange(start, min(start + size, degree + 1))[:, None]
        table = wigner_d(degree, k, np.arange(-degree, degree + 1), np.pi / 2)
        yield slice(start, start + len(k)), table.transpose(1, 0, 2).copy()


@lru_cache(maxsize=6)
def _kept_quarter_turns(degree: int) -> tuple[tuple[slice, Floats], ...]:
    return tuple(_quarter_turns(degree))


class ScanOperator:
    """From T_smn to the S21 of a scan, for a view's `weights` (h, n, μ), and its adjoint.

    `accuracy` is relative to the rms of the values. Orders μ that are weaker are left out.
    """

    def __init__(
        self, scan: Scan, weights: Complexes, accuracy: float = 1e-12, *, much_used: bool = False
    ) -> None:
        self._degree = degree = weights.shape[1]
        order = weights.shape[2] // 2
        strength = np.linalg.norm(weights, axis=0)
        kept = (strength > accuracy * strength.max(axis=1, keepdims=True)).any(axis=0)
        self._mu = mu = np.arange(-order, order + 1)[kept]
        self._series = FourierSeries(scan.theta_deg, scan.phi_deg, degree, accuracy, much_used)
        self._type = kind = self._series.dtype
        # Close in, the sizes of the degrees span more than single precision holds.
        size = np.maximum(abs(weights).max(axis=(0, 2)), 1e-300)
        unit = per_mode_type(weights[..., kept] / size[:, None]) * POWERS_OF_I[mu % 4]
        self._weights = unit.astype(kind)
        mirror = (-1.0) ** (mu[:, None] + np.arange(-degree, degree + 1))  # from k to −k
        self._mirror = mirror.astype(kind)
        s, m, n = mode_numbers(degree)
        self._places, self._turns = (s - 1, n - 1, m + degree), POWERS_OF_I[-m % 4] * size[n - 1]

        # One series for each roll or one for each μ, whichever are fewer.
        by_roll = harmonics(scan.rolls_deg, order)[kept].T.astype(kind)
        count, directions = len(scan.roll), len(scan.theta_deg)
        self._mix = by_roll if len(by_roll) < len(mu) else None
        if self._mix is None:
            factors, series = by_roll[scan.roll], np.arange(len(mu))
        else:
            factors, series = np.ones((count, 1), kind), scan.roll[:, None]
        columns = series * directions + scan.direction[:, None]
        self._pick = csr_array(
            (factors.ravel(), columns.ravel(), np.arange(count + 1) * factors.shape[1]),
            shape=(count, min(by_roll.shape) * directions),
        )
        self._directions, self._spread = directions, self._pick.T
        small = degree**3 <= _TABLE_ENTRIES
        self._kept = list(self._weighted(_kept_quarter_turns(degree))) if small else None

    def _tables(self) -> Iterable[tuple[slice, Floats, Complexes]]:
        return self._kept or self._weighted(_quarter_turns(self._degree))

    def _weighted(
        self, turns: Iterable[tuple[slice, Floats]]
    ) -> Iterator[tuple[slice, Floats, Complexes]]:
        """Some k, Δ for them, and the weights times Δ as (k, μ, s and n)."""
        for k, table in turns:
            table = table.astype(self._weights.real.dtype, copy=False)
            weights = self._weights * table[:, None][..., self._mu + self._degree]
            yield k, table[:, None], weights.reshape(len(table), -1, len(self._mu)).swapaxes(1, 2)

    def apply(self, coefficients: Complexes) -> Complexes:
        degree, size = self._degree, 2 * self._degree + 1
        padded = np.zeros((2, degree, size), self._type)
        padded[self._places] = coefficients * self._turns
        series = np.empty((size, len(self._mu), size), self._type)
        for k, table, weights in self._tables():
            series[degree:][k] = weights @ (table * padded).reshape(-1, 2 * degree, size)
        np.multiply(series[:degree:-1], self._mirror, out=series[:degree])
        if self._mix is not None:
            series = self._mix @ series
        return np.asarray(self._pick @ self._series.values(series.swapaxes(0, 1)).ravel(), complex)

    def adjoint(self, values: Complexes) -> Complexes:
        degree, size = self._degree, 2 * self._degree + 1
        # The transpose, between two conjugates.
        spread = (self._spread @ values.conj().astype(self._type, copy=False)).reshape(
            -1, self._directions
        )
        series = self._series.transposed(spread).swapaxes(0, 1)
        if self._mix is not None:
            series = self._mix.T @ series
        series[:degree:-1] += series[:degree] * self._mirror
        padded = np.zeros((2, degree, size), self._type)
        for k, table, weights in self._tables():
            part = (weights.swapaxes(1, 2) @ series[degree:][k]).reshape(-1, 2, degree, size)
            part *= table
            padded += part.sum(axis=0)
        return np.asarray(padded[self._places] * self._turns).conj()
