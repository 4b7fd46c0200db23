"""A pattern's figures as a few lines of text."""

from labsras.model.antennas.antenna import Antenna
from labsras.model.frequencies import hertz
from labsras.model.patterns.beam_figures import BeamCut
from labsras.model.patterns.pattern import Pattern

POLARISATIONS = {"linear": "linear", "rhcp": "right-hand circular", "lhcp": "left-hand circular"}

_AS_EMPTY_DB = 0.05


def _number(value: float, digits: int = 1) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}"  # never −0.0


def _figure(value: float | None, unit: str) -> str:
    return "none" if value is None else _number(value) + unit


def cut_text(cut: BeamCut) -> str:
    lobe = _figure(cut.side_lobe_db, " dB")
    if cut.side_lobe_deg is not None:
        lobe += f" at {_number(cut.side_lobe_deg)}°"
    return (
        f"beamwidth {_figure(cut.beamwidth_deg, '°')}"
        f" ({_figure(cut.beamwidth_10db_deg, '°')} at -10 dB), side lobe {lobe}"
    )


def coverage_text(pattern: Pattern) -> str:
    """What the directivity takes for the directions that are not covered, to follow it."""
    if pattern.ground_plane:
        return "over a ground plane: 50% of the sphere is empty"
    if pattern.coverage == 1:
        return ""
    share = f"{1 - pattern.coverage:.0%}" if pattern.coverage < 0.99 else "under 1%"
    gaps = f"with {share} of the sphere not covered"
    empty_dbi, filled_dbi = pattern.directivity_gaps_empty_dbi, pattern.directivity_gaps_filled_dbi
    if empty_dbi is None or filled_dbi is None:
        return f"{gaps} and estimated"
    filled = f"{filled_dbi:.2f} dBi if it radiates like the rest"
    if empty_dbi - pattern.directivity_dbi < _AS_EMPTY_DB:
        return f"{gaps} and assumed empty ({filled})"
    return f"{gaps} and guessed ({empty_dbi:.2f} dBi if it is empty, {filled})"


def pattern_text(pattern: Pattern, antenna: Antenna) -> str:
    lines = [f"Model: {antenna.source}"] if antenna.formula else []
    if pattern.frequency_hz:
        lines.append(f"Frequency: {hertz(pattern.frequency_hz)}")
    if pattern.interpolation_error_db is not None:
        lines[-1] += f" (interpolated; estimated error {pattern.interpolation_error_db:.0f} dB)"
    simulated = " (simulated)" * antenna.simulated
    lines.append(f"Directivity: {pattern.directivity_dbi:.2f} dBi{simulated}")
    if coverage := coverage_text(pattern):
        lines[-1] += f", {coverage}"
    if pattern.gain_dbi is not None:
        lines.append(f"Gain: {pattern.gain_dbi:.2f} dBi")
    theta, phi = _number(pattern.peak_theta_deg), _number(pattern.peak_phi_deg)
    on_axis = theta in ("0.0", "180.0")  # where phi is whatever the noise makes it
    lines.append(f"Peak: theta {theta}°" + f", phi {phi}°" * (not on_axis))
    if pattern.polarisation is None:
        return "\n".join(lines)

    lines += [f"{cut.plane}-plane: {cut_text(cut)}" for cut in pattern.cuts]
    lines.append(f"Front-to-back: {_figure(pattern.front_to_back_db, ' dB')}")
    parts = [POLARISATIONS[pattern.polarisation]]
    if pattern.tilt_deg is not None:
        parts.append(f"tilt {_number(pattern.tilt_deg)}°")
    if pattern.axial_ratio_db is not None:
        parts.append(f"axial ratio {pattern.axial_ratio_db:.2f} dB ({pattern.sense}-handed)")
    lines.append(f"Polarisation: {', '.join(parts)}")
    lines.append(f"Cross-polar level in the beam: {_figure(pattern.cross_polar_db, ' dB')}")
    centre = "none"
    if pattern.phase_centre_m:
        centre = f"({', '.join(_number(part * 1e3, 2) for part in pattern.phase_centre_m)}) mm"
    elif pattern.phase_centre_wavelengths:
        parts = [_number(part, 3) for part in pattern.phase_centre_wavelengths]
        centre = f"({', '.join(parts)}) wavelengths"
    if pattern.phase_error_deg is not None:
        centre += f", leaving {pattern.phase_error_deg:.1f}° rms"
    return "\n".join([*lines, f"Phase centre: {centre}"])
