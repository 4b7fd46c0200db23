"""The fit's linear system, split into independent blocks where the sampling allows it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr
from scipy.linalg.blas import zherk

from labsras.model.arrays import Complexes, Floats, Indices
from labsras.model.fitting.sampling import Sampling
from labsras.model.links.operator import Links, link_matrix, tx_weights
from labsras.model.waves.coefficients import mode_count, mode_numbers

_MOST_ENTRIES = 80_000_000  # of one matrix: 1.3 GB
_ORDERS_PER_STACK = 5  # values of |m| whose blocks are padded to one width and solved together


@dataclass(frozen=True, eq=False)
class Stack:
    """Blocks `matrix[i] @ x[columns[i]] ≈ data[i]`, with the columns in order of rising degree.

    Narrower blocks end in columns of zeros, whose index is one past the last mode.
    """

    columns: Indices
    matrix: Complexes
    data: Complexes

    @cached_property
    def gram(self) -> Complexes:
        """Of each matrix with its data as one more column. Only the lower triangles count."""
        whole = np.concatenate([self.matrix, self.data[..., None]], axis=-1)
        return np.array([zherk(1.0, block.T, lower=True).conj() for block in whole])


@dataclass(frozen=True, eq=False)
class System:
    """A weighted system whose data have power 1, and whose coefficients are `x * scale`.

    Each degree of x shows in the samples with about unit strength. `unreachable` is the power
    of the data that lies outside every block.
    """

    degree: int
    stacks: list[Stack]
    scale: Floats
    samples: int
    unreachable: float


def largest_degree(rings: int) -> int:
    """The highest degree whose matrix, with a row for each ring, fits in memory."""
    return int(np.sqrt(_MOST_ENTRIES / rings / 2 + 1)) - 1


def mode_scale(
    links: Links, weight: Floats, probe: Complexes, wavenumber: float, degree: int
) -> Floats:
    """For each mode, the size that shows with about unit strength in the weighted links."""
    if links.one_view:
        links, weight = links[:1], np.ones(1)
    strength = np.zeros(degree)
    for rows, weights in tx_weights(links, probe, wavenumber, degree):
        strength += weight[rows] ** 2 @ np.sum(abs(weights) ** 2, axis=(1, 3)) / 2
    return scale_by_degree(strength)[mode_numbers(degree)[2] - 1]


def scale_by_degree(strength: Floats) -> Floats:
    # Close in, high degrees show far more strongly than low ones. Those that a probe shows
    # weakly are not scaled up: they should give way to the regularisation.
    return 1 / np.sqrt(np.maximum.accumulate(strength, axis=-1))


def build_system(
    sampling: Sampling, s21: Complexes, probe: Complexes, wavenumber: float, degree: int
) -> System:
    """`s21` is in exp(−iωt), one value per pose."""
    # Round a ring only exp(imφ) changes, so its first pose and an FFT stand for all of it.
    links, size = sampling.poses[sampling.rings[:, 0]], sampling.rings.shape[1]
    weight = np.sqrt(sampling.weights / sampling.weights.sum())[:, None]
    data = np.fft.fft(s21[sampling.rings], norm="forward") * weight
    norm = np.linalg.norm(data)
    data /= norm

    modes = mode_count(degree)
    scale = mode_scale(links, weight[:, 0], probe, wavenumber, degree)
    kept: list[Complexes] = []
    for rows, batch in link_matrix(links, probe, wavenumber, degree):
        kept.append(np.hstack([batch * weight[rows] * scale, data[rows]]))
        height = sum(map(len, kept))
        if size == 1 and height > max(2 * modes, _MOST_ENTRIES / 4 / modes):
            # The triangle of a QR factorisation poses the same problem in fewer rows.
            kept = [qr(np.vstack(kept), mode="r", overwrite_a=True)[0][: modes + 1].copy()]
    matrix, data = np.hsplit(np.vstack(kept), [modes])

    top_order = sampling.resolution.top_order
    if top_order is None:
        stack = Stack(np.arange(modes)[None], matrix[None], data.T)
        return System(degree, [stack], scale * norm, len(s21), 0.0)

    top = min(degree, top_order)
    stacks = _stacks_by_order(matrix, data, degree, top)
    unreachable = float(np.sum(abs(data[:, top + 1 : size - top]) ** 2))
    return System(degree, stacks, scale * norm, len(s21), unreachable)


def _stacks_by_order(matrix: Complexes, data: Complexes, degree: int, top: int) -> list[Stack]:
    """A block for each order up to |m| = `top`, of `matrix` (rings, modes) and `data`."""
    m, stacks = mode_numbers(degree)[1], []
    by_mode = np.vstack([matrix.T, np.zeros(len(matrix))])  # the last row pads narrower blocks
    for lowest in range(0, top + 1, _ORDERS_PER_STACK):
        orders = np.arange(-top, top + 1)
        orders = orders[(lowest <= abs(orders)) & (abs(orders) < lowest + _ORDERS_PER_STACK)]
        widest = 2 * (degree + 1 - max(lowest, 1))  # two types of mode in each degree from |m| up
        columns = np.full((len(orders), widest), len(m))
        for row, order in zip(columns, orders, strict=True):
            own = np.flatnonzero(m == order)
            row[: len(own)] = own
        stacks.append(Stack(columns, by_mode[columns].swapaxes(1, 2), data.T[orders]))
    return stacks
