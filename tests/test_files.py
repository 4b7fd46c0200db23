import errno
import json

import pytest

from labsras import InputError
from labsras.files import json_text, replacing


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "model.npz"
    path.write_text("old", "utf-8")

    def fill_the_disk():
        with replacing(path) as scratch:
            scratch.write_text("half", "utf-8")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        fill_the_disk()
    assert [(file.name, file.read_text("utf-8")) for file in tmp_path.iterdir()] == [
        ("model.npz", "old")
    ]


def test_json_has_no_infinity():
    assert json.loads(json_text({"a": [float("inf"), 1.5]})) == {"a": [None, 1.5]}
