"""Touchstone 1 and 2 files of S-parameters, as VNAs and scripts write them.

scikit-rf is not used here: it drops the rest of a two-port file at a falling frequency, joins
short rows into one, and takes a file that is cut short for whole.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labsras.data.tables.table import scaled
from labsras.errors import InputError
from labsras.files import PathLike, check_size, read_bytes, read_text
from labsras.model.arrays import Complexes, Floats
from labsras.model.frequencies import check_frequencies, hertz
from labsras.quantities import LOWEST_HZ, UNITS, parse_quantity, plain

SUFFIX = r"\.(?:s([1-9][0-9]?)p|ts)"
MOST_BYTES = 200_000_000
_AGAIN = "Save the trace again from the VNA, as S-parameters in a Touchstone file."
_Line = tuple[int, str]


@dataclass(frozen=True)
class Network:
    """`s[k, i, j]` is from port j + 1 to port i + 1 at the k-th of the rising frequencies."""

    name: str
    frequency_hz: Floats
    s: Complexes
    reference_ohm: Sequence[complex | None]  # None is a solver's port's own, at each frequency
    comments: Sequence[str]
    is_column_wise: bool  # S21 before S12, as in two-port files alone
    is_trimmed: bool  # of the lowest frequencies of a VNA's full band, which are no antenna's
    over_time: Complexes | None = None  # the points of a CW time sweep, whose mean is `s`


def is_touchstone(path: PathLike) -> bool:
    return re.fullmatch(SUFFIX, Path(path).suffix.lower()) is not None


def read_touchstone(path: PathLike, name: str) -> Network:
    read_bytes(path, 0)  # for its words on a missing file
    check_size(path, MOST_BYTES)
    options, keywords, data, comments = _sections(plain(read_text(path)), name)
    cw_hz, options = _time_sweep(options, comments, name)
    size_hz, form, reference = _options(options, name)
    ports = _ports(path, keywords, name)
    if "mixed-mode order" in keywords:
        raise InputError(f"{name} holds mixed-mode parameters.", "Save single-ended ones.")
    if "reference" in keywords:
        reference = keywords["reference"].split()
    places = _places(ports, keywords, name)
    table, lines = _records(data, 1 + 2 * len(places[0]), ports, "version" in keywords, name)
    if (stated := keywords.get("number of frequencies", str(len(table)))) != str(len(table)):
        raise InputError(f"{name} announces {stated} frequencies and has {len(table)}.", _AGAIN)

    first, second = table[:, 1::2], table[:, 2::2]
    with np.errstate(all="ignore"):
        size = 10 ** (first / 20) if form == "db" else first
        values = first + 1j * second if form == "ri" else size * np.exp(1j * np.radians(second))
    if form == "ma" and (negative := (first < 0).any(axis=1)).any():
        raise InputError(
            f"{name}, line {lines[int(negative.argmax())]}: a magnitude is negative.",
            "If the values are in dB or real and imaginary, write DB or RI in the line with #.",
        )
    s = np.empty((len(table), ports, ports), complex)
    s[:, places[1], places[0]] = values  # a triangle stands for both halves
    s[:, places[0], places[1]] = values

    is_native = not reference and any(map(_names_other_impedance, comments))
    ohm = [None] * ports if is_native else _impedances(reference, ports, name)
    is_column_wise = list(places[0]) == [0, 1, 0, 1]
    if cw_hz is not None:
        with np.errstate(all="ignore"):
            mean = s.mean(axis=0, keepdims=True)
        return Network(name, np.array([cw_hz]), mean, ohm, comments, is_column_wise, False, s)

    order = np.argsort(table[:, 0], kind="stable")
    frequency_hz = scaled(table[order, 0], size_hz)
    check_frequencies(frequency_hz[-1:], f"The top frequency of {name}")
    if (twice := np.diff(frequency_hz) == 0).any():
        raise InputError(
            f"{name}, line {lines[order[twice.argmax() + 1]]}:"
            f" {hertz(frequency_hz[twice.argmax()])} is there twice.",
            "Keep one row for each frequency, written with enough digits to tell them apart."
            " If it is a CW time sweep, say so in a first line: !CW Time Sweep, CW Freq: 2.4 GHz",
        )
    kept = (frequency_hz >= LOWEST_HZ) | (frequency_hz < 0)  # which is refused later
    return Network(
        name, frequency_hz[kept], s[order[kept]], ohm, comments, is_column_wise, not kept.all()
    )


def _sections(text: str, name: str) -> tuple[_Line, dict[str, str], list[_Line], list[str]]:
    """The option line, the keywords of version 2, the lines of data, and the comments."""
    options, keywords, data, comments = None, dict[str, str](), list[_Line](), []
    keyword = ""
    for number, whole in enumerate(text.split("\n"), 1):
        line, marked, comment = whole.partition("!")
        if marked:
            comments.append(comment.strip())
        if not (line := line.strip()):
            continue
        if line[0] == "[":
            label, _, value = line[1:].partition("]")
            label = " ".join(label.lower().split())
            if keyword == "begin information" and label != "end information":
                continue
            if label in keywords:
                raise InputError(f"{name}, line {number}: [{label}] is there twice.", _AGAIN)
            keyword, keywords[label] = label, value.strip().lower()
        elif keyword in ("begin information", "noise data"):
            continue
        elif line[0] == "#":
            if options and options[1].lower().split() != line[1:].lower().split():
                raise InputError(
                    f"{name}, line {number}: a second line with # differs from the first.",
                    "Keep the one that gives the units. Comments begin with !.",
                )
            options = options or (number, line[1:])
        elif keyword == "reference":
            keywords[keyword] += f" {line}"
        else:
            data.append((number, line))
    if not data:
        raise InputError(f"{name} holds no values.", _AGAIN)
    if options is None:
        raise InputError(
            f"{name} has no line that gives its units, so it is no Touchstone file.",
            "Above the values, add one such as: # Hz S RI R 50",
        )
    return options, keywords, data, comments


def _time_sweep(options: _Line, comments: Sequence[str], name: str) -> tuple[float | None, _Line]:
    """The frequency of a CW time sweep, or None; and the option line without a unit of time.

    A PNA then writes `# s S dB R 50`, seconds in the first column, and the frequency as a comment.
    """
    remarks = "\n".join(comments).lower()
    if re.match(r"\s*dbm\b", options[1], re.IGNORECASE) or re.search(
        r":power sweep$", remarks, re.M
    ):
        raise InputError(
            f"{name} holds a power sweep, so its first column is no frequency.",
            "Save a sweep over frequency, or a CW time sweep.",
        )
    seconds = re.match(r"\s*(?:[mun]s|sec|s(?=\s+s\b))\b", options[1], re.IGNORECASE)
    if not (seconds or re.search(r"(?:^|:)cw time sweep", remarks, re.M)):
        return None, options
    stated = re.search(r"cw freq\w* *[:=] *([-+0-9.,e]+ *[kmg]?hz)", remarks)
    try:
        cw_hz = parse_quantity(stated[1] if stated else "", "hz")
    except ValueError:
        raise InputError(
            f"{name} holds a sweep over time, and does not say at what frequency.",
            "Add a line such as: !CW Freq: 2400000000 Hz",
        ) from None
    check_frequencies(np.array([cw_hz]), f"The CW frequency of {name}")
    return cw_hz, (options[0], options[1][seconds.end() if seconds else 0 :])


def _options(line: _Line, name: str) -> tuple[float, str, list[str]]:
    """The standard's defaults are GHz, S, MA and 50 Ω."""
    words, *rest = re.split(r"\br(?![a-z])", line[1].lower(), maxsplit=1)
    reference = [word for word in "".join(rest).split() if not word.isalpha()]
    named = [*words.split(), *(w for w in "".join(rest).split() if w.isalpha() and "ohm" not in w)]
    units = [word for word in named if word in UNITS["hz"]]
    forms = [word for word in named if word in ("ri", "ma", "db")]
    if other := [word for word in named if word in ("y", "z", "h", "g")]:
        raise InputError(f"{name} holds {other[0].upper()}-parameters.", _AGAIN)
    if units[1:] or forms[1:] or set(named) - {"s", *units, *forms}:
        raise InputError(
            f"{name}, line {line[0]}: #{line[1][:60]} is not a Touchstone file's line of units.",
            "Write it as in: # Hz S RI R 50. Comments begin with !.",
        )
    return UNITS["hz"][units[0] if units else "ghz"], forms[0] if forms else "ma", reference


def _impedances(words: Sequence[str], ports: int, name: str) -> list[complex]:
    try:
        ohm = [complex(word.replace(",", ".")) for word in words or ["50"]]
    except ValueError:
        ohm = []
    if len(ohm) not in (1, ports):
        raise InputError(f"{name} has the reference impedance {' '.join(words)[:60]!r}.", _AGAIN)
    return ohm * (ports // len(ohm))


def _names_other_impedance(comment: str) -> bool:
    """HFSS leaves out R if it did not renormalise, and gives each row's impedances as a comment."""
    label, _, numbers = comment.lower().partition("port impedance")
    found = re.findall(r"\d+\.?\d*(?:e[-+]?\d+)?", numbers)
    return not label and any(float(number) not in (0, 50) for number in found)


def _ports(path: PathLike, keywords: Mapping[str, str], name: str) -> int:
    suffix = re.fullmatch(SUFFIX, Path(path).suffix.lower())
    stated = keywords.get("number of ports") or (suffix and suffix[1]) or ""
    if not re.fullmatch("[1-9][0-9]?", stated):
        raise InputError(f"{name} does not give its number of ports, from 1 to 99.", _AGAIN)
    return int(stated)


def _places(
    ports: int, keywords: Mapping[str, str], name: str
) -> tuple[Sequence[int], Sequence[int]]:
    """The row and the column in the matrix of each pair of numbers."""
    shape = keywords.get("matrix format", "full")
    order = keywords.get("two-port data order", "21_12")
    if shape not in ("full", "lower", "upper") or order not in ("21_12", "12_21"):
        raise InputError(f"{name} has an unknown [Matrix Format] or [Two-Port Data Order].", _AGAIN)
    pairs = [
        (row, column)
        for row in range(ports)
        for column in range(ports)
        if {"full": True, "lower": column <= row, "upper": column >= row}[shape]
    ]
    rows, columns = zip(*pairs, strict=True)
    return (columns, rows) if (ports, shape, order) == (2, "full", "21_12") else (rows, columns)


def _records(
    data: Sequence[_Line], width: int, ports: int, is_second: bool, name: str
) -> tuple[Floats, list[int]]:
    """One row of `width` numbers for each frequency, and the line where each begins."""
    texts = [text for _, text in data]
    if "," in (joined := "\n".join(texts)) or ";" in joined:
        # A PC's locale can give a VNA decimal commas. Beside points, commas separate numbers.
        comma = " " if "." in joined else "."
        texts = joined.replace(";", " ").replace(",", comma).split("\n")
    rows = [text.split() for text in texts]
    counts = [len(row) for row in rows]
    numbers = _numbers(rows, data, name)
    if ports == 2 and not is_second and counts[-1] == 5:
        # Noise parameters follow in rows of five, from a frequency that is no higher.
        end = max((place + 1 for place, count in enumerate(counts) if count != 5), default=0)
        used = sum(counts[:end])
        if used >= width and numbers[used] <= numbers[used - width] >= numbers[0]:
            counts, numbers = counts[:end], numbers[:used]

    starts, held = [], 0
    for place, count in enumerate(counts):
        if not held:
            starts.append(data[place][0])
        # In version 1 a row may go on over lines, but no pair is parted.
        parted = not is_second and count % 2 == (held > 0)
        if parted or held + count > width or (place == len(counts) - 1 and held + count < width):
            raise InputError(
                f"{name}, line {starts[-1]}: a frequency of a {ports}-port file has {width}"
                f" numbers, and this one {held if parted and held else held + count}.",
                f"The file may be cut short, or have the wrong suffix. {_AGAIN}",
            )
        held = (held + count) % width
    return numbers.reshape(-1, width), starts


def _numbers(rows: Sequence[Sequence[str]], data: Sequence[_Line], name: str) -> Floats:
    try:
        return np.array([float(word) for row in rows for word in row])
    except ValueError:
        for (line, _), row in zip(data, rows, strict=True):
            for word in row:
                try:
                    float(word)
                except ValueError:
                    raise InputError(
                        f"{name}, line {line}: {word[:40]!r} is not a number.",
                        "Correct it, or put ! before a title or remark.",
                    ) from None
        raise
