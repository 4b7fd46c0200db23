"""A pattern file's lines, read in order, with errors that give the line's number."""

import re
from contextlib import suppress

import numpy as np

from labsras.errors import InputError
from labsras.model.arrays import Floats

AGAIN = "Export or copy the file again."

_LARGEST = 1e30  # no field is larger, and this still fits the single precision of a digest
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d+)?", re.ASCII)
_PLAIN = str.maketrans("Dde,;\xa0\N{MINUS SIGN}", "EEE   -")
# Fortran drops the E before three digits of exponent, and the space before a full field.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d{3}(?![\d.]))")
_JOINED = re.compile(r"(?<=\d)(?=[-+]\d*\.)")


def _plain(text: str) -> str:
    return _JOINED.sub(" ", _BARE_EXPONENT.sub("E", text.translate(_PLAIN)))


def numbers_in(line: str) -> list[float]:
    """The numbers of a line that holds nothing else, or none."""
    words = _plain(line).split()
    return [float(word) for word in words] if all(map(_NUMBER.fullmatch, words)) else []


def _parsed(rows: list[str], count: int, width: int) -> Floats | None:
    if rows and rows[0].strip():
        with suppress(ValueError):
            table = np.loadtxt(rows, comments=None, ndmin=2)
            if table.shape == (count, width) and (abs(table) < _LARGEST).all():
                return table
    return None


class Lines:
    """`number` is that of the line last read, from 1. From `comment` on, a line is dropped."""

    def __init__(self, name: str, text: str, *, comment: str = "") -> None:
        self.name, self.number = name, 0
        if comment:
            text = re.sub(re.escape(comment) + ".*", "", text)
        self._closed = text[-1:].isspace()
        self._lines = text.rstrip("\x1a \t\n").split("\n") if text.strip() else []
        if not self._lines:
            raise InputError(f"{name} is empty.", AGAIN)

    @property
    def left(self) -> int:
        return len(self._lines) - self.number

    def where(self, number: int | None = None) -> str:
        return f"{self.name}, line {number or self.number}"

    def error(self, cause: str, remedy: str = AGAIN, *, number: int | None = None) -> InputError:
        return InputError(f"{self.where(number)}: {cause}.", remedy)

    def line(self, what: str) -> str:
        """The next line, even if it is blank."""
        if not self.left:
            raise self.error(f"the file ends before {what}")
        self.number += 1
        return self._lines[self.number - 1]

    def peek(self) -> str:
        """Pass blank lines, and show the next line without reading it."""
        while self.left and not self._lines[self.number].strip():
            self.number += 1
        return self._lines[self.number].strip() if self.left else ""

    def filled(self, what: str) -> str:
        """The next line that is not blank."""
        self.peek()
        return self.line(what).strip()

    def unexpected(self, what: str) -> InputError:
        found = " ".join(self._lines[self.number - 1].split())
        return self.error(f"expected {what}, but found {found[:60] + '…' * (len(found) > 60)!r}")

    def numbers(self, count: int, what: str) -> list[float]:
        """The next line that is not blank, as `count` numbers."""
        found = numbers_in(self.filled(what))
        if len(found) != count or max(map(abs, found)) >= _LARGEST:
            raise self.unexpected(what)
        return found

    def count(self, value: float, what: str, least: int = 1) -> int:
        if not (least <= value < _LARGEST and value == int(value)):
            raise self.error(f"{what} cannot be {value:g}")
        return int(value)

    def need(self, count: int, what: str) -> None:
        """Refuse a size that the file cannot hold, before anything of that size is made."""
        if count > self.left:
            raise self.error(
                f"the file is cut short or its header is wrong: {what} needs {count:,} more lines, "
                f"but the file ends after {self.left:,}, at line {len(self._lines)}"
            )

    def table(self, count: int, width: int, what: str) -> Floats:
        """The next `count` lines that are not blank, each of `width` finite numbers."""
        self.need(count, what)
        self.peek()
        rows = self._lines[self.number : self.number + count]
        table = _parsed(rows, count, width)
        if table is None:
            table = _parsed(_plain("\n".join(rows)).split("\n"), count, width)
        if table is None:
            wanted = f"{width} numbers of {what}"
            table = np.array([self.numbers(width, wanted) for _ in range(count)])
        else:
            self.number += count
        if not self.left and not self._closed:
            self._check_last_number()
        return table

    def _check_last_number(self) -> None:
        """A file that stops within 0.12E-05 would otherwise give 0.12."""
        words = self._lines[-1].translate(_PLAIN).split()
        *others, last = (len(word.partition("E")[2]) for word in words)
        if others and last < min(others) and not _BARE_EXPONENT.search(words[-1]):
            raise self.error("the file is cut short within its last number")

    def end(self) -> None:
        if self.peek():
            self.filled("")
            raise self.unexpected("no more lines than the header announces")
