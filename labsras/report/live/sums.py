"""The three NMSEs from sums that poses can be added to, and need not be kept for."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from labsras.model.arrays import Complexes, Floats, decibels

if TYPE_CHECKING:
    from labsras.report.live.models import LiveOverlay

MOST_OMEGAS = 12


@dataclass(frozen=True, eq=False)
class Sums:
    """Of measured values v and the model's m, per frequency.

    `whole` is Σ|v|², Σ|m|², Σ|m||v| and Σm*v, and `per_omega` the same for each ω, or None once
    there are too many to list. `peaks` is max|v| and max|m|.
    """

    poses: int = 0
    samples: int = 0
    outside: int = 0
    whole: Complexes = field(default_factory=lambda: np.zeros((4, 1), complex))
    per_omega: dict[float, Complexes] | None = field(default_factory=dict)
    peaks: Floats = field(default_factory=lambda: np.zeros((2, 1)))

    @classmethod
    def of(cls, overlay: "LiveOverlay") -> "Sums":
        v, m = overlay.measured, overlay.model
        size, model_size = abs(v), abs(m)
        terms = np.array(
            [t.sum(1) for t in (size**2, model_size**2, model_size * size, m.conj() * v)]
        )
        omegas = np.unique(overlay.omega_deg).tolist()
        per_omega = None
        if len(omegas) <= MOST_OMEGAS:
            per_omega = {w: terms[:, overlay.omega_deg == w].sum(1) for w in omegas}
        peaks = np.array([size.max((0, 1)), model_size.max((0, 1))])
        return cls(len(v), v.size, overlay.outside, terms.sum(1), per_omega, peaks)

    def __add__(self, other: "Sums") -> "Sums":
        per_omega = None
        if (own := self.per_omega) is not None and (more := other.per_omega) is not None:
            per_omega = own | {w: part + own.get(w, 0) for w, part in more.items()}
        return Sums(
            self.poses + other.poses,
            self.samples + other.samples,
            self.outside + other.outside,
            self.whole + other.whole,
            per_omega if per_omega is None or len(per_omega) <= MOST_OMEGAS else None,
            np.maximum(self.peaks, other.peaks),
        )

    @property
    def gain(self) -> Complexes:
        """The best complex constant at each frequency."""
        return np.asarray(self.whole[3] * _inverse(self.whole[1].real))

    def scores(self, part: Complexes) -> dict[str, float | None]:
        """As in `compare`, a part keeps the peaks and the constants of the whole."""
        power, model_power, sizes = part[:3].real
        to_one, model_to_one = _inverse(self.peaks)

        def error(gain: Floats | Complexes, product: Floats | Complexes) -> Floats:
            return np.asarray(
                np.abs(gain) ** 2 * model_power - 2 * (np.conj(gain) * product).real + power
            )

        pairs = {
            "nmse_db": (error(self.peaks[0] * model_to_one, sizes) * to_one**2, power * to_one**2),
            "nmse_complex_db": (error(self.gain, part[3]), power),
            "nmse_absolute_db": (error(np.ones(1), sizes), power),
        }
        return {n: decibels(e.sum() / p.sum()) if p.any() else None for n, (e, p) in pairs.items()}


def _inverse(values: Floats) -> Floats:
    return np.asarray(np.divide(1, values, out=np.zeros(values.shape), where=values > 0))
