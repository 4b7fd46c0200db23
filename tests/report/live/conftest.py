from contextlib import ExitStack

import pytest

from labsras.data.runs import RunWriter
from tests.drivers.rig import rig
from tests.report.live.pages import header

__all__ = ["rig"]


@pytest.fixture
def writing(tmp_path):
    """`writing(**header)` starts the run a.run, and does not wait for the disk."""

    def start(**changes):
        writer = RunWriter.create(tmp_path / "a.run", header(**changes))
        writer._database.execute("PRAGMA synchronous = OFF")
        stack.callback(writer._database.close)
        return writer

    with ExitStack() as stack:
        yield start
