"""Whether a fit's residual still holds waves of a higher degree, or only noise.

A spectrum can end and begin again: a phased ring radiates only degrees near its κa. A search for N
that works upwards stops in the gap. One product with the adjoint shows what lies beyond it.
"""

import numpy as np

from labsras.model.arrays import Complexes, Floats, energy
from labsras.model.fitting.sampling import Sampling
from labsras.model.links.operator import link_matrix, view_weights
from labsras.model.waves.coefficients import mode_numbers, per_mode_type
from labsras.model.waves.scan import ScanOperator

_STANDS_OUT = 3.0  # times what noise gives a degree


def strongest_residual_degree(
    sampling: Sampling, residual: Complexes, probe: Complexes, wavenumber: float, degrees: range
) -> int | None:
    """Which of `degrees` shows most in the `residual`, one value per pose, if any stands out."""
    project = _of_one_view if sampling.poses.one_view else _by_rings
    weighted = np.empty_like(residual)
    weighted[sampling.rings] = residual[sampling.rings] * sampling.weights[:, None]
    weighted /= abs(weighted).max()
    amplitudes, of_noise = project(sampling, weighted, probe, wavenumber, degrees[-1])
    found = np.bincount(mode_numbers(degrees[-1])[2] - 1, abs(amplitudes) ** 2)
    excess = (found / np.maximum(of_noise, 1e-300))[degrees[0] - 1 :]
    return degrees[int(excess.argmax())] if excess.max() > _STANDS_OUT else None


def _of_one_view(
    sampling: Sampling, values: Complexes, probe: Complexes, wavenumber: float, degree: int
) -> tuple[Complexes, Floats]:
    """The adjoint of the values, and each degree's power in it if their phases were random."""
    weights = view_weights(sampling.poses, probe, wavenumber, degree)
    # Each degree is held against its own noise, so its scale is free: keep the squares in range.
    weights /= np.maximum(abs(weights).max(axis=(0, 2), keepdims=True), 1e-300)
    amplitudes = ScanOperator(sampling.poses.as_scan(), weights, 1e-2).adjoint(values)
    return amplitudes, energy(values) * np.sum(abs(per_mode_type(weights)) ** 2, axis=(0, 2))


def _by_rings(
    sampling: Sampling, values: Complexes, probe: Complexes, wavenumber: float, degree: int
) -> tuple[Complexes, Floats]:
    """The same for any poses. Round a ring only exp(imφ) changes."""
    _, m, n = mode_numbers(degree)
    links, on_rings = sampling.poses[sampling.rings[:, 0]], values[sampling.rings]
    by_order, power = np.fft.fft(on_rings), np.sum(abs(on_rings) ** 2, axis=1)
    amplitudes, of_noise = np.zeros(len(n), complex), np.zeros(len(n))
    for rows, batch in link_matrix(links, probe, wavenumber, degree):
        amplitudes += np.vecdot(batch.T, by_order[rows].T[m % on_rings.shape[1]])
        of_noise += power[rows] @ abs(batch) ** 2
    return amplitudes, np.bincount(n - 1, of_noise).astype(float)
