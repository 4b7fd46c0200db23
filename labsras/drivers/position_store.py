"""The rotator's position between commands, since opening its port makes a controller forget."""

import hashlib
import math
import os
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from labsras.drivers.bench_file import BenchSettings
from labsras.errors import StorageError

Angles = tuple[float, float, float, float]
BORESIGHT: Angles = (0.0, 0.0, 0.0, 0.0)
MOST_LOOSE_DEG = 20.0


def angles(values: Iterable[float]) -> Angles:
    alpha, beta, omega, chi = (float(value) + 0.0 for value in values)
    return alpha, beta, omega, chi


class Position(BaseModel):
    """What is known of where the motors stand. Angles without a motor are 0 here."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    wiring: str
    session: str = ""  # of the simulator
    zeroed: bool = False  # or else the angles count from an arbitrary origin
    angle_deg: Angles = BORESIGHT
    machine: dict[str, float] = {}  # the controller's count at `angle_deg`
    heading: tuple[int, int, int, int] = (0, 0, 0, 0)  # each motor's last direction
    declaration: str = ""  # names one declaration of boresight
    declared_heading: tuple[int, int, int, int] = (0, 0, 0, 0)
    overruled: tuple[str, ...] = ()  # earlier ones that were moved on purpose
    home_deg: Angles | None = None  # where the homing cycle ends

    # While a move is under way:
    target_deg: Angles | None = None
    arrival_s: float = 0  # Unix time by which it is over, if nothing cuts it short
    cut_short: bool = False

    # With a `doubt`, the truth is `angle_deg` plus none or all of `slack_deg`, or with
    # `cut_short` any share of it, give or take `loose_deg`. Without slack, nothing is known.
    doubt: str = ""
    slack_deg: Angles | None = None
    loose_deg: Angles = BORESIGHT
    slipped: bool = False  # not even a controller that measures its position can end the doubt

    boot_s: float | None = None
    durable: bool = True  # or else later records may have outlived a kill, but not a power cut
    run: str = ""  # the run whose poses the rotator is stepping through

    @property
    def boresight(self) -> str:
        return self.declaration or self.session

    def reach_deg(self) -> tuple[Angles, Angles]:
        """The least and the most by which the truth may exceed `angle_deg`."""
        if self.slack_deg is None:
            return BORESIGHT, BORESIGHT
        pairs = list(zip(self.slack_deg, self.loose_deg, strict=True))
        return (
            angles(min(slack, 0) - loose for slack, loose in pairs),
            angles(max(slack, 0) + loose for slack, loose in pairs),
        )

    def lost(self, reason: str, **known: object) -> "Position":
        nothing = {"slack_deg": None, "loose_deg": BORESIGHT, "target_deg": None, "run": ""}
        return self.model_copy(update={**nothing, "doubt": reason, **known})

    def unsure(self, reason: str, move_deg: Angles) -> "Position":
        """With any share of a further move in doubt."""
        if self.doubt and self.slack_deg is None:
            return self.lost(self.doubt)
        if not self.doubt or not self.slack_deg or not any(self.slack_deg):
            return self.lost(self.doubt or reason, slack_deg=move_deg, loose_deg=self.loose_deg)
        short, long = sorted((self.slack_deg, move_deg), key=lambda move: math.hypot(*move))
        total = angles(a + b for a, b in zip(short, long, strict=True))
        if math.hypot(*total) > math.hypot(*short) + math.hypot(*long) - 1e-6:
            short, long = BORESIGHT, total  # they are in line
        loose_deg = angles(a + abs(b) for a, b in zip(self.loose_deg, short, strict=True))
        if max(loose_deg) > MOST_LOOSE_DEG:
            return self.lost(self.doubt)
        return self.lost(self.doubt, slack_deg=long, loose_deg=loose_deg, cut_short=True)


class PositionStore:
    """One small record beside the bench file, rewritten in place."""

    def __init__(self, bench_path: Path, settings: BenchSettings) -> None:
        bench_path = bench_path.resolve()
        self.path = bench_path.with_name(f"{bench_path.name}.position")
        self._wiring = settings.rotator.wiring
        self._session = settings.simulator.session if settings.simulator else ""
        self._flushed = True
        self._claimed = False
        # Several bench files may name one port. This file says which of them used it last.
        self.port_path = shared_path(settings, settings.rotator.port or str(self.path))

    def read(self) -> Position:
        """The last record. A simulator that has none is on boresight."""
        own = self._read(self.path)
        position = own or Position(
            wiring=self._wiring, session=self._session, zeroed=bool(self._session)
        )
        last = self._last_user()
        if last != self.path and (other := self._read(last)):
            if self._session:
                position = other
            elif other.doubt or other.target_deg or _apart(other, position):
                position = position.lost(f"it was last used with {last.with_suffix('')}")
        if position.wiring != self._wiring:
            position = position.lost("its axes were changed in the bench file", slipped=True)
            return position.model_copy(update={"wiring": self._wiring, "home_deg": None})
        if position.boot_s is not None and abs(position.boot_s - _boot_s()) > 10:
            if not position.durable:
                reason = "the computer restarted or slept while it was in use"
                return position.lost(reason, run=position.run)
            if position.target_deg:  # the motors may have lost their power too
                position = position.model_copy(update={"cut_short": True})
        return position.model_copy(update={"run": position.run if position.doubt else ""})

    def write(self, position: Position, *, flush: bool) -> None:
        """Without `flush`, only the first of a series of records waits for the disk."""
        record = position.model_copy(update={"boot_s": _boot_s(), "durable": flush})
        try:
            descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
            try:
                # One write of one length, so that a kill leaves the old record or the new.
                os.write(descriptor, record.model_dump_json().encode().ljust(4000))
                if flush or self._flushed:
                    os.fsync(descriptor)
            finally:
                os.close(descriptor)
        except OSError as error:
            raise StorageError(
                f"Cannot record the rotator's position in {self.path}: {error.strerror}.",
                "Keep the bench file in a writable folder on a disk with room.",
            ) from None
        self._flushed = flush
        if not self._claimed:
            self._claimed = True
            with suppress(OSError):
                self.port_path.write_text(str(self.path), encoding="utf-8")

    def _last_user(self) -> Path:
        try:
            return Path(self.port_path.read_text(encoding="utf-8") or self.path)
        except (OSError, ValueError):
            return self.path

    def _read(self, path: Path) -> Position | None:
        try:
            position = Position.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValueError):
            blank = Position(wiring=self._wiring, session=self._session)
            return blank.lost(f"{path} cannot be read", slipped=True)
        return position if position.session == self._session else None


def shared_path(settings: BenchSettings, address: str) -> Path:
    """A file that stands for an instrument, whichever bench file names it."""
    session = settings.simulator.session if settings.simulator else ""
    digest = hashlib.sha256((address + session).encode()).hexdigest()[:16]
    folder = Path(tempfile.gettempdir()) if session else Path.home() / ".labsras"
    return folder / f"labsras-port-{digest}"


def _apart(first: Position, second: Position) -> bool:
    return any(abs(a - b) > 0.05 for a, b in zip(first.angle_deg, second.angle_deg, strict=True))


def _boot_s() -> float:
    """When the computer started, give or take its sleep and the setting of its clock."""
    return time.time() - time.monotonic()
