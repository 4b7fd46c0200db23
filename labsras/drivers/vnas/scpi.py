"""A VISA connection on which no answer can be taken for that of another question."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pyvisa
from numpy.typing import NDArray
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, SerialInstrument, TCPIPSocket

from labsras.drivers import wire
from labsras.drivers.vnas import blocks
from labsras.drivers.vnas.settings import VnaSettings
from labsras.drivers.vnas.visa import REMEDY, first_remedy, open_resource
from labsras.errors import InstrumentError

_GREETING = "100 Connection accepted"  # a VectorStar's socket puts it before the first answer
_MOST_STALE_LINES = 10_000
_BUS_BYTES_S = 10e3  # a slow instrument on GPIB


class SilenceError(InstrumentError):
    """The connection stands, but an answer did not come in time."""


def join(commands: Iterable[str]) -> str:
    """One SCPI message, in which each command starts from the root."""
    return ";".join(c if c.startswith("*") else f":{c}" for c in commands).removeprefix(":")


class ScpiLink:
    """Connects on first use, and anew after an exchange that did not end cleanly."""

    def __init__(self, settings: VnaSettings, folder: Path) -> None:
        self.settings = settings
        self.name = settings.resource
        self.timeout_s = settings.timeout_s
        file, at, kind = settings.backend.rpartition("@")
        beside_bench = file and (folder / file).is_file()
        self._backend = f"{folder / file}{at}{kind}" if beside_bench else settings.backend
        self._resource: MessageBasedResource | None = None
        self._is_socket = False
        self._timeout_now_s = 0.0
        self._owed: tuple[str, float] | None = None
        self._landmark: tuple[str, str] | None = None

    @property
    def is_socket(self) -> bool:
        with self._exchange(""):
            return self._is_socket

    def identity(self, question: str = "*IDN?") -> str:
        """Also the landmark by which a new connection knows that no old answer is left."""
        answer = self.query(question).removeprefix(_GREETING).strip()
        if answer[:1].isalpha() and "," in answer:
            self._landmark = question, ",".join(answer.split(",")[:2])
        return answer

    def write(self, command: str) -> None:
        with self._exchange(command) as resource:
            _send(resource, command)

    def query(self, command: str, extra_s: float = 0) -> str:
        return self.queries([command], extra_s)[0]

    def queries(self, commands: Sequence[str], extra_s: float = 0) -> list[str]:
        """Several answers for one round trip. Only the last may hold a semicolon."""
        self.ask(join(commands), extra_s)
        return self.answers(len(commands))

    def ask(self, message: str, extra_s: float = 0) -> None:
        """Send a message, and leave it to `answers` to wait for what comes back."""
        with self._exchange(message, extra_s) as resource:
            _send(resource, message)
            self._owed = message, extra_s

    def answers(self, count: int = 1) -> list[str]:
        owed, self._owed = self._owed, None
        if owed is None:
            raise InstrumentError(f"The VNA at {self.name} was cut off while measuring.", REMEDY)
        with self._exchange(*owed) as resource:
            answers: list[str] = []
            while len(answers) < count:  # some instruments give each answer a line
                answers += _line(resource).split(";", count - len(answers) - 1)
            return [answer.strip() for answer in answers]

    def number(self, command: str) -> float:
        with self._exchange(command) as resource:
            _send(resource, command)
            return float(_line(resource))

    def values(
        self, command: str, count: int, dtype: str = "<f8", *, terminated: bool = True
    ) -> NDArray[np.float64]:
        """`count` numbers, from a block of `dtype` or from a line of text.

        `terminated` says whether a newline follows a block on a socket or a serial line.
        """
        serial = isinstance(self._resource, SerialInstrument)
        bytes_s = min(self.settings.baud / 10, _BUS_BYTES_S) if serial else _BUS_BYTES_S
        with self._exchange(command, 8 * count / bytes_s) as resource:
            _send(resource, command)
            if _is_stream(resource):
                answer = blocks.from_stream(resource, terminated)
            else:
                answer = blocks.from_message(resource)
            if isinstance(answer, bytes):
                numbers = np.frombuffer(answer, dtype).astype(float)
            else:
                numbers = np.array(answer.split(","), float)
            if len(numbers) != count:
                raise ValueError(f"it sent {len(numbers)} numbers instead of {count}")
            return numbers

    def close(self) -> None:
        # The resource manager stays open: pyvisa shares it with the rest of the process.
        resource, self._resource, self._owed = self._resource, None, None
        if resource is not None:
            wire.happened("VNA", "closed")
            with suppress(pyvisa.Error, OSError):
                resource.close()

    @contextmanager
    def _exchange(self, command: str, extra_s: float = 0) -> Iterator[MessageBasedResource]:
        if self._owed:
            self.close()
        timeout_s = self.timeout_s + extra_s
        resource = self._resource or self._open()
        try:
            if timeout_s != self._timeout_now_s:
                resource.timeout, self._timeout_now_s = 1000 * timeout_s, timeout_s
            yield resource
        except BaseException as error:
            wire.happened("VNA", repr(error))
            self.close()  # or a late answer would be read as the next one
            asked = command if len(command) < 60 else f"{command[:50]}..."
            kind = InstrumentError
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                kind, problem = SilenceError, f"did not answer {asked} within {timeout_s:.3g} s"
            elif isinstance(error, ValueError):
                problem = f"gave a bad answer to {asked}: {str(error)[:120]}"
            elif isinstance(error, Exception):  # each transport under pyvisa-py has its own
                problem = f"cannot be reached: {getattr(error, 'strerror', None) or error}"
            else:
                raise
            remedy = REMEDY if self._landmark else first_remedy(self.settings)
            raise kind(f"The VNA at {self.name} {problem}.", remedy) from None

    def _open(self) -> MessageBasedResource:
        wire.happened("VNA", f"opening {self.name}")
        resource = open_resource(self.settings, self._backend, self.timeout_s)
        self._resource, self._timeout_now_s = resource, 0
        self._is_socket = resource.resource_class == "SOCKET"
        if self._landmark:
            # A serial line, a GPIB adapter or LibreVNA hands a late answer to whoever listens.
            question, landmark = self._landmark
            with self._exchange(question):
                _send(resource, question)
                if not any(landmark in _line(resource) for _ in range(_MOST_STALE_LINES)):
                    raise ValueError("it does not stop talking")
        return resource


def _send(resource: MessageBasedResource, message: str) -> None:
    wire.sent("VNA", message)
    resource.write(message)


def _is_stream(resource: MessageBasedResource) -> bool:
    return isinstance(resource, TCPIPSocket | SerialInstrument)


def _line(resource: MessageBasedResource) -> str:
    line = resource.read_raw() if _is_stream(resource) else blocks.line(resource)
    wire.received("VNA", line)
    return line.decode("latin-1").strip()
