"""Poses in file names, by a pattern such as `az{alpha}_el{beta}.s2p`."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from labsras.data.tables import headers
from labsras.data.tables.columns import CHAMBER_ANGLES, GEOMETRY
from labsras.data.tables.headers import POLARISATIONS, SPINS, Meaning
from labsras.data.touchstone.network import SUFFIX
from labsras.errors import InputError
from labsras.quantities import plain

_MINUS = ("-", "m", "n", "minus", "neg")
_SIGN = "minus|plus|neg|pos|[-+mnp]"
_DIGITS, _DECIMALS = "[0-9]+", "(?:[.,p][0-9]+)?"
_MOST_WILDCARDS = 4
_EXAMPLE = 'as in --pattern "az{alpha}_el{beta}.s2p"'


@dataclass(frozen=True)
class NamePattern:
    """Two readings, which take as much and as little as they can, show a name to be ambiguous."""

    text: str
    fields: Sequence[Meaning]
    greedy: re.Pattern[str]
    modest: re.Pattern[str]

    def words(self, name: str) -> Sequence[str] | None:
        """What stands for each field in a path with forward slashes, if that matches."""
        if not (found := self.greedy.fullmatch(plain(name))):
            return None
        other = self.modest.fullmatch(plain(name))
        if other and other.groups() != found.groups():
            raise InputError(
                f"By the pattern {self.text}, {name} could say {', '.join(found.groups())} or"
                f" {', '.join(other.groups())}.",
                "Spell out more of the name around each field.",
            )
        return [word.lower() for word in found.groups()]

    def pose(self, name: str) -> dict[str, float] | None:
        if (words := self.words(name)) is None:
            return None
        pose: dict[str, float] = {}
        for field, word in zip(self.fields, words, strict=True):
            value = POLARISATIONS.get(word)
            value = float(_number(word) * Decimal(repr(field.size))) if value is None else value
            if pose.setdefault(field.name, field.sign * value + 0.0) != field.sign * value:
                raise InputError(f"{name} gives two values of {field.name}.", "Rename the file.")
        return pose


def _number(word: str) -> Decimal:
    digits = word.lstrip("+-abcdefghijklmnopqrstuvwxyz")
    size = Decimal(re.sub("[,p]", ".", digits))
    return -size if word.removesuffix(digits) in _MINUS else size


def compile_pattern(text: str) -> NamePattern:
    """It matches the end of a path from a folder's name on; `*` stays within one name."""
    typed = re.sub(r"\*+", "*", plain(text).strip().replace("\\", "/").removeprefix("./"))
    parts = [part for part in re.split(r"(\{[^{}]*\}|\*)", typed) if part]
    is_field = [part.startswith("{") and part.endswith("}") for part in parts]
    if not any(is_field) or sum(map(typed.count, "{}")) != 2 * sum(is_field):
        raise InputError(
            f"The pattern {text} has no field in braces, or a brace too many.",
            f"Put it in quotes, with a field for each angle, {_EXAMPLE}.",
        )
    if parts.count("*") > _MOST_WILDCARDS:
        raise InputError(f"The pattern {text} has over {_MOST_WILDCARDS} *.", "Spell more out.")
    for before, part in pairwise(parts):
        if part.startswith("{") and (before == "*" or before.startswith("{")):
            raise InputError(
                f"In the pattern {text}, nothing shows where {part} and its sign begin.",
                f"Write the letters before the number, {_EXAMPLE}.",
            )
    fields, greedy, modest = [], "(?:.*/)?", "(?:.*/)??"
    for part, after, has_value in zip(parts, [*parts[1:], ""], is_field, strict=True):
        if has_value:
            name = part[1:-1].partition(":")[0]  # a format such as :03d changes nothing
            fields.append(headers.target(name, f"The pattern {text}", geometry_only=True))
            words = "|vertical|horizontal|v|h" * (fields[-1].name in SPINS)
            number = f"(?:{_SIGN})?{_DIGITS}{_DECIMALS}"
            greedy += f"({number}(?![0-9]){words})"
            modest += f"({number}{'?' * (after != '*')}(?![0-9]){words})"
        else:
            greedy += "[^/]*" if part == "*" else re.escape(part)
            modest += "[^/]*?" if part == "*" else re.escape(part)
    ending = "" if re.search(f"{SUFFIX}$", typed.lower()) else r"(?:\.s[0-9]+p|\.ts)?"
    return NamePattern(text, fields, *(re.compile(f + ending, re.I) for f in (greedy, modest)))


def suggest_pattern(names: Sequence[str]) -> str | None:
    """For the commonest form of name. A number that its label does not explain is a guess."""
    number = rf"(?:(?<![0-9])[-+]|(?<![a-z])[mnp])?{_DIGITS}{_DECIMALS}"
    labels = "|".join(word for word in headers.QUANTITIES if word[1:])
    spin = r"(?<![a-z])(?:vertical|horizontal|v|h)(?![a-z0-9])"
    token = re.compile(
        rf"({labels})([_= ]?)((?:{_SIGN})?{_DIGITS}{_DECIMALS})|({number}|{spin})", re.I
    )
    forms: dict[tuple[str, ...], tuple[list[str], list[list[str]]]] = {}
    for name in map(plain, names):
        stem, dot, suffix = name.rpartition(".")
        texts, values, place = [], [], 0
        for found in token.finditer(stem):
            start = found.start(4 if found[4] else 3)
            texts.append(stem[place:start])
            values.append(stem[start : (place := found.end())])
        texts.append(stem[place:] + dot + suffix)
        forms.setdefault(tuple(map(str.lower, texts)), (texts, []))[1].append(values)
    form, rows = max(forms.values(), key=lambda item: len(item[1]))
    meanings = []
    for text in form[:-1]:
        label = re.search(rf"(?<![a-z])({labels})[_= ]?$", text.lower())
        meanings.append(headers.QUANTITIES[label[1]] if label else None)
    free = [name for name in CHAMBER_ANGLES if name not in meanings]
    # Where the labelled numbers tell all files apart, the others are counts or times of day.
    labelled = {tuple(w for w, m in zip(row, meanings, strict=True) if m) for row in rows}
    are_labels_enough = len(labelled) == len(rows)
    pattern = ""
    for place, meaning in enumerate(meanings):
        seen, text = Counter(row[place] for row in rows), form[place]
        if all(word.startswith("-") for word in seen) and (len(seen) > 1 or not text):
            text, seen = f"{text}-", Counter(word[1:] for word in seen)  # it only separates
        if meaning is None and len(seen) > 1 and all(map(str.isalpha, seen)):
            meaning = "omega_deg" if "chi_deg" in meanings else "chi_deg"
        elif meaning is None and len(seen) > 1 and free:
            is_count = _is_count(seen, len(rows), alone=len(meanings) == 1)
            meaning = None if are_labels_enough or is_count else free.pop(0)
        if meaning in GEOMETRY:
            meaning = meaning.replace("pol", "pol" if "theta_deg" in meanings else "chi")
            unit = re.match("(?:mm|cm|rad)(?![a-z])", form[place + 1].lower())
            stem = meaning.rpartition("_")[0]
            pattern += f"{text}{{{stem}_{unit[0]}}}" if unit else f"{text}{{{stem}}}"
        else:
            pattern += text + (min(seen) if len(seen) == 1 else "*")
    pattern = re.sub(r"\*(?:[-_.: 0-9]*\*)+", "*", pattern)  # a date or a time is one *
    return pattern + form[-1] if "{" in pattern else None


def _is_count(words: Collection[str], files: int, *, alone: bool) -> bool:
    """Whether these number the files in turn. A long run that is `alone` may be steps of 1°."""
    if len(words) != files or files < 3 or not all(map(str.isdecimal, words)):
        return False
    numbers = [int(word) for word in words]
    return max(numbers) - min(numbers) == files - 1 and not (alone and files > 90)
