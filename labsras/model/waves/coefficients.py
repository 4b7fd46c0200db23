"""Spherical-wave coefficients: their order, their helicity form and their rotation.

Coefficients are Hansen's T_smn, with the time factor exp(−iωt), at the index
`2(n(n+1) + m − 1) + s − 1`. The far field is `K = Σ T_smn K_smn`, and gain is |K|².

Rotation and translation keep the helicity h = ±1 of a wave, so links work on the amplitudes

    w_hmn = −h (−i)^n sqrt(n + ½) (T_2mn + h T_1mn)

for which `K = Σ w_hmn exp(imφ) d^n_mh(θ) (θ̂ + ihφ̂)/√2`, with Wigner's d.
"""

from functools import lru_cache
from math import isqrt

import numpy as np
from scipy.linalg import eigh_tridiagonal

from labsras.model.arrays import Complexes, Floats, Indices

POWERS_OF_I = np.array([1, 1j, -1, -1j])


def mode_count(degree: int) -> int:
    """The number L of modes up to the top degree N."""
    return 2 * degree * (degree + 2)


def top_degree(coefficients: Complexes) -> int:
    """The top degree N of a coefficient vector."""
    return isqrt(coefficients.shape[-1] // 2 + 1) - 1


@lru_cache(maxsize=64)
def mode_numbers(degree: int) -> tuple[Indices, Indices, Indices]:
    """s, m and n of each coefficient."""
    index = np.arange(mode_count(degree))
    n = np.sqrt(index // 2 + 1).astype(np.intp)
    numbers = index % 2 + 1, index // 2 + 1 - n * (n + 1), n
    for array in numbers:
        array.setflags(write=False)
    return numbers


def modes_of(n: int) -> slice:
    """Where degree n lies in a coefficient vector."""
    return slice(mode_count(n - 1), mode_count(n))


def power_by_degree(coefficients: Complexes) -> Floats:
    """The mode spectrum: Σ|T_smn|² over s and m, for n = 1 … N."""
    n = mode_numbers(top_degree(coefficients))[2]
    return np.bincount(n - 1, np.abs(coefficients) ** 2).astype(float)


def degree_holding(coefficients: Complexes, share: float) -> int:
    """The lowest top degree that keeps `share` of the power."""
    cumulative = power_by_degree(coefficients).cumsum()
    return int(np.searchsorted(cumulative, share * cumulative[-1])) + 1


def least_electrical_radius(coefficients: Complexes) -> float:
    """A low estimate of κa: a source at κa puts 99% of its power below about κa + ∛κa + 1."""
    degree = degree_holding(coefficients, 0.99)
    return max(0.0, degree - 1 - float(np.cbrt(degree)))


def to_helicity(n: int) -> Complexes:
    """The 2×2 matrix from (T_1mn, T_2mn) to (w_+mn, w_−mn)."""
    matrix: Complexes = POWERS_OF_I[-n % 4] * np.sqrt(n + 0.5) * np.array([[-1, -1], [-1, 1]])
    return matrix


def per_mode_type(weights: Complexes) -> Complexes:
    """From weights (..., h, n, μ) of the amplitudes w_hmn, the weights (..., s, n, μ) of T_smn."""
    n = np.arange(1, weights.shape[-2] + 1)[:, None]
    plus, minus = np.moveaxis(weights * POWERS_OF_I[-n % 4] * np.sqrt(n + 0.5), -3, 0)
    return np.stack([-plus - minus, minus - plus], axis=-3)


@lru_cache(maxsize=180)  # a solver's usual top degree; a longer series misses every time
def _jx_eigenvectors(n: int) -> Floats:
    m = np.arange(-n, n)
    vectors: Floats = eigh_tridiagonal(np.zeros(2 * n + 1), np.sqrt((n - m) * (n + m + 1)) / 2)[1]
    return vectors


def harmonics(angle_deg: Floats, order: int) -> Complexes:
    """exp(im·angle) for m = −order … order, as (m, angles)."""
    powers = np.ones((2 * order + 1, len(angle_deg)), complex)
    step = np.exp(1j * np.radians(angle_deg))
    for m in range(order, 2 * order):
        np.multiply(powers[m], step, out=powers[m + 1])
    np.conj(powers[:order:-1], out=powers[:order])
    return powers


def phases(angle_deg: Floats, order: int) -> Complexes:
    """The `harmonics` as (angles, 1, m)."""
    return harmonics(angle_deg, order).T[:, None]


def centred(array: Complexes, order: int) -> Complexes:
    """The entries with |m| ≤ order of an array whose last axis is symmetric in m."""
    middle = array.shape[-1] // 2
    return array[..., middle - order : middle + order + 1]


def tilt(amplitudes: Complexes, n: int, theta_phases: Complexes, order: int) -> Complexes:
    """`Σ_m amplitudes_m d^n_mμ(θ)` for |μ| ≤ order, given `phases(θ, n or more)`.

    The d matrix is never formed: it is diagonal on the eigenvectors of J_x, which do not depend
    on θ, so a batch of angles costs two matrix products and is stable at any degree.
    """

    def basis(top: int) -> Complexes:
        turn = POWERS_OF_I[np.arange(-top, top + 1) % 4]
        vectors: Complexes = turn[:, None] * _jx_eigenvectors(n)[n - top : n + top + 1]
        return vectors

    spectrum = np.tensordot(amplitudes, basis(amplitudes.shape[-1] // 2).conj(), 1)
    return np.tensordot(spectrum * centred(theta_phases, n)[..., ::-1], basis(order).T, 1)


def seen_along(
    coefficients: Complexes, theta_deg: Floats, phi_deg: Floats, order: int
) -> Complexes:
    """Amplitudes (directions, h, n, μ) in the frames `Rz(φ)·Ry(θ)`, for |μ| ≤ order."""
    degree = top_degree(coefficients)
    by_theta, by_phi = harmonics(-theta_deg, degree), harmonics(phi_deg, degree)
    # `tilt`, with the directions innermost in memory. `translate` keeps them there.
    result = np.zeros((2 * order + 1, 2, degree, len(theta_deg)), complex)
    for n in range(1, degree + 1):
        basis = POWERS_OF_I[np.arange(-n, n + 1) % 4, None] * _jx_eigenvectors(n)
        amplitudes = to_helicity(n) @ coefficients[modes_of(n)].reshape(-1, 2).T
        within, top = slice(degree - n, degree + n + 1), min(n, order)
        spectrum = (basis.conj().T * amplitudes[:, None]) @ by_phi[within]
        spectrum *= by_theta[within]
        out = result[order - top : order + top + 1, :, n - 1].transpose(1, 0, 2)
        np.matmul(basis[n - top : n + top + 1], spectrum, out=out)
    return result.transpose(3, 1, 2, 0)


def seen_along_transposed(weights: Complexes, theta_deg: Floats, phi_deg: Floats) -> Complexes:
    """Rows (directions, L) such that `rows @ T` is the sum of `weights * seen_along(T, …)`."""
    degree, order = weights.shape[2], weights.shape[3] // 2
    by_theta, by_phi = phases(-theta_deg, degree), phases(phi_deg, degree)
    rows = np.empty((len(theta_deg), mode_count(degree)), complex)
    for n in range(1, degree + 1):
        by_s = to_helicity(n).T @ centred(weights[:, :, n - 1], min(n, order))
        block = tilt(by_s, n, by_theta, n) * centred(by_phi, n)
        rows[:, modes_of(n)] = block.transpose(0, 2, 1).reshape(len(rows), -1)
    return rows


def rotate(coefficients: Complexes, phi_deg: float, theta_deg: float, psi_deg: float) -> Complexes:
    """The coefficients of the antenna turned by `Rz(phi)·Ry(theta)·Rz(psi)`: the paper's O·t."""
    degree = top_degree(coefficients)
    last, middle, first = (phases(np.array([-a]), degree) for a in (phi_deg, theta_deg, psi_deg))
    turned = np.empty(len(coefficients), complex)
    for n in range(1, degree + 1):
        block = coefficients[modes_of(n)].reshape(-1, 2).T * centred(first, n)
        turned[modes_of(n)] = (tilt(block, n, middle, n) * centred(last, n))[0].T.ravel()
    return turned
