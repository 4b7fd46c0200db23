"""Whether the model agrees, in plain words. docs/reports.md states every threshold."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labsras.model.alignment.align import can_align
from labsras.model.arrays import Floats, decibels, group_rows
from labsras.model.comparison import Comparison, Nmse, differences, peaks
from labsras.model.frequencies import hertz
from labsras.model.samples import by_frequency, is_calibrated, measured
from labsras.report.results.layout import setting
from labsras.report.results.noise import (
    AT_NOISE_DB,
    OVERSTATED,
    believed,
    is_noise,
    is_noise_overstated,
)
from labsras.report.results.summaries import antennas

Mark = Literal["good", "care", "bad", "unknown"]

CLOSE_DB, AGREES_DB, ROUGH_DB = -30.0, -20.0, -10.0
WEAK_DB = -20.0  # from the peak: side lobes, nulls and most cross-polar samples
STRAY_SIGMAS = 4.5  # noise alone puts one sample in 600 million so far out
_NEGLIGIBLE = 1e-4  # of the peak: −80 dB
_LEAST_VALUES = 10
_PHASE_DB = 10.0  # by which the magnitudes score better if the phase is to blame


@dataclass(frozen=True)
class Verdict:
    mark: Mark
    headline: str
    reasons: tuple[str, ...]


def db(value: float) -> str:
    return f"{value:z.1f} dB".replace("-", "−")


def graded_db(score: Nmse) -> float:
    """The worse of the two NMSEs that do not depend on the path."""
    if score.nmse_complex_db is None:
        return score.nmse_db
    return max(score.nmse_db, score.nmse_complex_db)


def weak_score(comparison: Comparison) -> Nmse | None:
    """Of the values that both sides put far below the peak, and which the whole hardly weighs."""
    samples, error = comparison.samples, differences(comparison)
    peak, size = peaks(samples), abs(measured(samples))
    weak = np.maximum(size, abs(comparison.gain * comparison.model)) < peak * 10 ** (WEAK_DB / 20)
    power = np.sum((size / peak)[weak] ** 2)
    if weak.sum() < _LEAST_VALUES or not power or (error / peak)[weak].max() < _NEGLIGIBLE:
        return None
    best_db = None
    if samples.noise is not None:
        best_db = min(0.0, decibels(np.sum(weak * (samples.noise / peak) ** 2) / power))
    error_db = decibels(np.sum((error / peak)[weak] ** 2) / power)
    return Nmse(error_db, error_db, np.nan, int(weak.sum()), best_db)


def strays(comparison: Comparison) -> Floats:
    """Each row's largest difference over the peak, or 0 where noise can explain it."""
    error, noise = differences(comparison).max(axis=0), comparison.samples.noise
    beyond = True if noise is None else error > STRAY_SIGMAS * noise
    return np.asarray(beyond * error / peaks(comparison.samples))


def verdict(comparison: Comparison) -> Verdict:
    overstated, comparison = is_noise_overstated(comparison), believed(comparison)
    samples, score = comparison.samples, comparison.overall
    error_db = graded_db(score)
    reasons = [_size(score, samples.has_phase)]
    if overstated:
        reasons.append(OVERSTATED)
    if error_db > AGREES_DB and not is_noise(score):
        reasons += _suspects(comparison)
    missed, unseen = _parts(comparison)
    level_db = score.nmse_absolute_db if is_calibrated(samples) else -np.inf

    def told(mark: Mark, headline: str, *more: str) -> Verdict:
        return Verdict(mark, headline, (*reasons, *more))

    what = "the simulated measurement" if samples.origin.simulated else "the measurement"
    if error_db > ROUGH_DB and not is_noise(score):
        return told("bad", f"The model does not agree with {what}.")
    if comparison.fitted_to_these_samples:
        return told("unknown", "Not a test: the model was fitted to these same samples.")
    if lack := _lack(comparison):
        return told("unknown", "These samples cannot tell whether the model agrees.", lack)
    if error_db > AGREES_DB:
        if is_noise(score):
            return told("unknown", "Too noisy to tell whether the model agrees.")
        return told("care", f"The model agrees only roughly with {what}.")

    if unseen:
        reasons.append(f"Too noisy to test: {'; '.join(unseen)}.")
    if missed:
        reasons.append(f"It fails {'; '.join(missed)}.")
    levels = _levels(comparison)
    if levels:
        relative = not all(antenna.absolute for antenna in antennas(comparison).values())
        reasons.append(
            f"On the calibrated path the levels give {levels}"
            + ", with relative models taken as lossless" * relative
            + "."
        )
    limits = " in magnitude" * (not samples.has_phase)
    aligned = " after alignment" if comparison.alignment else ""
    if missed:
        return told("care", f"The model agrees overall{limits}{aligned}, but not everywhere.")
    if levels:
        return told("care", f"The model agrees in shape{limits}{aligned}, but not in level.")
    closely = " closely" * (max(error_db, level_db) <= CLOSE_DB and not unseen)
    headline = f"The model agrees{closely}{limits} with {what}{aligned}"
    if comparison.warnings:
        return told("care", f"{headline}, but see the warnings.")
    return told("good", headline + ", as far as noise lets it show" * bool(unseen) + ".")


def _suspects(comparison: Comparison) -> list[str]:
    """What to try for a model that does not agree. Aligning is advised only where it can help."""
    error_db = graded_db(comparison.overall)
    may_align = not comparison.alignment and can_align(comparison.samples)
    if comparison.nmse_db < error_db - _PHASE_DB:
        low = ", so the plots draw the model too low" if error_db > ROUGH_DB else ""
        suspects = "drift or the time convention"
        if not comparison.alignment:
            suspects = "drift, the time convention, or an offset on the mount"
        advice = ", which --align finds" if may_align else ""
        return [f"Most of the error is in the phase{low}. Suspect {suspects}{advice}."]
    if may_align and not comparison.fitted_to_these_samples:
        return ["If the model may be turned or pointed otherwise than the antenna, try --align."]
    return []


def _levels(comparison: Comparison) -> str:
    """What a calibrated path's levels miss by: in all, or at the worst frequency."""
    if not is_calibrated(comparison.samples):
        return ""
    if comparison.nmse_absolute_db > AGREES_DB:
        return db(comparison.nmse_absolute_db)
    # Each frequency has its own peak and constant, so no other score sees a wrong level there.
    poor = {
        frequency_hz: score.nmse_absolute_db
        for frequency_hz, score in comparison.per_frequency.items()
        if score.nmse_absolute_db > AGREES_DB
        and (
            score.best_nmse_db is None or score.nmse_absolute_db > score.best_nmse_db + AT_NOISE_DB
        )
    }
    if not poor:
        return ""
    worst = max(poor, key=poor.__getitem__)
    more = f" and fail at {len(poor) - 1} more in the band" * (len(poor) > 1)
    return f"{db(poor[worst])} at {hertz(worst)}{more}"


def _size(score: Nmse, has_phase: bool) -> str:
    error_db = graded_db(score)
    percent = 100 * 10 ** (error_db / 20)
    share = "under 0.01" if percent < 0.01 else f"{percent:.{2 if percent < 99 else 4}g}"
    text = f"The error is {share} % of the signal (rms), an NMSE of {db(error_db)}"
    text += "." if has_phase else "; the phase is not tested."
    if score.best_nmse_db is None:
        return f"{text} How much of it is noise is not known."
    text += f" Noise alone would leave {db(score.best_nmse_db)}"
    return text + ("." if is_noise(score) else ", so the rest is the model's or the range's.")


def _lack(comparison: Comparison) -> str:
    """Why any model might score well here, with its free peak and constant."""
    samples, values = comparison.samples, measured(comparison.samples)
    pose = group_rows(*samples.geometry.values())[1]
    fewest, spread = np.inf, 0.0
    for _, rows in by_frequency(samples):
        own = values[:, rows] if samples.has_phase else abs(values[:, rows])
        fewest = min(fewest, len(np.unique(pose[rows])) * len(own))
        spread += np.sum(abs(own - own.mean()) ** 2)
    if fewest < _LEAST_VALUES:
        return (
            f"A frequency has fewer than {_LEAST_VALUES} distinct samples ({fewest}), and the"
            " model's free constant takes up much of any error."
        )
    if (flat_db := decibels(spread / np.sum(abs(values) ** 2))) <= AGREES_DB:
        return f"The samples hardly vary: a constant with no pattern would score {db(flat_db)}."
    return ""


def _parts(comparison: Comparison) -> tuple[list[str], list[str]]:
    """The parts that the model misses, and those that noise hides."""
    missed: list[str] = []
    unseen: list[str] = []
    samples = comparison.samples
    error = differences(comparison).max(axis=0) / peaks(samples)
    telling = set(
        samples.geometry["omega_deg"][error >= _NEGLIGIBLE] if comparison.per_omega else ()
    )
    omegas = {
        setting("omega_deg", w): score
        for w, score in comparison.per_omega.items()
        # With an ω for each pose, one near a null would be scored against next to nothing.
        if score.samples >= 3 and w in telling
    }
    frequencies = {hertz(f): score for f, score in comparison.per_frequency.items()}
    for scores, noun in ((omegas, "ω"), (frequencies, "in the band")):
        poor = {name: s for name, s in scores.items() if graded_db(s) > AGREES_DB}
        for found, noisy, start in ((missed, False, "at "), (unseen, True, "")):
            if own := {name: graded_db(s) for name, s in poor.items() if is_noise(s) == noisy}:
                name = max(own, key=own.__getitem__)
                figure = db(own[name]) if np.isfinite(own[name]) else "no signal"
                more = f" and {len(own) - 1} more {noun}" * (len(own) > 1)
                found.append(f"{start}{name} ({figure}){more}")
    if (weak := weak_score(comparison)) and weak.nmse_db > ROUGH_DB and not is_noise(weak):
        missed.append(f"in the samples over {-WEAK_DB:g} dB below the peak ({db(weak.nmse_db)})")
    if count := int(np.sum(strays(comparison) > 10 ** (AGREES_DB / 20))):
        missed.append(f"at {count:,} sample{'s' * (count > 1)}, by over a tenth of the peak")
    return missed, unseen
