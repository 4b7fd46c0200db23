"""The doubts that a model repeats wherever it is used."""

import re
from collections.abc import Iterable
from math import inf

from labsras.model.antennas.antenna import Expansion
from labsras.model.antennas.interpolation import PHASE_TOPIC
from labsras.model.frequencies import hertz
from labsras.model.notes import Kind, by_kind, is_for_operator

_TOLD = re.compile(r"(.*) \((.+), (at [\d.]+ [kMG]?Hz(?: and \d+ more)?)\)", re.DOTALL)


def model_doubts(name: str, expansions: Iterable[Expansion]) -> list[str]:
    """The doubts that `expansions` keep, each once however many frequencies have it.

    A doubt of the interpolation is told where its error is largest, and any other where it first
    arises.
    """
    kinds: dict[Kind, dict[float, tuple[float, str]]] = {}
    for expansion in expansions:
        kept = expansion.fit.warnings if expansion.fit else ()
        for kind, doubt in by_kind([d for d in kept if not is_for_operator(d)]).items():
            topic, error_db = doubt.partition(":")[0], expansion.interpolation_error_db
            rank = error_db if topic == "Interpolated" and error_db is not None else -inf
            kinds.setdefault(kind, {}).setdefault(expansion.frequency_hz, (rank, doubt))
    doubts = []
    for places in kinds.values():
        frequency_hz, (_, doubt) = max(places.items(), key=lambda place: place[1][0])
        more = f" and {len(places) - 1} more" if len(places) > 1 else ""
        model = f"{name}, " if name else ""
        doubts.append(f"{doubt} ({model}at {hertz(frequency_hz)}{more})")
    return doubts


def of_magnitudes(doubts: Iterable[str]) -> list[str]:
    """Without the doubts of a phase that all directions share, which no gain or figure has."""
    return [doubt for doubt in doubts if not doubt.startswith(PHASE_TOPIC)]


def once_per_model(doubts: Iterable[str]) -> list[str]:
    """Without repeats, such as a model's doubt from two uses of it at different frequencies."""
    doubts = list(dict.fromkeys(doubts))
    uses: dict[tuple[str, str], list[str]] = {}
    for doubt in doubts:
        if told := _TOLD.fullmatch(doubt):
            text, model, place = told.groups()
            uses.setdefault((model, place), []).append(text)
    seen, repeats = set[tuple[str, Kind]](), set[str]()
    for (model, place), texts in uses.items():
        for kind, text in by_kind(texts).items():
            if (model, kind) in seen:
                repeats.add(f"{text} ({model}, {place})")
            seen.add((model, kind))
    return [doubt for doubt in doubts if doubt not in repeats]
