"""Far-field patterns from coefficients, and back. Only this module calls ducc0 (GPL)."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import ducc0
import numpy as np
from scipy.special import roots_legendre

from labsras.model.arrays import Complexes, Floats, Indices
from labsras.model.waves.coefficients import POWERS_OF_I, top_degree

_ACCURACY = 1e-12


def _layout(degree: int) -> tuple[Indices, Indices, Complexes]:
    """m and n in ducc0's order, and the factor from (T_2mn, T_1mn) to its gradient and curl."""
    m, n = np.triu_indices(degree + 1)
    return m, n, np.sqrt(4 * np.pi) * POWERS_OF_I[-n % 4] * np.array([[1], [1j]])


def far_field(coefficients: Complexes, theta_deg: Floats, phi_deg: Floats) -> Complexes:
    """K as (directions, 2): its θ̂ and φ̂ components in exp(−iωt). Gain is |K|².

    θ lies in 0 … 180°.
    """
    degree = top_degree(coefficients)
    m, n, factor = _layout(degree)
    by_s = np.concatenate([[0, 0], coefficients]).reshape(-1, 2)
    positive = factor * by_s[n * (n + 1) + m].T[::-1]
    negative = (-1.0) ** m * (factor * by_s[n * (n + 1) - m].T[::-1]).conj()

    places = np.radians(np.stack([theta_deg, phi_deg - 360 * np.floor(phi_deg / 360)], axis=-1))
    field = np.empty((2, len(places)), complex)
    field.real, field.imag = (  # ducc0 transforms real fields
        ducc0.sht.synthesis_general(alm=alm, spin=1, lmax=degree, loc=places, epsilon=_ACCURACY)
        for alm in ((positive + negative) / 2, (positive - negative) / 2j)
    )
    return field.T


def expand(pattern: Callable[[Floats, Floats], Complexes], degree: int) -> Complexes:
    """T_smn of `pattern(theta_deg, phi_deg)`, which gives K as `far_field` does.

    It is exact if the pattern has no higher degree.
    """
    theta = np.degrees(np.arccos(roots_legendre(degree + 1)[0][::-1]))
    theta, phi = np.meshgrid(theta, np.linspace(0, 360, 2 * degree + 2, False), indexing="ij")
    field = pattern(theta.ravel(), phi.ravel()).T.reshape(2, *theta.shape)
    real, imaginary = (
        ducc0.sht.analysis_2d(map=part.copy(), spin=1, lmax=degree, geometry="GL")
        for part in (field.real, field.imag)
    )
    m, n, factor = _layout(degree)
    by_s = np.empty(((degree + 1) ** 2, 2), complex)
    by_s[n * (n + 1) - m] = ((-1.0) ** m * (real - 1j * imaginary).conj() / factor)[::-1].T
    by_s[n * (n + 1) + m] = ((real + 1j * imaginary) / factor)[::-1].T
    return by_s[1:].ravel()


class FourierSeries:
    """`Σ c_km exp(i(kθ + mφ))` for |k|, |m| ≤ degree, at fixed directions, and its transpose.

    Both come in the `dtype` that the accuracy needs. If it is `much_used`, a second thread takes
    half of the series; each is too small for ducc0's own threads to gain anything.
    """

    def __init__(
        self, theta_deg: Floats, phi_deg: Floats, degree: int, accuracy: float, much_used: bool
    ) -> None:
        # Single precision takes half the time, and moves a direction by up to 1.2e-7 rad.
        single = accuracy >= max(1e-5, 1.2e-7 * degree)
        self.dtype: Any = np.complex64 if single else np.complex128
        angles = np.stack([theta_deg, phi_deg - 360 * np.round(phi_deg / 360)], axis=-1)
        plan = partial(
            ducc0.nufft.plan,
            nu2u=False,
            coord=np.radians(angles).astype(np.float32 if single else float),
            grid_shape=(2 * degree + 1,) * 2,
            epsilon=accuracy,
            nthreads=1,
        )
        self._plan = plan()
        self._helper = (ThreadPoolExecutor(1), plan()) if much_used else None

    def values(self, series: Complexes) -> Complexes:
        """From (series, k, m) to (series, directions)."""
        return self._each(lambda plan, grid: plan.u2nu(forward=False, grid=grid), series)

    def transposed(self, values: Complexes) -> Complexes:
        return self._each(lambda plan, row: plan.nu2u(forward=False, points=row), values)

    def _each(self, transform: Callable[[Any, Complexes], Complexes], of: Complexes) -> Complexes:
        items = np.ascontiguousarray(of, self.dtype)
        if self._helper is None or not (half := len(items) // 2):
            return np.array([transform(self._plan, item) for item in items])
        thread, plan = self._helper
        first = thread.submit(lambda: [transform(plan, item) for item in items[:half]])
        rest = [transform(self._plan, item) for item in items[half:]]
        return np.array(first.result() + rest)
