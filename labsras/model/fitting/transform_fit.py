"""The fit by the spherical transform: the probe correction, and the choice of N.

The transform gives the amplitudes a_μnm, and one 2×2 matrix for each n takes the probe out of them.
It is used only where every mode is well determined, so there is no ridge.
"""

from collections.abc import Sequence

import numpy as np

from labsras.model.antennas.antenna import Expansion
from labsras.model.arrays import Complexes, Floats
from labsras.model.fitting.least_squares import scale_by_degree
from labsras.model.fitting.regularisation import HARMLESS_NOISE_GAIN, Solution, cross_validation
from labsras.model.fitting.spherical_transform import MU, SphericalTransform
from labsras.model.waves.coefficients import mode_count, mode_numbers, per_mode_type, seen_along
from labsras.model.waves.translation import coupled_order, translate

_HIGHER_ORDERS = 1e-9  # the most, relative to μ = ±1, that a first-order probe has of them


def fit_by_transform(
    transform: SphericalTransform,
    s21: Complexes,
    probes: Sequence[Expansion],
    degrees: Sequence[int | None],
) -> list[tuple[Solution, Complexes, float]] | None:
    """For each column of `s21`, its solution, its residual and that one's relative power.

    A degree of None is chosen. The result is None if the probes or the degrees need least squares.
    """
    top = transform.resolution.top_degree
    if any(degree and degree > top for degree in degrees):
        return None
    responses = _probe_responses(transform, probes)
    if responses is None:
        return None
    n = np.arange(1, top + 1)
    strength = np.sum(abs(responses) ** 2, axis=(2, 3)) / (2 * (2 * n + 1))
    scale = scale_by_degree(strength)
    (a, b), (c, d) = np.moveaxis(responses * scale[..., None, None], (2, 3), (0, 1))
    determinant = a * d - b * c
    # The mean 1/eigenvalue, over the modes. A circularly polarised probe sees only half.
    noise_gain = strength * scale**2 / np.maximum(abs(determinant / (2 * n + 1)) ** 2, 1e-100)
    if np.average(noise_gain, axis=1, weights=2 * n + 1).max() > HARMLESS_NOISE_GAIN:
        return None

    amplitudes, power = transform.analyse(s21)
    residual_by_degree = _residual_by_degree(amplitudes, power)
    degrees_of_freedom = 2 * np.minimum(2 * n + 1, len(transform.m)).cumsum()
    scores = cross_validation(
        residual_by_degree, degrees_of_freedom[:, None], transform.resolution.poses
    )
    best_degrees = 1 + scores.argmin(axis=0)
    chosen = np.array([given or best for given, best in zip(degrees, best_degrees, strict=True)])

    amplitudes *= n[:, None] <= chosen
    residual = transform.synthesise(amplitudes)
    np.subtract(s21, residual, out=residual)
    residual_power = _column_power(residual) / _column_power(s21)

    norm = np.sqrt(power)
    inverse = np.array([[d, -b], [-c, a]]) / (determinant * norm[:, None])
    scaled = _without_probe(amplitudes, inverse)
    degree_index = mode_numbers(top)[2] - 1
    results = []
    for i, degree in enumerate(chosen.tolist()):
        solution = Solution(
            degree=degree,
            ridge=0.0,
            scaled=scaled[i, : mode_count(degree)],
            scale=scale[i, degree_index] * norm[i],
            residual=residual_by_degree[degree - 1, i],
            degrees_of_freedom=degrees_of_freedom[degree - 1],
        )
        results.append((solution, residual[:, i], residual_power[i]))
    return results


def _probe_responses(
    transform: SphericalTransform, probes: Sequence[Expansion]
) -> Complexes | None:
    """The matrices (frequencies, n, μ, s) from T to a, if every probe is of first order."""
    view, degree = transform.view, transform.resolution.top_degree
    kd = np.array([probe.wavenumber for probe in probes]) * view.distance_m[0]
    rx_degree = max(probe.modes for probe in probes)
    order = coupled_order(degree, rx_degree, kd.min())
    amplitudes = np.zeros((len(probes), 2, rx_degree, 2 * order + 1), complex)
    for index, probe in enumerate(probes):
        if not index or probe.coefficients is not probes[index - 1].coefficients:
            seen = seen_along(probe.coefficients, view.rx_theta_deg, view.rx_phi_deg, order)
        amplitudes[index, :, : probe.modes] = seen[0]
    weights = per_mode_type(translate(amplitudes, kd, degree))
    first, others = weights[..., order + MU], np.delete(weights, order + MU, -1)
    if (abs(others).max(axis=(1, 3)) > _HIGHER_ORDERS * abs(first).max(axis=(1, 3))).any():
        return None
    return np.asarray(first.transpose(0, 2, 3, 1))


def _residual_by_degree(amplitudes: Complexes, power: Floats) -> Floats:
    """The share of the samples' `power` that a fit up to each N leaves, as (N, frequencies).

    The waves are orthogonal, so it is that of the higher degrees plus that which no degree holds.
    """
    top, frequencies = amplitudes.shape[2:]
    n = np.arange(1, top + 1)
    shares = _column_power(amplitudes.reshape(-1, top * frequencies)).reshape(top, -1)
    shares /= (2 * n[:, None] + 1) * power
    higher = np.vstack([shares[:0:-1].cumsum(axis=0)[::-1], np.zeros(frequencies)])
    return np.asarray(higher + np.maximum(1 - shares.sum(axis=0), 1e-15))


def _without_probe(amplitudes: Complexes, inverse: Complexes) -> Complexes:
    """`inverse` (s, μ, frequencies, n) times a, as (frequencies, modes).

    Modes of an order that the grid does not resolve are zero.
    """
    _, m, n = (numbers[::2] for numbers in mode_numbers(amplitudes.shape[2]))
    order = len(amplitudes) // 2
    plus, minus = amplitudes[m.clip(-order, order) + order, :, n - 1].transpose(1, 2, 0)
    by_type = inverse[:, 0][..., n - 1] * plus + inverse[:, 1][..., n - 1] * minus
    by_type[..., abs(m) > order] = 0
    return np.asarray(by_type.transpose(1, 2, 0).reshape(len(plus), -1))


def _column_power(values: Complexes) -> Floats:
    parts = np.einsum("ij,ij->j", values.view(float), values.view(float))
    return np.asarray(parts[::2] + parts[1::2])
