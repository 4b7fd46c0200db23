"""Means over drops, and confidence intervals of whatever is computed from them.

All series come from the same drops. A `Quantity` carries its derivatives by the means, so that the
interval of a gain or a loss counts their covariance: it is a paired interval (the delta method).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from labsras.model.arrays import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class StudyEstimate:
    """A value and its 95 % interval, which has no width if nothing is random.

    The ends are NaN where they cannot be told, as from a single drop.
    """

    value: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "StudyEstimate":
        return cls(float(value), float(value), float(value))

    @property
    def margin(self) -> float:
        return (self.high - self.low) / 2


@dataclass(frozen=True, eq=False)
class Quantity:
    value: float
    gradient: Floats

    def __sub__(self, other: "Quantity") -> "Quantity":
        return Quantity(self.value - other.value, self.gradient - other.gradient)

    def percent_of(self, whole: "Quantity") -> "Quantity":
        if not whole.value:
            return Quantity(math.nan, self.gradient * math.nan)
        ratio = self.value / whole.value
        return Quantity(100 * ratio, 100 * (self.gradient - ratio * whole.gradient) / whole.value)

    def gain_over(self, other: "Quantity") -> "Quantity":
        """In percent."""
        return (self - other).percent_of(other)


@dataclass(frozen=True, eq=False)
class Moments:
    """The means of some series, and the sums of the products of their deviations."""

    count: int
    means: Floats
    products: Floats

    @classmethod
    def of(cls, blocks: Iterable[Floats]) -> "Moments":
        """From blocks (drops, series), of which only one is held at a time."""
        count, means, products = 0, np.zeros(1), np.zeros((1, 1))
        for block in blocks:
            own = block.mean(axis=0)
            shift, share = own - means, len(block) / (count + len(block))
            deviations = block - own
            products = products + deviations.T @ deviations + count * share * np.outer(shift, shift)
            count, means = count + len(block), means + share * shift
        return cls(count, means, products)

    def mean(self, series: int) -> Quantity:
        return Quantity(float(self.means[series]), np.eye(1, len(self.means), series)[0])

    def estimate(self, quantity: Quantity) -> StudyEstimate:
        margin = math.nan
        if self.count > 1 and math.isfinite(quantity.value):
            # Only the series that it depends on, or the rounding would depend on the others.
            used = np.flatnonzero(quantity.gradient)
            slopes = quantity.gradient[used]
            squares = max(float(slopes @ self.products[np.ix_(used, used)] @ slopes), 0.0)
            student = float(stdtrit(self.count - 1, (1 + CONFIDENCE) / 2))
            margin = student * math.sqrt(squares / (self.count - 1) / self.count)
        return StudyEstimate(quantity.value, quantity.value - margin, quantity.value + margin)
