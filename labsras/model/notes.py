"""Stored warnings: which are one warning with other numbers, and which need not be passed on."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

Kind = tuple[str, int]

_NUMBER = r"[-+−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?°?"
_LIST_OF_NUMBERS = re.compile(rf"{_NUMBER}(?:(?:, | and ){_NUMBER})*")


@lru_cache(maxsize=1024)
def _wording(doubt: str) -> str:
    return _LIST_OF_NUMBERS.sub("#", doubt)


def by_kind(doubts: Iterable[str]) -> dict[Kind, str]:
    """The warnings of one frequency, each by a key that its repeats at other frequencies share.

    The key is the wording without its numbers. Warnings of one frequency that differ only in
    their numbers are not repeats, so the key also counts those.
    """
    counts = Counter[str]()
    kinds = {}
    for doubt in dict.fromkeys(doubts):
        wording = _wording(doubt)
        kinds[wording, counts[wording]] = doubt
        counts[wording] += 1
    return kinds


def without_repeats(per_frequency: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """The warnings of several frequencies, each as it first comes."""
    firsts: dict[Kind, str] = {}
    for doubts in per_frequency:
        for kind, doubt in by_kind(doubts).items():
            firsts.setdefault(kind, doubt)
    return tuple(firsts.values())


def is_for_operator(note: str) -> bool:
    """Whether a run's note is of use only to whoever measures, and so stays out of its samples.

    Runs and models store their notes as sentences.
    """
    return note.startswith("The reference poses") and " are near the noise floor" in note
