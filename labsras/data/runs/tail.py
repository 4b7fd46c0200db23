"""Short looks at a run that a sweep may be writing, which leave the sweep undisturbed."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from labsras.data.runs import schema
from labsras.data.runs.heartbeat import is_beating
from labsras.data.runs.reader import Run, copy_run, damaged, read_header
from labsras.errors import InputError

T = TypeVar("T")
_Stamps = dict[str, tuple[int, int, int]]

_LEAST_ROWS, _MOST_ROWS = 20, 5000
_MOST_BYTES = 4_000_000
_LONGEST_S = 0.04


class NoRunError(Exception):
    """There is no run at the path, or none yet."""


class BusyError(Exception):
    """The writer has the file to itself for a moment."""


@dataclass(frozen=True, eq=False)
class NewPoses:
    """The poses that follow a visit, as a run of their own.

    Of earlier poses, those after the visit `kept` have been withdrawn. Those up to the visit
    `checked` never will be. With `more`, there may be further ones.
    """

    run: Run
    ids: NDArray[np.int64]
    kept: int
    checked: int
    more: bool

    @property
    def last(self) -> int:
        """The visit to go on from."""
        return int(self.ids[-1]) if len(self.ids) else self.kept


class Look:
    """One state of a run. `identity` changes when another run takes its place."""

    def __init__(self, database: sqlite3.Connection, header: Run, identity: str) -> None:
        self._database = database
        self._until_s = time.monotonic() + _LONGEST_S
        self.header = header
        self.identity = identity

    def poses(self, after: int, points: slice = slice(None), most: int | None = None) -> NewPoses:
        """As many as can be read quickly, at some adjacent `points` of their traces."""
        header, size = self.header, np.dtype(schema.COMPLEX).itemsize
        frequency_hz, whole = header.frequency_hz[points], len(header.frequency_hz)
        shape = len(header.parameters), len(frequency_hz)
        parts = [
            f"substr(traces, {size * (row * whole + (points.start or 0)) + 1}, {size * shape[1]})"
            for row in range(shape[0] if shape[1] else 0)
        ]
        most = most or min(_MOST_ROWS, _MOST_BYTES // max(size * shape[0] * shape[1], 1) + 1)
        # A withdrawal takes the latest poses, so the last one that stands verifies all before.
        kept = self._number("id FROM visit WHERE kind = 'pose' AND id <= ? ORDER BY id DESC", after)
        checked = self._number("last_visit FROM inspection ORDER BY id DESC")
        columns = ", ".join(["id, time_s", schema.ANGLES, schema.REPORTED, *parts])
        rows, more = self._rows(f"{columns} FROM visit WHERE kind = 'pose' AND", after, most)
        numbers = np.array([row[:10] for row in rows], np.float64).reshape(-1, 10)
        stored = b"".join(part for row in rows for part in row[10:])
        traces = np.frombuffer(stored, schema.COMPLEX).reshape(len(rows), *shape).swapaxes(0, 1)
        run = replace(
            header,
            frequency_hz=frequency_hz,
            time_s=numbers[:, 1],
            commanded_deg=numbers[:, 2:6],
            reported_deg=numbers[:, 6:],
            _traces=lambda: traces,
        )
        return NewPoses(run, numbers[:, 0].astype(np.int64), kept, checked, more)

    def pose(self, visit: int) -> Run | None:
        """A run of that visit alone, unless it is no pose."""
        poses = self.poses(visit - 1, most=1)
        return poses.run if poses.ids.tolist() == [visit] else None

    def events(self, after: int) -> tuple[list[tuple[int, float, str, str]], bool]:
        """The id, time, kind and text of those after an id, and whether there may be more."""
        return self._rows("id, time_s, kind, text FROM event WHERE", after, _MOST_ROWS)

    def inspections(self, after: int) -> tuple[list[tuple[Any, ...]], bool]:
        """Likewise the id, time, the gain's parts, the noise, snr_db and whether it is a baseline.

        Without reference poses, the gain, the noise and snr_db are None.
        """
        columns = f"id, time_s, gain_re, gain_im, noise, snr_db, {schema.IS_BASELINE}"
        return self._rows(f"{columns} FROM inspection WHERE", after, _MOST_ROWS)

    def _number(self, query: str, *values: int) -> int:
        return int((self._database.execute(f"SELECT {query} LIMIT 1", values).fetchone() or [0])[0])

    def _rows(self, query: str, after: int, most: int) -> tuple[list[Any], bool]:
        rows: list[Any] = []
        with closing(
            self._database.execute(f"SELECT {query} id > ? ORDER BY id", [after])
        ) as found:
            for row in found:
                if len(rows) >= most or (
                    time.monotonic() > self._until_s and len(rows) >= _LEAST_ROWS
                ):
                    return rows, True
                rows.append(row)
        return rows, False


class RunTail:
    """Between looks the run is not open, so a sweep can fold its log, rename it or remove it.

    Threads may share one.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._turn = threading.Lock()
        self._rested_s = 0.0
        self._known: tuple[Run, str] | None = None
        self._unread: _Stamps = {}
        self._copy: tuple[_Stamps, TemporaryDirectory[str], Path] | None = None

    def look(self, read: Callable[[Look], T]) -> T:
        """What `read` returns. It must change nothing, since its look may prove void."""
        with self._turn:
            time.sleep(max(self._rested_s - time.monotonic(), 0))
            if self.path.is_dir():
                raise InputError(f"{self.path} is a folder.", "Name a run.")
            stamps = self._stamps()
            if "" not in stamps or not stamps[""][0]:
                raise NoRunError
            try:
                return self._look(stamps, read)
            except (sqlite3.Error, OSError, ValueError, TypeError, InputError) as error:
                self._known = None
                if self._stamps() != stamps:
                    raise BusyError from None
                if isinstance(error, InputError):
                    raise
                if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
                    raise schema.not_a_run(self.path) from None
                raise damaged(self.path, error) from None

    def close(self) -> None:
        with self._turn:
            self._drop_copy()

    def _look(self, stamps: _Stamps, read: Callable[[Look], T]) -> T:
        if self._copy and self._copy[0] != stamps:
            self._drop_copy()
        if len(stamps) == 1:
            # No sweep has it open. Read without a lock, and see afterwards that none came.
            result = self._read(self.path, "ro&immutable=1", read)
            if self._stamps() != stamps:
                raise BusyError
            return result
        if not self._copy and "-wal" in stamps and Path(f"{self.path.resolve()}-shm").exists():
            start_s = time.monotonic()
            try:
                return self._read(self.path, "ro", read)
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                    raise BusyError from None
            finally:
                # The log can start over, and be removed, only while nobody reads it.
                self._rested_s = 2 * time.monotonic() - start_s
        before, self._unread = self._unread, stamps
        if before != stamps or is_beating(self.path):
            raise BusyError
        if not self._copy:  # Recovering an interrupted run writes files, so do that elsewhere.
            folder = TemporaryDirectory()
            self._copy = stamps, folder, copy_run(self.path, Path(folder.name))
        return self._read(self._copy[2], "rw", read)

    def _read(self, file: Path, mode: str, read: Callable[[Look], T]) -> T:
        with closing(schema.connect(file, mode)) as database:
            database.execute("PRAGMA busy_timeout = 0")
            database.execute("BEGIN")
            if not database.execute("PRAGMA page_count").fetchone()[0]:
                raise NoRunError
            schema.check_format(database, self.path)
            identity = " ".join(map(str, _marks(database)))
            if not self._known or self._known[1] != identity:
                self._known = read_header(self.path, database), identity
            return read(Look(database, *self._known))

    def _stamps(self) -> _Stamps:
        stamps = {}
        for suffix in ("", "-wal", "-journal"):
            with suppress(FileNotFoundError, NotADirectoryError):
                try:
                    status = Path(f"{self.path.resolve()}{suffix}").stat()
                except PermissionError as error:
                    if suffix:  # Windows says so of a file that is being deleted
                        raise BusyError from None
                    raise damaged(self.path, error) from None
                stamps[suffix] = status.st_size, status.st_mtime_ns, status.st_ino
        return stamps

    def _drop_copy(self) -> None:
        if self._copy:
            self._copy[1].cleanup()
            self._copy = None


def _marks(database: sqlite3.Connection) -> Iterator[object]:
    yield from database.execute("SELECT planned_poses, length(frequency_hz) FROM run").fetchone()
    for query in ("value FROM setting WHERE name = 'Started'", "time_s FROM event WHERE id = 1"):
        yield from database.execute(f"SELECT {query}").fetchone() or ()
