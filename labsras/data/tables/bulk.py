"""The rows of a large table, split by pandas. Wherever `rows` might differ, the answer is None."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from labsras.data.tables import cells
from labsras.data.tables.cells import Cells, Shortcut
from labsras.data.tables.rows import TableBody, sample_rows, split_carefully, without_comment_quotes
from labsras.quantities import split_number

_TRIAL_ROWS = 100
# After a lone carriage return, pandas can drop an empty first cell.
_LONE_RETURN = re.compile(rb"\r[^\n]")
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


def split_quickly(body: TableBody, empty: Cells) -> Cells | None:
    """`empty` with the cells of `body`, or None if they must be split carefully."""
    if (trial := _trial(body, empty)) is None or _LONE_RETURN.search(body.raw, body.start):
        return None
    rows = _without_remarks(body)
    if body.delimiter == "\t" and _TAB_INSIDE_QUOTE.search(rows):
        return None
    if (columns := _parsed(rows, body, trial)) is None:
        return None
    if not _rows_fit(columns, rows, body, trial) or _may_hold_remarks(columns, body, trial):
        return None
    if len(blank := _empty_rows(columns)):
        columns = [np.delete(column, blank) for column in columns]
    return _filled(empty, columns, trial, body)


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


def _without_remarks(body: TableBody) -> bytes:
    """The rows without comments, END, and the header's repeats where files were joined."""

    def kept(line: re.Match[bytes]) -> bytes:
        text = without_comment_quotes(line[0].decode().strip())
        row = text.split() if body.delimiter == " " else text.split(body.delimiter)
        # A quote may open a cell that goes on below, so its line cannot be judged alone.
        return line[0] if '"' in text or cells.is_sample(row, body.header) else b""

    header = re.escape(body.raw[: body.start].splitlines()[-1])
    # Each line is matched with the line feed before it, which is much faster to find than `^`.
    suspects = re.compile(rb"\n(?:[#!]|END|" + header + rb").*")
    return suspects.sub(kept, memoryview(body.raw)[body.start - 1 :])[1:]


def _parsed(rows: bytes, body: TableBody, trial: _Trial) -> _Columns | None:
    """In a column that began with numbers, an empty cell is NaN."""
    mark, numeric, _ = trial
    gaps: dict[Any, list[str]] = {place: [""] for place, known in enumerate(numeric) if known}
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(rows),
                sep=r"\s+" if body.delimiter == " " else body.delimiter,
                header=None,
                decimal=mark,
                dtype={place: object for place, known in enumerate(numeric) if not known},
                skipinitialspace=True,
                keep_default_na=False,
                na_values=gaps,
                low_memory=_is_countable(body, trial),
                **_EXACT,
            )
    except (ValueError, OverflowError):
        return None
    columns = [column.to_numpy() for _, column in frame.items()]
    is_regular = len(columns) == len(numeric) and all(c.dtype.kind in "ifO" for c in columns)
    return columns if is_regular else None


def _is_countable(body: TableBody, trial: _Trial) -> bool:
    """Whether the number of delimiters tells the number of cells."""
    return body.delimiter not in (" ", trial.mark)


def _rows_fit(columns: _Columns, rows: bytes, body: TableBody, trial: _Trial) -> bool:
    """Whether each row is one line, with a cell for each column and nothing beyond the header.

    pandas fills short rows, and can cut a long one unseen if it begins one of pandas's blocks.
    So the delimiters are counted. Where that tells nothing, pandas has read all rows as one block,
    and a short row shows as a gap in the last column.
    """
    texts = [column for column in columns if column.dtype == object] if b'"' in rows else []
    quoted = "".join(cell for column in texts for cell in column if isinstance(cell, str))
    if "\n" in quoted or "\r" in quoted:  # an open quote takes in the rows below it
        return False
    if not all(_gaps(column).all() for column in columns[body.width :]):
        return False
    if not _is_countable(body, trial):
        return not _gaps(columns[-1]).any()
    delimiters = rows.count(body.delimiter.encode()) - quoted.count(body.delimiter)
    return delimiters == len(columns[0]) * (len(columns) - 1)


def _may_hold_remarks(columns: _Columns, body: TableBody, trial: _Trial) -> bool:
    """Whether a row may still be a comment, a header or END, such as an indented or quoted one."""
    place = trial.numeric.index(True)
    if columns[place].dtype == object or cells.count_numbers([body.header[place]]):
        return True
    starts = set(columns[0]) if columns[0].dtype == object else set()
    if any(str(cell).startswith(cells.COMMENT_MARKS) for cell in starts):
        return True
    # Any other row with a number is a sample.
    without_numbers = _empty_rows([column for column in columns if column.dtype != object])
    return not all(_gaps(column[without_numbers]).all() for column in columns)


def _empty_rows(columns: _Columns) -> NDArray[np.intp]:
    rows = np.arange(len(columns[0]))
    # Numbers first, which are searched much faster than text.
    for column in sorted(columns, key=lambda column: column.dtype == object):
        rows = rows[_gaps(column[rows])]
    return rows


def _gaps(column: NDArray[Any]) -> NDArray[np.bool_]:
    missing = np.asarray(pd.isna(column))
    return missing | (column == "") if column.dtype == object else missing


def _filled(empty: Cells, columns: _Columns, trial: _Trial, body: TableBody) -> Cells:
    @cache
    def column_at(place: int) -> NDArray[Any]:
        gaps = pd.isna(column := columns[place])
        return np.where(gaps, "", column.astype(object)) if gaps.any() else column

    lines = cache(lambda: [line for line, _ in sample_rows(body)])
    return replace(
        empty,
        columns=_Later(len(empty.header), column_at),
        lines=_Later(len(columns[0]), lambda row: lines()[row]),
        shortcut=Shortcut(trial.mark, trial.proofs, cache(lambda: split_carefully(body)[0])),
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
