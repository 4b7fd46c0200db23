"""The far field of an antenna that a spin leaves unchanged, such as the dipole.

With a its axis, u the direction and c = a·u, the pattern is `f(c)·(a − cu) + g(c)·(a × u)`, where f
and g are polynomials. A link then costs a few products, and no expansion has to be turned.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from labsras.design.channels import Pullback
from labsras.model.arrays import Complexes, Floats, Indices
from labsras.model.rotations import cross, dot
from labsras.model.waves.coefficients import POWERS_OF_I, mode_numbers, top_degree

_MOST_DEGREE = 16  # beyond it, powers of c lose too many digits


def is_axial(coefficients: Complexes) -> bool:
    m = mode_numbers(top_degree(coefficients))[1]
    return bool(abs(coefficients[m != 0]).max() <= 1e-14 * abs(coefficients).max())


def has_polynomials(coefficients: Complexes) -> bool:
    return top_degree(coefficients) <= _MOST_DEGREE and is_axial(coefficients)


@dataclass(frozen=True, eq=False)
class _Term:
    """`phase·Σ powers[k]·x^k`, where x is c² if `even`, else c. The powers are real if possible."""

    magnetic: bool
    phase: complex
    powers: Floats
    even: bool

    def value(self, c: Floats) -> Floats:
        return _horner(self.powers, c * c if self.even else c)

    def slope(self, c: Floats) -> Floats:
        powers = self.powers[1:] * np.arange(1, len(self.powers))
        return _horner(2 * powers, c * c) * c if self.even else _horner(powers, c)


def _horner(powers: Floats, x: Floats) -> Floats:
    total = np.full(x.shape, powers[-1] if len(powers) else 0.0)
    for power in powers[-2::-1]:
        total *= x
        total += power
    return total


def _terms(coefficients: Complexes) -> list[_Term]:
    n, terms = np.arange(1, top_degree(coefficients) + 1), []
    for s in (1, 2):
        own = coefficients[2 * (n * (n + 1) - 1) + s - 1]
        series = own * POWERS_OF_I[(s - 2 - n) % 4] * np.sqrt((2 * n + 1) / (n * (n + 1)))
        if series.any():
            powers = legendre.leg2poly(legendre.legder(np.append(0, series)))
            phase = np.exp(1j * np.angle(powers[np.argmax(abs(powers))]))
            powers = powers / phase
            real = abs(powers.imag).max() <= 1e-15 * abs(powers).max()
            even = not powers[1::2].any()
            kept = (powers.real if real else powers)[:: 2 if even else 1]
            terms.append(_Term(s == 1, phase, kept, even))
    return terms


def axial_pattern(coefficients: Complexes, axes: Floats, directions: Floats) -> Complexes:
    """K as vectors (..., 3) in the frame of the axes and directions."""
    c = dot(axes, directions)
    pattern = np.zeros(directions.shape, complex)
    for term in _terms(coefficients):
        vectors = cross(axes, directions) if term.magnetic else axes - c[..., None] * directions
        pattern += (term.phase * term.value(c))[..., None] * vectors
    return pattern


@dataclass(frozen=True, eq=False)
class AxialChannel:
    """`Σ polynomial(a·u)·(a·vector)`. Directions and vectors are (drops, Nt, 3, Nr)."""

    directions: Floats
    terms: tuple[tuple[_Term, Complexes], ...]

    @classmethod
    def of(cls, coefficients: Complexes, directions: Floats, fields: Complexes) -> Self:
        """The links `K(u)·field`, for directions and transverse fields (drops, Nt, Nr, 3)."""
        terms = []
        for term in _terms(coefficients):
            vectors = term.phase * (np.cross(directions, fields) if term.magnetic else fields)
            terms.append((term, vectors.swapaxes(2, 3).copy()))
        return cls(directions.swapaxes(2, 3).copy(), tuple(terms))

    @property
    def size(self) -> int:
        return int(self.directions[0].size // 3)

    def columns(self, drops: Indices, poses: Floats) -> tuple[Complexes, Pullback]:
        axes = np.ascontiguousarray(poses[..., None, :, -1])
        directions = self.directions[drops]
        c = (axes @ directions)[:, :, 0]
        parts = []
        for term, every in self.terms:
            vectors = every[drops].view(float)
            parts.append((term, vectors, term.value(c), (axes @ vectors)[:, :, 0].view(complex)))

        def pullback(slopes: Complexes) -> Floats:
            by_axis = np.zeros((*c.shape[:2], 3, 1))
            for term, vectors, value, along in parts:
                by_c = (slopes.conj() * along * term.slope(c)).real.copy()
                by_axis += vectors @ (slopes * value.conj()).view(float)[..., None]
                by_axis += directions @ by_c[..., None]
            return cross(axes[:, :, 0], by_axis[..., 0])

        first, *rest = (value * along for _, _, value, along in parts)
        return sum(rest, first), pullback
