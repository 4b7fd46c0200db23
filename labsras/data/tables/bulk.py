"""The rows of a large table, split by pandas. Wherever `rows` might differ, the answer is None."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from labsras.data.tables import cells
from labsras.data.tables.cells import Cells, Shortcut
from labsras.data.tables.rows import TableBody, sample_rows, split_carefully
from labsras.quantities import split_number

_TRIAL_ROWS, _BLOCK_BYTES = 100, 120_000
# Beside a quoted number, pandas takes a tab for a space, and it would count as a delimiter.
_TAB_INSIDE_QUOTE = re.compile(rb'"(?:(?<![^\t\n ]") *\t|(?<=[\t ]")[\t\r\n])')
# Until 3.1, pandas by default misses the last bit of some numbers.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)
_Columns = list[NDArray[Any]]


class _Trial(NamedTuple):
    """Of the first rows: their decimal mark, which columns are bare numbers, what each proves."""

    mark: str
    numeric: list[bool]
    proofs: list[set[str]]


class _Survey(NamedTuple):
    """Of all the rows: how many delimiters they have, and which signs that need a look."""

    delimiters: int
    has_quotes: bool
    has_remarks: bool


def from_file(
    path: Path,
    above: Sequence[bytes],
    head: TableBody,
    empty: Cells,
    whole: Callable[[], TableBody],
) -> Cells | None:
    """For ASCII rows without remarks, below the lines `above`. `head` has the first of them.

    pandas reads a file by its name on all cores, and without a copy in memory.
    """
    if (trial := _trial(head, empty)) is None:
        return None
    survey = None
    with suppress(OSError), path.open("rb") as file:
        file.seek(sum(map(len, above)) + len(above))
        survey = _survey(file, head.delimiter, is_raw=True)
    if survey is None:
        return None
    columns = _columns(path.absolute(), head, trial, survey, skiprows=len(above))
    return _filled(empty, columns, trial, whole) if columns else None


def from_memory(body: TableBody, empty: Cells) -> Cells | None:
    if (trial := _trial(body, empty)) is None:
        return None
    stream = _without_remarks(body)
    start = stream.tell()
    if (survey := _survey(stream, body.delimiter, is_raw=False)) is None:
        return None
    stream.seek(start)
    columns = _columns(stream, body, trial, survey)
    return _filled(empty, columns, trial, lambda: body) if columns else None


def _trial(body: TableBody, empty: Cells) -> _Trial | None:
    """None unless the first rows are regular."""
    trial = [row for _, row in islice(sample_rows(body), _TRIAL_ROWS)]
    if len({len(row) for row in trial}) != 1 or len(trial[0]) < body.width:
        return None
    proofs = [cells.proved_marks(map(split_number, column)) for column in zip(*trial, strict=True)]
    mark = empty.decimal or "".join(set().union(*proofs)) or empty.usual_mark
    if mark not in (".", ","):
        return None
    bare = re.compile(rf"\s*[-+]?[0-9{mark}]+(?:[eE][-+]?[0-9]+)?\s*")
    numeric = [all(map(bare.fullmatch, column)) for column in zip(*trial, strict=True)]
    if not any(numeric[: body.width]):
        return None
    return _Trial(mark, numeric[: body.width] + [True] * len(numeric[body.width :]), proofs)


def _survey(stream: BinaryIO, delimiter: str, *, is_raw: bool) -> _Survey | None:
    """None if pandas might misread the rows, or if `is_raw` ones need decoding or clearing."""
    delimiters, has_quotes, has_remarks = 0, False, False
    while block := stream.read(_BLOCK_BYTES) + stream.readline():
        codes = np.frombuffer(block, np.uint8)
        delimiters += int(np.count_nonzero(codes == ord(delimiter)))
        has_quotes = has_quotes or b'"' in block
        has_remarks = has_remarks or b"#" in block or b"!" in block
        if is_raw and (has_remarks or not block.isascii() or b"\0" in block or b"\x1a" in block):
            return None
        # After a lone carriage return, pandas can drop an empty first cell.
        if b"\r" in block and ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
            return None
        if has_quotes and delimiter == "\t" and _TAB_INSIDE_QUOTE.search(block):
            return None
    return _Survey(delimiters, has_quotes, has_remarks)


def _without_remarks(body: TableBody) -> io.BytesIO:
    """The rows without comments, the header's repeats where files were joined, and a last END."""
    raw, spans = body.raw, []
    header = raw[: body.start].splitlines()[-1]
    starts = [b"#", b"!", *[b"END"] * (b"END" in raw[-100:])]
    for start in starts + [header] * (len(header) > 3):
        at = raw.find(start, body.start)
        while at >= 0:
            end = raw.find(b"\n", at) + 1 or len(raw)
            if raw[at - 1] == ord("\n") and _is_remark(raw[at:end], body):
                spans.append((at, end))
            at = raw.find(start, end)
    if not spans:
        return body.stream()
    edges, view = [body.start, *np.ravel(sorted(set(spans))), len(raw)], memoryview(raw)
    return io.BytesIO(b"".join(view[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)))


def _is_remark(line: bytes, body: TableBody) -> bool:
    if b"\r" in line.rstrip():  # which ends a line too
        return False
    if line.startswith(b"!") or (line.startswith(b"# ") and body.delimiter != " "):
        return True
    text = line.decode().strip()
    if text.startswith(("#", "!")):
        text = text.replace('"', "")
    elif '"' in text:
        return False
    row = text.split() if body.delimiter == " " else text.split(body.delimiter)
    return not cells.is_sample(row, body.header)


def _columns(
    source: io.BytesIO | Path, body: TableBody, trial: _Trial, survey: _Survey, **options: Any
) -> _Columns | None:
    """The samples' cells. In a column that began with numbers, an empty cell is NaN."""
    # A long row that begins one of pandas's blocks can be cut unseen, and short rows are filled.
    # So the delimiters are counted; where that tells nothing, there is one block and no gap.
    is_countable = body.delimiter not in (" ", trial.mark)
    if (columns := _parsed(source, body, trial, low_memory=is_countable, **options)) is None:
        return None
    numbers = [column for column in columns if column.dtype != object]
    texts = [column for column in columns if column.dtype == object]
    quoted = "".join(map(_joined, texts)) if survey.has_quotes else ""
    if "\n" in quoted or "\r" in quoted:  # an open quote takes in the rows below it
        return None
    if is_countable:
        if survey.delimiters - quoted.count(body.delimiter) != len(columns[0]) * (len(columns) - 1):
            return None
    elif _gaps(columns[-1]).any():
        return None
    if not all(_gaps(column).all() for column in columns[body.width :]):
        return None

    # A row with a number in its first such column is no header, END or empty row.
    first = columns[place := trial.numeric.index(True)]
    if first.dtype == object or cells.count_numbers([body.header[place]]):
        return None
    starts = set(columns[0]) if survey.has_remarks and columns[0].dtype == object else set()
    if any(str(cell).startswith(("#", "!")) for cell in starts):
        return None
    if not len(blank := np.flatnonzero(_gaps(first))):
        return columns
    for column in numbers:
        blank = blank[_gaps(column[blank])]
    if not all(_gaps(column[blank]).all() for column in texts):
        return None
    return [np.delete(column, blank) for column in columns]


def _parsed(
    source: io.BytesIO | Path, body: TableBody, trial: _Trial, **options: Any
) -> _Columns | None:
    mark, numeric, _ = trial
    options["na_values"] = {place: [""] for place, known in enumerate(numeric) if known}
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                source,
                sep=r"\s+" if body.delimiter == " " else body.delimiter,
                header=None,
                decimal=mark,
                compression=None,
                dtype={place: object for place, known in enumerate(numeric) if not known},
                skipinitialspace=True,
                keep_default_na=False,
                **options,
                **_EXACT,
            )
    except (ValueError, OverflowError, OSError):
        return None
    columns = [column.to_numpy() for _, column in frame.items()]
    is_regular = len(columns) == len(numeric) and all(c.dtype.kind in "ifO" for c in columns)
    return columns if is_regular else None


def _joined(column: NDArray[Any]) -> str:
    try:
        return "".join(column.tolist())
    except TypeError:  # numbers among the text
        return "".join(cell for cell in column if isinstance(cell, str))


def _gaps(column: NDArray[Any]) -> NDArray[np.bool_]:
    missing = np.asarray(pd.isna(column))
    return missing | (column == "") if column.dtype == object else missing


def _filled(
    empty: Cells, columns: _Columns, trial: _Trial, whole: Callable[[], TableBody]
) -> Cells:
    @cache
    def column_at(place: int) -> NDArray[Any]:
        gaps = pd.isna(column := columns[place])
        return np.where(gaps, "", column.astype(object)) if gaps.any() else column

    lines = cache(lambda: [line for line, _ in sample_rows(whole())])
    return replace(
        empty,
        columns=_Later(len(empty.header), column_at),
        lines=_Later(len(columns[0]), lambda row: lines()[row]),
        shortcut=Shortcut(trial.mark, trial.proofs, cache(lambda: split_carefully(whole())[0])),
    )


@dataclass(frozen=True)
class _Later(Sequence[Any]):
    """Items that may never be wanted, such as the line numbers that only a message needs."""

    length: int
    find: Callable[[int], Any]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, place: Any) -> Any:
        return self.find(range(self.length)[place])
