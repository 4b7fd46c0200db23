"""Any antenna in any environment: `H[j, i] = w[j, i] · O(U_i) t_i`, with the weights w given."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from labsras.design.channels import Pullback
from labsras.model.arrays import Complexes, Floats, Indices
from labsras.model.channel.operators import resized
from labsras.model.rotations import to_euler
from labsras.model.waves.coefficients import mode_numbers, top_degree
from labsras.model.waves.wigner import wigner_d


@lru_cache(maxsize=4)
def _quarter_turns(degree: int) -> tuple[Floats, ...]:
    """d^n(90°) for each n. It takes a turn about z to one about x."""
    m = np.arange(-degree, degree + 1)
    table = wigner_d(degree, m[:, None], m, np.pi / 2)
    within = [slice(degree - n, degree + n + 1) for n in range(1, degree + 1)]
    return tuple(d[part, part].copy() for d, part in zip(table, within, strict=True))


def turned(coefficients: Complexes, poses: Floats) -> Complexes:
    """O(U)t as (Nt, rows, L), for coefficients (Nt, L) and poses (rows, Nt, 3, 3)."""
    degree, (rows, elements) = top_degree(coefficients), poses.shape[:2]
    place = mode_numbers(degree)[1][::2] + degree
    # Ry(θ) is a turn by −θ about x, between turns of ∓90° about z.
    angles = np.radians(to_euler(poses) * [-1, 1, -1] + [90, 0, -90]).transpose(2, 0, 1)
    orders = np.arange(-degree, degree + 1)[:, None]
    last, middle, first = np.repeat(np.exp(1j * orders * angles[:, :, None]), 2, axis=-1)
    values = first.take(place, axis=1)  # (rows, n and m, element and s)
    values *= coefficients.reshape(elements, -1, 2).transpose(1, 0, 2).reshape(len(place), -1)
    for phases, transposed in ((middle, True), (last, False)):
        before, values = values.view(float), np.empty_like(values)
        for n, d in enumerate(_quarter_turns(degree), 1):
            part = slice(n * n - 1, n * (n + 2))
            np.matmul(d.T if transposed else d, before[:, part], out=values.view(float)[:, part])
        values *= phases.take(place, axis=1)
    by_element = values.reshape(rows, -1, elements, 2).transpose(2, 0, 1, 3)
    return np.ascontiguousarray(by_element).reshape(elements, rows, -1)


@dataclass(frozen=True, eq=False)
class ModalChannel:
    """`weights` are (drops, Nt, Nr, L), and `coefficients` (Nt, L)."""

    weights: Complexes
    coefficients: Complexes

    @classmethod
    def of(cls, weights: Complexes, coefficients: list[Complexes]) -> Self:
        """From the weights (drops, Nr, Nt, L) of `orientation_weights`, and each element's t."""
        padded = np.array([resized(t, top_degree(weights)) for t in coefficients])
        return cls(np.ascontiguousarray(weights.swapaxes(1, 2)), padded)

    @property
    def size(self) -> int:
        return self.coefficients.size // 4

    def columns(self, drops: Indices, poses: Floats) -> tuple[Complexes, Pullback]:
        modes = turned(self.coefficients, poses)
        groups = [(self.weights[d][:, None], np.flatnonzero(drops == d)) for d in np.unique(drops)]
        columns = np.empty((len(drops), *self.weights.shape[1:3]), complex)
        for weights, rows in groups:
            columns[rows] = (weights @ modes.take(rows, axis=1)[..., None])[..., 0].swapaxes(0, 1)

        def pullback(slopes: Complexes) -> Floats:
            by_mode, by_link = np.empty_like(modes), slopes.conj().swapaxes(0, 1)
            for weights, rows in groups:
                by_mode[:, rows] = (by_link.take(rows, axis=1)[:, :, None] @ weights)[:, :, 0]
            np.conj(by_mode, out=by_mode)  # as vecdot conjugates it again
            # A turn about the axis a changes the coefficients by −iJ_a: the paper's dρ(G_a).
            _, m, n = mode_numbers(top_degree(modes))
            ladder = np.sqrt(n * (n + 1) - m * (m + 1))[:-2]
            up = np.vecdot(by_mode[..., 2:], ladder * modes[..., :-2])
            down = np.vecdot(by_mode[..., :-2], ladder * modes[..., 2:])
            parts = (up + down).imag / 2, (down - up).real / 2, np.vecdot(by_mode, m * modes).imag
            return np.stack(parts, axis=-1).swapaxes(0, 1)

        return columns, pullback
