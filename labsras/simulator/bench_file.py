"""The bench file that leads the drivers to the simulated instruments."""

import errno
import re
import socket
import tomllib
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from labsras.errors import InputError
from labsras.files import check_output, read_bytes, read_text, replacing
from labsras.shipped import shipped
from labsras.simulator.bench_edits import with_edits
from labsras.simulator.ports import HOST

_TITLE = "# A simulated bench at time scale {:.12g}. It works while its simulator runs."
_OLD_TITLE = re.compile(r"^# A simulated bench(?: at time scale (\d+\.?\d*(?:e-\d+)?))?\. .*", re.M)


def earlier_bench(path: Path) -> str:
    """The text of a stopped simulator's bench file, or "" for no file or the unedited example.

    Any other file is refused.
    """
    check_output(path)
    if not path.exists() or read_bytes(path) == read_bytes(shipped("drivers/bench.toml")):
        return ""
    try:
        text = read_text(path)
        tables = tomllib.loads(text)
    except (InputError, tomllib.TOMLDecodeError):
        text, tables = "", {}
    if not (isinstance(table := tables.get("simulator"), dict) and "session" in table):
        raise InputError(
            f"{path} exists and is not a simulator's bench file.", "Choose another name."
        )
    if _is_served(tables):
        raise InputError(
            f"{path} belongs to a simulator that is still running.",
            "Stop that one with Ctrl-C, or choose another name.",
        )
    return text


def _is_served(tables: dict[str, Any]) -> bool:
    """Whether both the VNA's port and the operator's are taken. One could be so by chance."""
    ports = re.findall(rf"{re.escape(HOST)}::?(\d+)", f"{tables.get('vna')} {tables['simulator']}")
    return bool(ports) and all(_is_taken(int(port)) for port in ports)


def _is_taken(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except (OSError, OverflowError) as error:
        return isinstance(error, OSError) and error.errno == errno.EADDRINUSE
    return False


def write_bench(
    path: Path,
    earlier: str,
    *,
    vna_port: int,
    vna_keys: str,
    time_scale: float,
    rotator_keys: Callable[[float], str],
    operator_port: int,
    distance_m: float,
    focal_m: float | None,
    errors: str,
) -> None:
    """The user's edits to the `earlier` text are kept. `rotator_keys` takes the time scale.

    The session ends in a digest of the rotator's `errors`, to tell whether a calibration holds.
    """
    session = f"{uuid.uuid4().hex}-{zlib.crc32(errors.encode()):08x}"
    compact = "" if focal_m is None else f'kind = "compact"\nfocal_m = {float(focal_m)!r}\n'

    def text_at(scale: float) -> str:
        return f"""\
{_TITLE.format(scale)}

[vna]
resource = "TCPIP0::{HOST}::{vna_port}::SOCKET"
{vna_keys}
[rotator]
{rotator_keys(scale)}
[range]
distance_m = {float(distance_m)!r}
{compact}
[retry]
pause_s = {min(scale, 1):.12g}

[simulator]
operator = "{HOST}:{operator_port}"
session = "{session}"
"""

    text = text_at(time_scale)
    if earlier:
        unedited = text_at(_time_scale_of(earlier))
        earlier = _OLD_TITLE.sub(_TITLE.format(time_scale), earlier, count=1)
        text = with_edits(text, earlier, unedited, path)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _time_scale_of(text: str) -> float:
    """A file that does not state it has it as the pause before a retry."""
    if (title := _OLD_TITLE.search(text)) and title[1]:
        return float(title[1])
    with suppress(KeyError, TypeError, ValueError):
        return float(tomllib.loads(text)["retry"]["pause_s"])
    return 0.0
