"""What the paper claims, beside what we find, and the rule that says whether they agree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from labsras.design.studies.statistics import StudyEstimate

_TELLING = 0.1  # an interval wider than ± this share of a printed figure cannot confirm it
_NEGLIGIBLE = 1e-9
NO_CAUSE = "No variant moves it beyond its interval"


@dataclass(frozen=True)
class Assertion:
    """One statement of the paper, as a test of a number.

    `figure` is as printed, since its last digit is its tolerance. `words` stand for a claim that
    has no figure in the paper; `figure` is then our reading of them.
    """

    key: str
    quantity: str
    unit: str
    relation: Literal["=", "≤", "<", ">"]
    figure: str
    words: str = ""

    @property
    def text(self) -> str:
        bound = f"{self.relation} " * (self.relation != "=") + f"{self.figure} {self.unit}"
        bound = bound.strip().replace("-", "−")
        return f"{self.words} ({bound})" if self.words else bound

    def miss(self, value: float) -> float:
        """How far `value` is from the figure; negative on the right side of a bound."""
        excess = value - float(self.figure)
        return {"=": abs(excess), ">": -excess}.get(self.relation, excess)

    def verdict(self, ours: StudyEstimate) -> str:
        figure = float(self.figure)
        if not math.isfinite(ours.margin):
            return "undecided"
        if self.relation == "=":
            digit = 0.5 * 10.0 ** -len(self.figure.partition(".")[2])
            if not ours.low - digit <= figure <= ours.high + digit:
                return "differs"
            return "agrees" if ours.margin <= _TELLING * abs(figure) else "undecided"
        ends = [
            {"≤": end <= figure, "<": end < figure, ">": end > figure}[self.relation]
            for end in (ours.low, ours.high)
        ]
        return "agrees" if all(ends) else "undecided" if any(ends) else "differs"


@dataclass(frozen=True)
class Shift:
    """A claim's number under another assumption, and its `change` on the same drops."""

    label: str
    estimate: StudyEstimate
    change: StudyEstimate
    verdict: str


@dataclass(frozen=True)
class Claim:
    """A claim of the paper and our result, as text and as `paper_value` and `estimate`.

    `verdict` is `agrees`, `differs`, `undecided`, `not tested` or `other settings`. `assumption`
    names the one of the `variants` that brings a number that differs nearest to the paper's, or
    else the one that moves it most.
    """

    key: str
    quantity: str
    unit: str
    paper: str
    paper_value: float
    ours: str
    estimate: StudyEstimate | None
    verdict: str
    assumption: str
    variants: tuple[Shift, ...]


def judged(
    assertion: Assertion,
    ours: StudyEstimate | None,
    variants: Sequence[tuple[str, StudyEstimate, StudyEstimate]] = (),
    *,
    note: str = "",
    comparable: bool = True,
) -> Claim:
    """`variants` are labels, estimates and changes. `note` says where, or why there is no test."""

    def verdict(estimate: StudyEstimate) -> str:
        return assertion.verdict(estimate) if comparable else "other settings"

    shifts = tuple(Shift(label, found, change, verdict(found)) for label, found, change in variants)
    unit = assertion.unit
    return Claim(
        assertion.key,
        assertion.quantity,
        unit,
        assertion.text,
        float(assertion.figure),
        ", ".join(filter(None, [estimate_text(ours, unit) if ours else "", note])),
        ours,
        verdict(ours) if ours else "not tested",
        _weightiest(assertion, ours, shifts),
        shifts,
    )


def estimate_text(estimate: StudyEstimate, unit: str = "", *, signed: bool = False) -> str:
    if not math.isfinite(estimate.value):
        return "not defined"
    digits = 1 if unit in ("%", "points", "dB") and not 0 < estimate.margin < 0.05 else 2
    text = f"{estimate.value:{'+' * signed}z.{digits}f}".replace("-", "−")
    if estimate.margin > 0:
        text += f" ± {estimate.margin:.{digits}f}"
    return f"{text} {unit}".strip()


def change_text(change: StudyEstimate, unit: str) -> str:
    return estimate_text(change, "points" if unit == "%" else unit, signed=True)


def _weightiest(assertion: Assertion, ours: StudyEstimate | None, shifts: Sequence[Shift]) -> str:
    told = [shift for shift in shifts if math.isfinite(shift.change.margin)]
    clear = [shift for shift in told if abs(shift.change.value) > shift.change.margin + _NEGLIGIBLE]
    if ours is None or not clear:
        return NO_CAUSE if told else ""
    most = max(clear, key=lambda shift: abs(shift.change.value))
    if assertion.verdict(ours) == "differs":
        nearest = min(clear, key=lambda shift: assertion.miss(ours.value + shift.change.value))
        if assertion.miss(ours.value + nearest.change.value) < assertion.miss(ours.value):
            most = nearest
    unit, after = assertion.unit, most.estimate.value
    start, end = (
        estimate_text(StudyEstimate.exact(v), unit) for v in (after - most.change.value, after)
    )
    start = start.removesuffix(unit).strip()
    return f"{most.label}: {change_text(most.change, unit)}, from {start} to {end}"
