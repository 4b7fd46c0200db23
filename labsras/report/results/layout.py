"""How a table of samples spreads over a page: two axes, and a panel for each other setting."""

from dataclasses import dataclass

import numpy as np

from labsras.model.arrays import Floats, Indices, group_rows
from labsras.model.links.geometry import links_of
from labsras.model.samples import Samples

_MOST_PANELS = 8
_AXES = (("alpha_deg", "beta_deg"), ("theta_deg", "phi_deg"))
_SYMBOLS = {
    "alpha": "α", "beta": "β", "omega": "ω", "chi": "χ", "theta": "θ", "phi": "φ", "psi": "ψ",
    "tx": "TX", "rx": "RX", "etheta": "Eθ", "ephi": "Eφ", "ex": "Ex", "ey": "Ey", "ez": "Ez",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Panel:
    """Some rows of one component. Panels of two tables with one `key` show the same angles."""

    title: str
    component: int
    rows: Indices
    key: str = ""


@dataclass(frozen=True, eq=False)
class Layout:
    """`columns` names the two axes, or is None where poses are too varied for cuts.

    Then the axes are the direction of the link in the TX's body frame.
    """

    columns: tuple[str, str] | None
    labels: tuple[str, str]
    x: Floats
    y: Floats
    panels: list[Panel]


def direction_deg(samples: Samples) -> tuple[Floats, Floats]:
    """θ and φ of each row's link in the TX's body frame."""
    links = links_of(samples)[: len(samples)]
    return links.theta_deg, links.phi_deg


def axis_label(column: str) -> str:
    symbol, unit = symbol_and_unit(column)
    return f"{symbol} ({unit.strip()})"


def setting(column: str, value: float) -> str:
    symbol, unit = symbol_and_unit(column)
    return f"{symbol} = {_number(value)}{unit}"


def extent(column: str, values: Floats) -> str:
    """As in `α = −20° to 35°`."""
    low, high = values.min(), values.max()
    end = f" to {_number(high)}{symbol_and_unit(column)[1]}"
    return setting(column, low) + end * bool(low != high)


def component_name(name: str) -> str:
    """Empty for S21, of which there is only one."""
    return _SYMBOLS.get(name, "")


def _number(value: float) -> str:
    return f"{value + 0.0:g}".replace("-", "−").replace("inf", "∞")


def symbol_and_unit(column: str) -> tuple[str, str]:
    *words, unit = column.split("_")
    return " ".join(_SYMBOLS.get(word, word) for word in words), "°" if unit == "deg" else " m"


def lay_out(samples: Samples) -> Layout:
    """`samples` are at one frequency."""
    geometry = samples.geometry
    variety = {name: len(np.unique(column)) for name, column in geometry.items()}
    finite = [name for name, column in geometry.items() if np.isfinite(column).all()]
    first, second, *_ = sorted(finite, key=lambda name: -variety[name])
    usual = [pair for pair in _AXES if any(variety.get(name, 0) > 2 for name in pair)]
    columns: tuple[str, str] | None
    for columns in (*usual, (first, second)):
        others = [n for n in geometry if n not in columns and (variety[n] > 1 or n == "omega_deg")]
        examples, group = group_rows(np.zeros(len(samples)), *(geometry[n] for n in others))
        if len(examples) <= _MOST_PANELS:
            first, second = columns
            x, y = geometry[first], geometry[second]
            held = [n for n in geometry if n not in columns and n.endswith("_deg")]
            break
    else:
        (x, y), columns, first, second = direction_deg(samples), None, "theta_deg", "phi_deg"
        others, held, examples, group = [], [], examples[:1], np.zeros_like(group)

    panels = []
    for component, name in enumerate(samples.values):
        for index, row in enumerate(examples):
            words = [setting(column, geometry[column][row]) for column in others]
            title = ", ".join(filter(None, [component_name(name), *words]))
            angles = [setting(column, geometry[column][row]) for column in held]
            key = ", ".join([name, *(columns or ()), *angles])
            panels.append(Panel(title, component, np.flatnonzero(group == index), key))
    return Layout(columns, (axis_label(first), axis_label(second)), x, y, panels)
