import tomllib
from contextlib import ExitStack, closing

import pytest

from labsras.drivers.rotators import booting, serial_lines
from labsras.drivers.rotators.families import ROTATORS
from labsras.drivers.rotators.settings import RotatorSettings
from labsras.simulator import simulate
from tests.drivers.rig import rig

__all__ = ["rig"]


@pytest.fixture
def plug(monkeypatch):
    """`plug(port)` makes an object the port that the drivers open."""

    def plug_in(port):
        for wait in ("_BOOT_S", "_HELD_S"):  # it has no boot loader; see test_booting.py
            monkeypatch.setattr(booting, wait, 0)
        monkeypatch.setattr(serial_lines, "open_port", lambda name, settings: port)
        return port

    return plug_in


class Simulated:
    """A simulated bench, and its rotator's driver with nothing above it."""

    def __init__(self, path, stack, **options):
        self._stack = stack
        self.sim = stack.enter_context(simulate(path, **{"time_scale": 0, **options}))
        self.table = tomllib.loads(path.read_text("utf-8"))["rotator"]

    def connect(self, **changes):
        settings = RotatorSettings(**{**self.table, "timeout_s": 20, **changes})
        return self._stack.enter_context(closing(ROTATORS[settings.driver](settings)))


@pytest.fixture
def simulated(tmp_path):
    with ExitStack() as stack:
        yield lambda **options: Simulated(tmp_path / "bench.toml", stack, **options)
