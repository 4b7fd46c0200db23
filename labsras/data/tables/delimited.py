"""Delimited text as people save it, split into a header and cells."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice

from labsras.data.tables import bulk, cells
from labsras.data.tables.cells import MOST_COLUMNS, MOST_TITLE_LINES, Cells, Score
from labsras.data.tables.rows import TableBody, split_carefully
from labsras.errors import InputError
from labsras.quantities import LOOK_ALIKES, plain

_DELIMITERS = "\t;|,"  # in this order, as in `Freq, GHz;Azimuth, deg`
_HEAD_BYTES, _LONGEST_LINE, _QUICK_FROM_BYTES = 1_000_000, 50_000, 100_000
_SPACED_NAME = re.compile(r'"([^"]*)"|(\S+(?: +[(\[][^)\]]*[)\]])?)')


def split_cells(raw: bytes, source: str, score: Score, decimal: str | None) -> Cells | None:
    """The cells of UTF-8 text, or None if it has no header."""
    if (found := _headed(raw, source, score, decimal)) is None:
        return None
    body, empty = found
    if len(raw) >= _QUICK_FROM_BYTES and (quick := bulk.split_quickly(body, empty)):
        return quick
    columns, lines = split_carefully(body)
    return replace(empty, columns=columns, lines=lines)


def _headed(
    raw: bytes, source: str, score: Score, decimal: str | None
) -> tuple[TableBody, Cells] | None:
    """The rows below the header, and the table without them."""
    raw = raw if raw.isascii() else _plain(raw)
    if re.search(rb"\r[^\n]", raw[:_HEAD_BYTES]):
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = list(islice(io.BytesIO(raw[:_HEAD_BYTES]), MOST_TITLE_LINES))
    lines = [line[:_LONGEST_LINE].decode(errors="replace") for line in head]
    records = [_record(lines[number:]) for number in range(len(lines))]

    @cache
    def delimiter_of(record: str) -> str:
        present = [mark for mark in _DELIMITERS if mark in record] or [" "]
        if len(present) == 1 or record.lstrip('"+- ')[:1].isdigit():
            return present[0]
        return max(present, key=lambda mark: score(cells.filled(_names(record, mark))))

    rows = [_names(record, delimiter_of(record)) for record in records]
    if (number := cells.find_header(rows, score, source)) is None:
        return None
    delimiter, header = delimiter_of(records[number]), rows[number]
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{source} has over {MOST_COLUMNS} columns.", "Give a row to each sample.")
    below = number + max(records[number].count("\n"), 1)
    following = next((n for n in range(below, len(lines)) if lines[n].strip()), None)
    if following and (named := cells.with_units(header, _names(lines[following], delimiter))):
        names, below = named, following + 1
    else:
        names = header
    title = [cells.filled(_names(line, delimiter)) for line in lines[:number]]
    body = TableBody(source, raw, sum(map(len, head[:below])), below, delimiter, header)
    # Where semicolons separate cells, a point is as likely to separate thousands.
    usual_mark = "" if delimiter == ";" else "."
    return body, Cells(source, title, names[: body.width], [], [], decimal, usual_mark)


def _plain(raw: bytes) -> bytes:
    """As `plain`. One byte is found far sooner than several, and mostly in the header alone."""
    last = {lead: raw.rfind(lead) for lead in {odd.encode()[:1] for odd in LOOK_ALIKES}}
    found = [odd for odd in LOOK_ALIKES if odd.encode() in raw[: last[odd.encode()[:1]] + 3]]
    for odd in found:
        raw = raw.replace(odd.encode(), LOOK_ALIKES[odd].encode())
    return raw


def _record(lines: Sequence[str]) -> str:
    """The first line, with those that a quoted name goes on over."""
    text = ""
    for line in lines[:20]:
        text += line
        if text.count('"') % 2 == 0:
            return text[:_LONGEST_LINE]
    return lines[0]


def _names(record: str, delimiter: str) -> list[str]:
    """A line above the samples. NumPy and MATLAB write a header as a comment."""
    record = re.sub(r"^[#%!]+ *(?=[^\W\d])", "", plain(record).strip("\r\n"))
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _SPACED_NAME.findall(record)]
    with suppress(csv.Error):
        names = next(csv.reader([record], delimiter=delimiter, skipinitialspace=True), [])
        return [" ".join(name.split()) for name in names]
    return []
