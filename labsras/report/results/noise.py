"""What the noise floor explains, and whether to believe it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from labsras.model.arrays import decibels
from labsras.model.comparison import Comparison, Nmse
from labsras.model.samples import Samples, by_frequency, measured

AT_NOISE_DB = 3.0
OVERSTATED = "The noise floor is more than the error allows, so it excuses nothing."
_OVERSTATED_DB, _TELLING_SAMPLES = 6.0, 30  # so many never fall that far below their noise


def noise_floor_db(samples: Samples) -> float | None:
    """The rms noise from the peak of its own frequency, as a mean power over all frequencies."""
    if samples.noise is None:
        return None
    level = abs(measured(samples)).max(axis=0)
    ratios = [
        np.mean(samples.noise[rows] ** 2) / level[rows].max() ** 2
        for _, rows in by_frequency(samples)
    ]
    return decibels(np.mean(ratios))


def _error_db(score: Nmse) -> float:
    return score.nmse_db if score.nmse_complex_db is None else score.nmse_complex_db


def limited_by(score: Nmse) -> str:
    """What keeps a score from being better, as far as the noise floor tells."""
    if score.best_nmse_db is None:
        return ""
    return "noise" if _error_db(score) <= score.best_nmse_db + AT_NOISE_DB else "model or range"


def is_noise(score: Nmse) -> bool:
    return limited_by(score) == "noise"


def is_noise_overstated(comparison: Comparison) -> bool:
    """Whether the error, in all or at one ω, is far less than the noise alone would leave."""
    parts = [s for s in comparison.per_omega.values() if s.samples >= _TELLING_SAMPLES]
    return any(
        _error_db(s) < s.best_nmse_db - _OVERSTATED_DB
        for s in (comparison.overall, *parts)
        if s.best_nmse_db is not None
    )


def believed(comparison: Comparison) -> Comparison:
    """Without a noise floor that the samples refute, which would excuse a wrong model."""
    return _without_noise(comparison) if is_noise_overstated(comparison) else comparison


def _without_noise(comparison: Comparison) -> Comparison:
    def cleared(scores: Mapping[float, Nmse]) -> dict[float, Nmse]:
        return {key: replace(score, best_nmse_db=None) for key, score in scores.items()}

    return replace(
        comparison,
        samples=replace(comparison.samples, noise=None),
        overall=replace(comparison.overall, best_nmse_db=None),
        per_omega=cleared(comparison.per_omega),
        per_frequency=cleared(comparison.per_frequency),
        unaligned=comparison.unaligned and replace(comparison.unaligned, best_nmse_db=None),
        scalar=comparison.scalar and _without_noise(comparison.scalar),
    )
