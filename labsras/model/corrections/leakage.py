"""Subtracting what reaches the receiver with the cable ends terminated."""

from dataclasses import replace

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import decibels
from labsras.model.corrections.recording import (
    Recording,
    check_standard,
    places_in,
    rms,
    standing_noise,
)
from labsras.model.samples import Correction, Samples

_MOST_LEAKAGE = 0.3  # of the strongest trace
_REMEDY = "Put a load on each cable's end, in place of its antenna, and measure one pose."


def check_leakage(loads: Recording, recording: Recording) -> None:
    """Refuse one that is too strong for leakage, or that follows the rotator."""
    check_standard(loads, recording)
    level, peak = rms(loads.s21), abs(recording.s21).max()
    if level > _MOST_LEAKAGE * peak:
        raise InputError(
            f"{loads.name} is no leakage: it lies at {decibels(level**2):.0f} dB, and the peak of"
            f" {recording.name} at {decibels(peak**2):.0f} dB.",
            _REMEDY,
        )
    noise = standing_noise(loads)
    for _, traces in loads.by_port():
        if noise is not None and rms(traces - traces.mean(axis=0)) > 3 * noise + 0.3 * level:
            raise InputError(f"{loads.name} is no leakage: it changes with the pose.", _REMEDY)


def subtract_leakage(recording: Recording, loads: Recording) -> Recording:
    """The mean of the leakage's traces is subtracted, and its noise added."""
    check_standard(loads, recording)
    for part in (recording, loads):
        if not part.samples.has_phase:
            raise InputError(
                f"{part.name} has magnitudes only, and subtracting leakage needs the phase.",
                "Add the column s21_deg, or leave out --leakage.",
            )
    places, leak = places_in(loads, recording), np.empty(len(recording.samples), complex)
    for port, (_, traces) in enumerate(loads.by_port()):
        rows = recording.port == port
        leak[rows] = traces.mean(axis=0)[places[rows]]
    level_db = decibels(rms(leak) ** 2)
    text = f"Leakage of {level_db:.1f} dB subtracted, from {loads.name}."
    result = recording.changed(Correction("leakage", text), (recording.s21 - leak)[None])
    if not (noise := standing_noise(loads)):
        return result
    if result.samples.noise is None:
        ratio = _noisiness(recording.samples, loads.samples)
        result = result.with_noise(noise * ratio, f"measured in {loads.name}")
    added = noise / np.sqrt(len(traces))
    if rms(leak) ** 2 < 2 * added**2:
        result = result.noted(
            f"Weak leakage: {loads.name} holds more noise than leakage, so subtracting it does more"
            " harm than good. Leave it out, or measure it with more averages."
        )
    assert result.samples.noise is not None
    samples = replace(result.samples, noise=np.hypot(result.samples.noise, added))
    return replace(result, samples=samples)


def _noisiness(samples: Samples, other: Samples) -> float:
    """The ratio of two rms noises, by the IF bandwidths and averages; 1 if those are unknown."""
    try:
        own, others = (
            float(s["VNA IF bandwidth"].split()[0]) / float(s["VNA averages"])
            for s in (samples.origin.settings, other.origin.settings)
        )
    except (KeyError, ValueError):
        return 1.0
    return float(np.sqrt(own / others))
