"""An output that cannot be written is refused before the work. None of this needs permissions."""

import errno
from pathlib import Path

import pytest

from labsras import InputError
from labsras.files import check_output

# The inputs are absent, so a command that began its work would complain of them.
COMMANDS = {
    "fit absent.csv --out": "a.npz",
    "predict absent.csv --tx probe --rx probe --out": "a.csv",
    "gain two-antenna absent.csv --out": "a.csv",
    "export absent.run --out": "a.s2p",
    "optimize absent.toml --campaign": "a.toml",
    "calibrate rotator --frequency 18e9 --bench absent.toml --out": "a.toml",
    "study users --drops 1 --workers 1 --out": "results",
    "compare absent.csv --tx probe --rx probe --out": "report",
    "pattern absent.npz --out": "a.png",
    "demo --out": "demo",
}


@pytest.fixture(params=["below a file", "a long name", "a full disk"])
def folder(request, tmp_path, monkeypatch):
    def fill(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.chdir(tmp_path)
    Path("taken").write_bytes(b"")
    if request.param == "a full disk":
        monkeypatch.setattr(Path, "write_bytes", fill)
    return {"below a file": "taken/new", "a long name": f"new/{'x' * 300}"}.get(
        request.param, "new"
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_fails_first_and_leaves_nothing(cli, tmp_path, folder, command):
    result = cli(*command.split(), Path(folder, COMMANDS[command]))
    assert result.status == 1
    assert "Cannot write" in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_the_check_changes_nothing(tmp_path):
    (old := tmp_path / "old.csv").write_bytes(b"kept")
    for path in (old, tmp_path / "new" / "deeper" / "a.csv", tmp_path / "new" / ".." / "a.csv"):
        check_output(path)
    assert [(path, path.read_bytes()) for path in tmp_path.iterdir()] == [(old, b"kept")]


def test_a_file_that_is_locked_against_changes_is_refused(tmp_path, monkeypatch):
    def locked(path, mode="r", *arguments, **options):
        if path.parent == tmp_path and mode != "rb":
            raise PermissionError(errno.EPERM, "Operation not permitted")
        return opened(path, mode, *arguments, **options)

    (path := tmp_path / "a.csv").write_bytes(b"old")
    opened = Path.open
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(InputError, match="not permitted"):
        check_output(path)
