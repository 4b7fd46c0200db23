"""Figures of the models and of the scores."""

from collections.abc import Mapping, Sequence
from textwrap import wrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labsras.model.antennas.antenna import Expansion
from labsras.model.arrays import decibels
from labsras.model.comparison import Nmse
from labsras.model.patterns.beam import Beam
from labsras.model.patterns.pattern import Pattern
from labsras.model.patterns.polarisation import components_of
from labsras.model.samples import Gate
from labsras.report.pattern.text import POLARISATIONS, coverage_text, cut_text
from labsras.report.results.summaries import SCORES

_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_GAP, _WARNING = "#e4e4e4", "#a03000"


def spectra(expansions: Mapping[str, Expansion]) -> Figure:
    """The share of power in each degree, for some antennas by name."""
    figure = Figure(figsize=(11.5, 3), layout="constrained")
    axes = figure.subplots()
    for (name, expansion), colour in zip(expansions.items(), _COLOURS, strict=False):
        degrees = np.arange(1, expansion.modes + 1)
        axes.plot(degrees, expansion.spectrum_db, "o-", color=colour, markersize=4, label=name)
    lowest = max(-120, min(expansion.spectrum_db.min() for expansion in expansions.values()))
    axes.set(xlabel="Degree n", ylabel="Share of power (dB)", ylim=(min(lowest - 5, -40), 5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)
    for text in axes.legend().get_texts():
        text.set_parse_math(False)
    return figure


def scores_over_frequency(scores: Mapping[float, Nmse]) -> Figure:
    figure = Figure(figsize=(11.5, 3), layout="constrained")
    axes = figure.subplots()
    for key, colour, marker in zip(SCORES, _COLOURS, "os^", strict=True):
        values = [getattr(score, key) for score in scores.values()]
        if None not in values:
            ghz = np.array(list(scores)) / 1e9
            axes.plot(ghz, values, marker=marker, color=colour, markersize=3, label=key)
    best = [score.best_nmse_db for score in scores.values()]
    if None not in best:
        axes.plot(np.array(list(scores)) / 1e9, np.array(best), "k--", lw=1, label="best_nmse_db")
    axes.set(xlabel="Frequency (GHz)", ylabel="NMSE (dB)")
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def impulse_response(gate: Gate) -> Figure:
    """The mean power of all poses over one period of delay, and closer up around the gate."""
    figure = Figure(figsize=(11.5, 3.4), layout="constrained")
    whole, close = figure.subplots(1, 2, sharey=True)
    time_ns, peak = gate.time_s * 1e9, gate.before.max()
    before, after, shape = (
        10 * np.log10(np.maximum(power, 1e-30))
        for power in (gate.before / peak, gate.after / peak, gate.shape**2)
    )
    lowest = max(-120, min(-50, float(np.median(before)) - 15))
    for axes in (whole, close):
        axes.fill_between(time_ns, -300, shape, color=_COLOURS[2], alpha=0.2, lw=0, label="Gate")
        axes.plot(time_ns, before, color=_COLOURS[0], linewidth=1.2, label="Before")
        axes.plot(time_ns, after, color=_COLOURS[1], linewidth=1.2, label="After")
        axes.set(xlabel="Delay (ns)", xlim=time_ns[[0, -1]], ylim=(lowest, 5))
        axes.grid(alpha=0.3)
    around_ns = (gate.centre_s + gate.span_s * np.array([-2, 6])) * 1e9
    close.set_xlim(*np.clip(around_ns, time_ns[0], time_ns[-1]))
    whole.set_ylabel("Mean power of the poses (dB)")
    whole.legend(loc="upper left")
    return figure


def beam_chart(beam: Beam, figures: Pattern, title: str, doubts: Sequence[str]) -> Figure:
    """Directivity in the two principal planes by polarisation, and over the whole sphere."""
    lines = [
        line
        for doubt in doubts
        for line in wrap(f"Warning: {doubt}", 150, subsequent_indent="    ")
    ]
    figure = Figure(figsize=(11.5, 8 + 0.16 * len(lines)), layout="constrained")
    if lines:
        text = "\n".join(lines)
        figure.supxlabel(text, x=0.01, ha="left", fontsize=9, color=_WARNING, parse_math=False)
    figure.suptitle(title, parse_math=False)
    panels = figure.subplot_mosaic("ab;cc")
    top = figures.directivity_dbi
    angle = np.linspace(-180, 180, max(1441, 16 * beam.degree + 1))
    names = {"linear": ("Co-polar", "Cross-polar"), "rhcp": ("RHCP", "LHCP")}
    for index, (plane, azimuth_deg) in enumerate(beam.planes_deg.items()):
        axes, rays = panels["ab"[index]], beam.rays(angle, azimuth_deg)
        labels = names.get(beam.polarisation, ("LHCP", "RHCP"))
        for part, name, colour in zip((rays.co, rays.cross), labels, _COLOURS, strict=False):
            axes.plot(angle, top + 20 * np.log10(abs(part) + 1e-15), color=colour, label=name)
        total_db = top + 10 * np.log10(rays.power + 1e-30)
        axes.plot(angle, total_db, color="#888888", linewidth=0.7, zorder=1.5, label="Total")
        if not rays.covered.all():
            gap = ~rays.covered
            axes.fill_between(angle, -400, 400, where=gap, color=_GAP, label="Not covered")
        heading = f"{plane}-plane"
        if figures.cuts:
            cut = figures.cuts[index]
            heading += f": {cut_text(cut)}"
            if cut.side_lobe_db is not None and cut.side_lobe_deg is not None:
                axes.plot(cut.side_lobe_deg, top + cut.side_lobe_db, "kv", markersize=5)
        axes.axhline(top - 3, color="black", linewidth=0.7, linestyle=":")
        axes.set_title(heading, fontsize=9)
        axes.set(xlabel="Angle from the peak (°)", xlim=(-180, 180), ylim=(top - 60, top + 5))
        axes.set_xticks(range(-180, 181, 45))
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right", fontsize=9)
    panels["a"].set_ylabel("Directivity (dBi)")

    axes, step = panels["c"], min(1, 90 / beam.degree)
    theta, phi = np.mgrid[step / 2 : 180 : step, step / 2 - 180 : 180 : step]
    field = components_of(beam.expansion, theta, phi)
    level = np.where(field.covered, field.gain_dbi - decibels(beam.gain) + top, np.nan)
    image = axes.imshow(level, extent=(-180, 180, 180, 0), aspect="auto", vmin=top - 50, vmax=top)
    peak = figures.peak_phi_deg, figures.peak_theta_deg
    axes.plot(*peak, "+", color=_COLOURS[1], markersize=10, clip_on=False)
    axes.set(xlabel="φ (°)", ylabel="θ (°)", facecolor=_GAP)
    axes.set(xticks=range(-180, 181, 45), yticks=range(0, 181, 45))
    heading = f"Peak (+): {POLARISATIONS[beam.polarisation]} polarisation, {top:.2f} dBi"
    if coverage := coverage_text(figures):
        heading += f",\n{coverage}"
    axes.set_title(heading, fontsize=10)
    figure.colorbar(image, ax=axes, label="Directivity (dBi)", pad=0.01)
    return figure
