"""Bringing an earlier simulator's bench file up to date, with its user's edits and comments."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from labsras.errors import InputError
from labsras.simulator.gears import AXES

Key = tuple[str, str]  # a table, and a name in it

# These say what is simulated and where it listens, so no edit outlasts the simulator.
_OWN_TABLES = ("range", "simulator")
_OWN_NAMES = ("resource", "driver", "port", "homing_switches")
_ONLY_ROTCTLD = ("tolerance_deg", "still_s", "stall_s")
_HEADER = re.compile(r"\s*\[\s*([\w.]+)\s*\]")
_NAME = re.compile(r"\s*(\w+)\s*=")
_COMMENT = re.compile(r"""\s*#[^"']*$""")


def with_edits(fresh: str, earlier: str, unedited: str, path: Path) -> str:
    """The `earlier` text, with the values of the `fresh` one wherever they are the simulator's.

    `unedited` is what the simulator would write at the earlier time scale.
    """
    new, old, base = (_values(text) for text in (fresh, earlier, unedited))
    kept = {k: v for k, v in old.items() if _is_users(k, v, base.get(k))}
    wanted = new | kept
    lines, fresh_lines = earlier.splitlines(), fresh.splitlines()
    fresh_places = _places(fresh_lines)
    for key in new | old:
        if wanted.get(key) != old.get(key):
            _put(lines, key, fresh_lines[fresh_places[key]] if key in wanted else None)
    text = "".join(f"{line}\n" for line in lines)
    with suppress(tomllib.TOMLDecodeError):
        if _values(text) == wanted:
            return text
    raise InputError(
        f"{path} has been rearranged, so the simulator cannot update it and keep your edits.",
        "Choose another name, and copy your edits to the new file.",
    )


def _is_users(key: Key, value: Any, unedited: Any) -> bool:
    """`unedited` is None for a key that this simulator does not write."""
    table, name = key
    if table in _OWN_TABLES or name in _OWN_NAMES or (name in _ONLY_ROTCTLD and unedited is None):
        return False
    if name in AXES and _motor(value) != _motor(unedited):
        return False
    return bool(value != unedited)


def _motor(axis: Any) -> Any:
    return axis.get("axis") if isinstance(axis, dict) else None


def _values(text: str) -> dict[Key, Any]:
    tables = {name: t for name, t in tomllib.loads(text).items() if isinstance(t, dict)}
    return {(table, name): value for table in tables for name, value in tables[table].items()}


def _places(lines: list[str]) -> dict[Key, int]:
    """The line of each key. A table's header has the name ""."""
    places, table = {}, ""
    for number, line in enumerate(lines):
        if header := _HEADER.match(line):
            table = header[1]
            places[table, ""] = number
        elif name := _NAME.match(line):
            places[table, name[1]] = number
    return places


def _put(lines: list[str], key: Key, line: str | None) -> None:
    """Replace a key's line, add it to its table, or with None remove it."""
    places, table = _places(lines), key[0]
    if key in places:
        place = places[key]
        comment = _COMMENT.search(lines[place])
        lines[place : place + 1] = [line + (comment[0] if comment else "")] if line else []
    elif line and (table, "") in places:
        lines.insert(places[table, ""] + 1, line)
    elif line:
        lines += ["", f"[{table}]", line]
