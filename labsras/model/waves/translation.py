"""Coupling between the modes of two antennas that face each other along one axis.

The addition theorem (the paper's Appendix A) in helicity form. With `a` the TX amplitudes in a
frame whose z points at the RX, and `b` the RX amplitudes in that frame turned by Ry(180°),

    S21 = ½ Σ a_hnμ b_hνμ Σ_p i^p h_p(κd) G_nνp       G_nνp = (p + ½) ∫ d^n_μh d^ν_μh P_p d(cos θ)

in exp(−iωt). It is exact when the antennas' enclosing spheres are apart, and leaves out waves
that bounce between them.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from labsras.model.arrays import Complexes, Floats, real_product
from labsras.model.waves.wigner import wigner_d

_CACHED_ENTRIES = 10_000_000
_HARMLESS_GROWTH = 30  # of h_p over h_0, and so of rounding errors
_NEGLIGIBLE = 1e-14


def coupled_order(tx_degree: int, rx_degree: int, kd: float) -> int:
    """The highest |μ| that matters at κd or beyond. Afar, the coupling goes as J_μ∓1(nν/κd)."""
    most = min(tx_degree, rx_degree)
    if kd < 2 * (tx_degree + rx_degree):
        return most
    order, bound = 1, 1.0
    while order < most:
        bound *= 0.75 * (tx_degree + 1) * (rx_degree + 1) / kd / order
        if bound < _NEGLIGIBLE:
            break
        order += 1
    return order


@lru_cache(maxsize=8)
def _quadrature(tx_degree: int, rx_degree: int, order: int) -> tuple[Floats, Floats]:
    """At Gauss's nodes, d^n_μ1 as (μ, n, node) and the weighted (p + ½)P_p as (node, p).

    Changing the signs of both μ and h leaves G as it is.
    """
    p = np.arange(tx_degree + rx_degree + 1)
    x, weight = leggauss(len(p))
    mu = np.arange(-order, order + 1)[:, None]
    d = wigner_d(max(tx_degree, rx_degree), mu, 1, np.arccos(x)).transpose(1, 0, 2).copy()
    return d, legvander(x, p[-1]) * weight[:, None] * (p + 0.5)


def _overlaps(tx_degree: int, rx_degree: int, order: int) -> Iterator[Floats]:
    """G (n, ν, p) for each μ."""
    wigner, legendre = _quadrature(tx_degree, rx_degree, order)
    # Outside the triangle G is zero, and h_p would magnify its rounding error without bound.
    tx_n, rx_n = np.arange(1, tx_degree + 1)[:, None, None], np.arange(1, rx_degree + 1)[:, None]
    p = np.arange(len(legendre))
    triangle = (abs(tx_n - rx_n) <= p) & (p <= tx_n + rx_n)
    for d in wigner:
        yield np.tensordot(d[:tx_degree, None] * d[:rx_degree], legendre, 1) * triangle


@lru_cache(maxsize=4)
def _cached_overlaps(tx_degree: int, rx_degree: int, order: int) -> tuple[Floats, ...]:
    return tuple(_overlaps(tx_degree, rx_degree, order))


def _radial_factors(kd: Floats, top: int) -> Complexes:
    """½ i^p h_p(κd) as (p, distances). An infinite distance leaves out exp(iκd)/(2κd)."""
    finite = np.isfinite(kd)
    factors = np.empty((top + 1, len(kd)), complex)
    factors[0] = -1j
    factors[0, finite] *= np.exp(1j * kd[finite]) / (2 * kd[finite])
    step = 1j / kd
    for p in range(top):
        # h_p overflows at high degree close by; callers see the size of what comes out.
        following = factors[max(p - 1, 0)] + (2 * p + 1) * step * factors[p]
        np.clip(following.view(float), -1e140, 1e140, out=factors[p + 1].view(float))
    return factors


def translate(rx_amplitudes: Complexes, kd: Floats, tx_degree: int) -> Complexes:
    """From RX amplitudes (links, h, ν, μ), the weight (links, h, n, μ) of each TX amplitude."""
    amplitudes = np.ascontiguousarray(rx_amplitudes.transpose(3, 1, 2, 0))
    radial = _radial_factors(kd, tx_degree + amplitudes.shape[2])
    close = abs(radial[-1]) > _HARMLESS_GROWTH * abs(radial[0])
    if close.all() or not close.any():
        weights = (_by_modes if close.any() else _by_rays)(amplitudes, radial, tx_degree)
    else:
        weights = np.empty((len(amplitudes), 2, tx_degree, len(kd)), complex)
        for rows, method in ((close, _by_modes), (~close, _by_rays)):
            part = amplitudes.compress(rows, -1), radial.compress(rows, -1)
            weights[..., rows] = method(*part, tx_degree)
    return weights.transpose(3, 1, 2, 0)


def _by_rays(amplitudes: Complexes, radial: Complexes, tx_degree: int) -> Complexes:
    """The sum over p inside the integral. It needs no G, but h_p must not have begun to grow."""
    orders, _, rx_degree, count = amplitudes.shape
    wigner, legendre = _quadrature(tx_degree, rx_degree, orders // 2)
    kernel = real_product(legendre, radial)
    weights = np.empty((orders, 2, tx_degree, count), complex)
    for mu, d in enumerate(wigner):
        for place in ((mu, 0), (-1 - mu, 1)):
            rays = real_product(d[:rx_degree].T, amplitudes[place])
            rays *= kernel
            weights[place] = real_product(d[:tx_degree], rays)
    return weights


def _by_modes(amplitudes: Complexes, radial: Complexes, tx_degree: int) -> Complexes:
    orders, _, rx_degree, count = amplitudes.shape
    if (radial == radial[:, :1]).all():
        radial = radial[:, :1].copy()
    entries = tx_degree * rx_degree * len(radial) * orders
    overlaps = _cached_overlaps if entries <= _CACHED_ENTRIES else _overlaps
    weights = np.empty((orders, 2, tx_degree, count), complex)
    for mu, overlap in enumerate(overlaps(tx_degree, rx_degree, orders // 2)):
        coupling = real_product(overlap, radial)
        for place in ((mu, 0), (-1 - mu, 1)):
            weights[place] = np.einsum("nv...,v...->n...", coupling, amplitudes[place])
    return weights
