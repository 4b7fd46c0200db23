"""The model laid over the measurement at one frequency, and the cuts through both."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import Complexes, Floats, Indices, Mask
from labsras.model.comparison import Comparison
from labsras.model.links.misalignment import directions
from labsras.model.links.prediction import evaluate
from labsras.model.samples import Samples, measured
from labsras.report.results.layout import Layout, Panel, axis_label, direction_deg, lay_out, setting
from labsras.report.results.noise import noise_floor_db

_FLOOR_DB = -60.0


@dataclass(frozen=True, eq=False)
class Sides:
    """Some rows of one frequency, as (components, rows) over the measured peak."""

    peak: float
    measured: Complexes
    model: Complexes
    model_scale: complex
    difference: Floats
    scalar: Complexes | None = None
    scalar_scale: complex = 0


@dataclass(frozen=True, eq=False)
class Overlay:
    """One frequency of a comparison."""

    comparison: Comparison
    frequency_hz: float
    samples: Samples
    layout: Layout
    sides: Sides
    outside: Mask

    @property
    def noise_db(self) -> float | None:
        return noise_floor_db(self.samples)


@dataclass(frozen=True, eq=False)
class Cut:
    """Rows of a panel along its `axis`, with the other at `held`.

    Where the poses lie on no line, `axis` is None and all of them stand at their link's θ.
    """

    overlay: Overlay
    panel: Panel
    axis: int | None
    held: float
    rows: Indices
    along: Floats

    @property
    def column(self) -> str:
        columns = self.overlay.layout.columns
        return "theta_deg" if self.axis is None or columns is None else columns[self.axis]

    @property
    def label(self) -> str:
        return axis_label(self.column) + ", all poses" * (self.axis is None)

    @property
    def title(self) -> str:
        columns = self.overlay.layout.columns
        if self.axis is None or columns is None:
            return self.panel.title
        held = setting(columns[1 - self.axis], self.held)
        return ", ".join(filter(None, (self.panel.title, held)))

    def of(self, values: Complexes | Floats) -> Complexes:
        return np.asarray(values[self.panel.component, self.rows], complex)


def level_db(values: Complexes | Floats) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), 1e-15)))


def lowest_db(*comparisons: Comparison) -> float:
    """The end of every scale of level in a report, which reaches below the noise floor."""
    floors = [f for c in comparisons if (f := noise_floor_db(c.samples)) is not None]
    return float(np.clip(10 * np.floor(min(floors, default=0) / 10 - 0.8), -120, _FLOOR_DB))


def sides_of(comparison: Comparison, rows: Indices) -> Sides:
    """`rows` are all those of one frequency."""
    values = np.array([column[rows] for column in comparison.samples.values.values()])
    peak = float(abs(values).max())
    scale = complex(comparison.gain[rows[0]] / peak)
    values, model = values / peak, comparison.model[:, rows] * scale
    gap = model - values if comparison.samples.has_phase else abs(model) - abs(values)
    sides = Sides(peak, values, model, scale, abs(gap))
    if not comparison.scalar:
        return sides
    # Its phases are wrong, so its best constant would shrink it. Only that constant's phase serves.
    scalar = comparison.scalar.model[:, rows]
    turn = np.exp(1j * np.angle(comparison.scalar.gain[rows[0]]))
    scale = complex(turn / (abs(scalar).max() or 1))
    return replace(sides, scalar=scalar * scale, scalar_scale=scale)


def around_boresight(comparison: Comparison) -> Comparison:
    """With angles from 0 to 360° as from −180° to 180°, so that no edge parts the beam."""
    if comparison.alignment:  # with an error of scale, 355° is not −5°
        return comparison
    geometry = dict(comparison.samples.geometry)
    for name in geometry.keys() & {"alpha_deg", "beta_deg", "theta_deg"}:
        if 0 <= (angle := geometry[name]).min() <= 90 and 270 <= angle.max() <= 360:
            geometry[name] = np.where(angle > 180, (angle - 360).round(9), angle)
    return replace(comparison, samples=replace(comparison.samples, geometry=geometry))


def overlay_at(comparison: Comparison, frequency_hz: float) -> Overlay:
    """At the comparison's nearest frequency."""
    frequency_hz = min(comparison.per_frequency, key=lambda own: abs(own - frequency_hz))
    rows = np.flatnonzero(comparison.samples.frequency_hz == frequency_hz)
    samples, outside = comparison.samples[rows], comparison.outside_coverage[rows]
    sides = sides_of(comparison, rows)
    return Overlay(comparison, frequency_hz, samples, lay_out(samples), sides, outside)


def by_strength(overlay: Overlay) -> list[Panel]:
    size = abs(overlay.sides.measured)
    return sorted(overlay.layout.panels, key=lambda p: -size[p.component, p.rows].max())


def cuts_of(overlay: Overlay, panel: Panel) -> list[Cut]:
    """Along both axes, through the panel's strongest sample."""
    layout, found = overlay.layout, []
    strongest = panel.rows[abs(overlay.sides.measured[panel.component, panel.rows]).argmax()]
    for axis, column in enumerate(layout.columns or ()):
        target = (layout.y, layout.x)[axis][strongest]
        if column == "phi_deg":  # at a pole, a cut in φ would stay in one direction
            target = np.clip(target, 20, 160)
        found.append(_cut_near(overlay, panel, axis, target))
    return [cut for cut in found if cut] or [_scattered(overlay, panel)]


def same_cut(overlay: Overlay, cut: Cut) -> Cut | None:
    """The nearest that another table has to a cut, at the same other angles."""
    if overlay is cut.overlay:
        return cut
    panels = [panel for panel in overlay.layout.panels if panel.key == cut.panel.key]
    if not panels:
        return None
    panel = min(panels, key=lambda panel: panel.title != cut.panel.title)
    if cut.axis is None:
        return _scattered(overlay, panel)
    return _cut_near(overlay, panel, cut.axis, cut.held)


def _cut_near(overlay: Overlay, panel: Panel, axis: int, target: float) -> Cut | None:
    layout = overlay.layout
    along, across = (layout.y, layout.x) if axis else (layout.x, layout.y)
    others = across[panel.rows]
    held = float(others[np.argmin(abs(others - target))])
    rows = panel.rows[others == held]
    if len(np.unique(along[rows])) < 3:
        return None
    rows = rows[np.argsort(along[rows], kind="stable")]
    return Cut(overlay, panel, axis, held, rows, along[rows])


def _scattered(overlay: Overlay, panel: Panel) -> Cut:
    theta_deg = direction_deg(overlay.samples[panel.rows])[0]
    return Cut(overlay, panel, None, np.nan, panel.rows, theta_deg)


def model_line(cut: Cut, *, scalar: bool = False) -> tuple[Floats, Complexes]:
    """A model along a cut, between the samples too where the cut turns an angle."""
    overlay, sides = cut.overlay, cut.overlay.sides
    sampled, scale = sides.model, sides.model_scale
    if scalar and sides.scalar is not None:
        sampled, scale = sides.scalar, sides.scalar_scale
    if cut.axis is not None and cut.column.endswith("_deg"):
        along = np.linspace(cut.along[0], cut.along[-1], 721)
        poses = overlay.samples[np.full(len(along), cut.rows[0])]
        poses = replace(poses, geometry={**poses.geometry, cut.column: along})
        tx, rx = overlay.comparison.tx, overlay.comparison.rx
        if found := overlay.comparison.alignment:  # as if from the side of the cut's strongest pose
            strongest = cut.rows[abs(measured(overlay.samples)[0, cut.rows]).argmax()]
            poses = found.misalignment.applied(poses, directions(overlay.samples)[strongest])
            tx, rx = found.tx, found.rx
        # Between close samples the series may not converge; then the samples' own values serve.
        with suppress(InputError):
            values = evaluate(poses, tx, rx, scalar=scalar).values
            return along, values[cut.panel.component] * scale
    return cut.along, cut.of(sampled)
