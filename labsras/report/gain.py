"""Measured gains as plain values for JSON, and as a table of text."""

from typing import Any

import numpy as np

from labsras.model.frequencies import hertz
from labsras.model.gain.boresight import Spin
from labsras.model.gain.methods import Gain
from labsras.model.gain.pointing import Peak
from labsras.report.results.summaries import corrections_summary

_MOST_ROWS = 11
_PARTIAL = "This is the partial gain in one polarisation, and the total if the polarisations match."


def gain_summary(gain: Gain) -> dict[str, Any]:
    """Each antenna's values are lists over `frequency_hz`."""
    correction_db = gain.distance_correction_db
    return {
        "method": gain.method,
        "frequency_hz": gain.frequency_hz.tolist(),
        "antennas": [
            {
                "name": name,
                "gain_dbi": gain.gain_dbi[row].tolist(),
                "uncertainty_db": gain.uncertainty_db[row].tolist(),
                "friis_dbi": gain.friis_dbi[row].tolist(),
                "distance_correction_db": (
                    None if correction_db is None else correction_db[row].tolist()
                ),
                "repointed_dbi": gain.repointed_dbi[row].tolist(),
                "partial": gain.partial[row],
                "budget_db": {key: part[row].tolist() for key, part in gain.budget_db.items()},
            }
            for row, name in enumerate(gain.antennas)
        ],
        "links": [
            {
                "source": origin.name,
                **corrections_summary(origin.corrections),
                "spins": [{"omega_deg": omega, "chi_deg": chi} for omega, chi in spins],
                "peak": _peak_summary(peak),
            }
            for origin, spins, peak in zip(gain.origins, gain.spins, gain.peaks, strict=True)
        ],
        "simulated": gain.simulated,
    }


def gain_text(gain: Gain) -> str:
    count, correction_db = len(gain.frequency_hz), gain.distance_correction_db
    columns = np.unique(np.linspace(0, count - 1, _MOST_ROWS).round().astype(int)).tolist()
    lines = [f"{o.name}: {c.text}" for o in gain.origins for c in o.corrections]
    for origin, spins, peak in zip(gain.origins, gain.spins, gain.peaks, strict=True):
        lines.append(f"{origin.name}: {_spins_text(spins)} {_peak_text(peak)}")
    lines.append(f"Gain by the {gain.method} method{' (simulated)' * gain.simulated}")
    form = "{:<16}{:>11}{:>14}{:>22}"
    for row, name in enumerate(gain.antennas):
        lines += [
            "",
            form.format(f"Antenna {name}", "Friis, dBi", "Distance, dB", "Gain, dBi (95 %)"),
        ]
        lines += [
            form.format(
                hertz(gain.frequency_hz[column]),
                f"{gain.friis_dbi[row, column]:.2f}",
                "no models" if correction_db is None else f"{correction_db[row, column]:+.3f}",
                f"{gain.gain_dbi[row, column]:.2f} ± {gain.uncertainty_db[row, column]:.2f}",
            )
            for column in columns
        ]
        lines.append(_PARTIAL if gain.partial[row] else _total_text(gain))
        parts = (f"{k.replace('_', ' ')} {v[row].max():.2f}" for k, v in gain.budget_db.items())
        lines.append(f"Uncertainty in dB, at most: {', '.join(parts)}")
    if len(columns) < count:
        lines += [
            "",
            f"These are {len(columns)} of {count} frequencies; --out and --json give all.",
        ]
    return "\n".join(lines)


def _peak_summary(peak: Peak) -> dict[str, list[float]] | None:
    if not peak.rise_db.any():
        return None
    return {key: getattr(peak, key).tolist() for key in ("alpha_deg", "beta_deg", "rise_db")}


def _spins_text(spins: tuple[Spin, ...]) -> str:
    if len(spins) == 1:
        return "One polarisation."
    return f"Sum of (ω, χ) = {' and '.join(f'({w:g}°, {c:g}°)' for w, c in sorted(spins))}."


def _peak_text(peak: Peak) -> str:
    at = peak.typical
    if peak.rise_db.any():
        return (
            f"Strongest at α = {peak.alpha_deg[at]:z.1f}°, β = {peak.beta_deg[at]:z.1f}°, by"
            f" {peak.rise_db[at]:.2f} dB."
        )
    if peak.axes_seen == 2:
        return "Strongest on boresight, within the noise."
    return "Its poses do not show whether the beam is on boresight."


def _total_text(gain: Gain) -> str:
    text = "This is the total gain of both polarisations (dBic for a circular antenna)."
    if gain.distance_correction_db is not None:
        return text
    if gain.method == "substitution":
        text += "\nThe fixed antenna is taken as linear."
    if any(len(spins) == 1 for spins in gain.spins):
        text += "\nIn a link with one polarisation, the two antennas are taken to match."
    return text
