"""The rows of delimited text, one by one. This decides what a file means."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from labsras.data.tables import cells
from labsras.errors import InputError


@dataclass(frozen=True)
class TableBody:
    """The rows of `raw` from the byte `start` on, below `lines_above` lines with the `header`."""

    source: str
    raw: bytes
    start: int
    lines_above: int
    delimiter: str
    header: list[str]

    @property
    def width(self) -> int:
        return max(place for place, name in enumerate(self.header) if name) + 1


def without_comment_quotes(line: str) -> str:
    """A comment opens no quoted cell."""
    return line.replace('"', "") if line.startswith(cells.COMMENT_MARKS) else line


def sample_rows(body: TableBody) -> Iterator[tuple[int, list[str]]]:
    """Each sample's line and cells."""
    spaced = body.delimiter == " "

    def lines() -> Iterator[str]:
        stream = io.BytesIO(body.raw)
        stream.seek(body.start)
        for line in io.TextIOWrapper(stream, encoding="utf-8"):
            line = without_comment_quotes(line)
            yield " ".join(line.split()) + "\n" if spaced else line

    reader = csv.reader(lines(), delimiter=body.delimiter, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            first, line = line + 1, reader.line_num
            # An open quote takes the rows below it into its cell.
            if line > first and any(
                "\n" in cell and cell.count(body.delimiter) >= body.width - 1 for cell in row
            ):
                line = first - 1
                raise csv.Error("a quote is not closed")
            if cells.is_sample(row, body.header):
                yield body.lines_above + first, row
    except csv.Error as error:
        raise InputError(
            f"{body.source}, line {body.lines_above + line + 1} is not a table's row: {error}.",
            "Check its quotes.",
        ) from None


def split_carefully(body: TableBody) -> tuple[list[NDArray[Any]], list[int]]:
    width, rows, lines = body.width, [], []

    def misfit(line: int, row: list[str]) -> InputError:
        return InputError(
            f"{body.source}, line {line}: the header has {width} cells, and this row {len(row)}.",
            "Complete or remove the row. With decimal commas, separate cells by semicolons.",
        )

    for line, row in sample_rows(body):
        if len(row) < width or any(map(str.strip, row[width:])):
            raise misfit(line, row)
        rows.append(row)
        lines.append(line)
    # A decimal comma among commas would push a cell into an empty last column unseen.
    if body.delimiter == "," and any(not row[width - 1].strip() for row in rows):
        usual = max(min(map(len, rows)), len(body.header))
        for line, row in zip(lines, rows, strict=True):
            if len(row) > usual:
                raise misfit(line, row)
    return cells.object_columns(rows, width), lines
