"""Tables of Wigner's d, by its recurrence in the degree."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from labsras.model.arrays import Floats


def wigner_d(degree: int, m: ArrayLike, mu: ArrayLike, theta: ArrayLike) -> Floats:
    """d^n_mμ(θ) for n = 1 … degree along a new first axis, with θ in radians. The rest broadcast.

    The first value of each recurrence underflows only where that matters beyond degree 1,900.
    """
    m, mu = np.broadcast_arrays(m, mu)
    first, apart, together = np.maximum(abs(m), abs(mu)), abs(m - mu), abs(m + mu)
    half = np.divide(theta, 2)
    start = np.where(mu < m, (-1.0) ** apart, 1.0) * np.exp(
        (gammaln(2 * first + 1) - gammaln(apart + 1) - gammaln(together + 1)) / 2
        + xlogy(apart, np.sin(half))
        + xlogy(together, np.cos(half))
    )
    x = np.cos(theta)
    d = np.zeros((degree + 2, *start.shape))  # from n = −1
    d[1] = start * (first == 0)
    last_root = np.zeros(m.shape)
    for n in range(max(0, int(first.min()) - 1), degree):
        root = np.sqrt(np.maximum((n + 1) ** 2 - m**2, 0) * np.maximum((n + 1) ** 2 - mu**2, 0))
        gain = (n + 1) * (2 * n + 1) / np.where(root > 0, root, np.inf)
        step = np.multiply(x - m * mu / max(n * (n + 1), 1), d[n + 1], out=d[n + 2, ...])
        step -= last_root / max(n * (2 * n + 1), 1) * d[n]
        step *= gain
        np.copyto(step, start, where=first == n + 1)
        last_root = root
    return d[2:]
