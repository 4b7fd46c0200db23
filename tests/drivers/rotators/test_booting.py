"""Connecting to boards with a boot loader, at their real pace but in virtual time."""

import asyncio
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest

from labsras.drivers.rotators import grbl, marlin_lines, serial_lines
from labsras.errors import InstrumentError
from labsras.simulator.clock import Clock
from labsras.simulator.faults import Faults
from labsras.simulator.gears import Gear
from labsras.simulator.mishaps import Mishaps
from labsras.simulator.rotators import Rotator
from tests.drivers.rotators.dialogue import connect, move
from tests.simulator.conftest import VirtualLoop

MEGAS = pytest.mark.parametrize("name", ["grbl-mega", "marlin"])


class Board:
    """A simulated controller as a port. Time passes only while something waits for it."""

    raised_dtr = False

    def __init__(self, name, resets):
        model = Rotator(name, False, False, False, False, resets)
        self.driver, self.loop, self.faults = model.driver, VirtualLoop(), Faults()
        clock = Clock(self.loop, 1)
        self.stage = model.stage(clock, [Gear()] * 4)
        controller = model.controller(clock, self.stage, Mishaps(self.faults, self.stage, 0))
        self.device, self.task = controller.device, self.loop.create_task(controller.jobs[0]())
        self.stale = self.output = b""
        self.wait(1)

    def open(self, *_):
        self.output, self.opened_s = self.stale, self.loop.time()
        self.device.connect(lambda data: setattr(self, "output", self.output + data))
        return self

    @property
    def open_for_s(self):
        return self.loop.time() - self.opened_s

    @property
    def alpha_deg(self):
        self.wait(0.3)
        return self.stage.pose(self.loop.time()).alpha_deg

    def wait(self, seconds):
        self.loop.run_until_complete(asyncio.sleep(seconds))

    def send(self, data):
        self.device.receive(data)

    def receive(self, wait_s):
        self.wait(min(max(wait_s, 1e-6), 0.02))
        data, self.output = self.output, b""
        return data

    def close(self):
        pass

    def switch_off(self):
        self.task.cancel()
        with suppress(asyncio.CancelledError):
            self.loop.run_until_complete(self.task)
        self.loop.close()


@pytest.fixture
def board(monkeypatch):
    def make(name, resets=True):
        made = Board(name, resets)
        stack.callback(made.switch_off)
        monkeypatch.setattr(serial_lines, "open_port", made.open)
        for module in (grbl, marlin_lines, serial_lines):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=made.loop.time))
        return made

    with ExitStack() as stack:
        yield make


@MEGAS
@pytest.mark.parametrize(("bytes_at_s", "start_s"), [((), 0.84), ((0.3,), 9.3), ((0.3, 8), 17)])
def test_the_simulated_mega_starts_when_the_real_boot_loader_does(board, name, bytes_at_s, start_s):
    """The times are those of Arduino's own image of stk500boot.c, under simavr."""
    mega = board(name).open()
    for at_s in bytes_at_s:
        mega.wait(at_s - mega.open_for_s)
        mega.send(b"?")
    while not mega.receive(1):
        pass
    assert mega.open_for_s == pytest.approx(start_s, abs=0.03)


@pytest.mark.parametrize("name", ["grbl", "grbl-mega", "marlin"])
@pytest.mark.parametrize("stale", [b"", b"\x00k\r\nok\r\n"])
def test_a_board_that_resets_is_connected_as_soon_as_it_has_started(board, name, stale):
    arduino = board(name)
    arduino.stale = stale  # left in the USB chip from the last connection
    with connect(arduino.driver) as rotator:
        assert arduino.open_for_s < 1.6
        assert (rotator.found.alarm, rotator.found.cautions) == (False, ())
        move(rotator, 9)
    assert arduino.alpha_deg == pytest.approx(9, abs=0.03)


@MEGAS
@pytest.mark.parametrize(("keys", "most_s"), [({}, 2.1), ({"reset_on_connect": False}, 0.6)])
def test_a_board_that_does_not_reset_is_connected_without_a_banner(board, name, keys, most_s):
    running = board(name, resets=False)
    with connect(running.driver, **keys) as rotator:
        move(rotator, 9)
    with connect(running.driver, **keys) as rotator:
        assert running.open_for_s < most_s
        assert rotator.found.position["X"] == pytest.approx(9, abs=0.03)
        assert (rotator.found.alarm, rotator.found.cautions) == (False, ())


@MEGAS
@pytest.mark.parametrize("resets", [True, False])
def test_a_mega_that_browns_out_in_a_move_is_connected_again(board, name, resets):
    mega = board(name, resets)
    with connect(mega.driver, reset_on_connect=resets) as rotator:
        mega.faults.arm("controller-reset", 0, 1)
        with pytest.raises(InstrumentError):
            move(rotator, 30)
        with pytest.raises(InstrumentError):
            rotator.stop()
    stopped_deg = mega.alpha_deg
    with connect(mega.driver, reset_on_connect=resets) as rotator:
        assert (rotator.found.position["X"], rotator.found.alarm) == (0, False)
        move(rotator, 9)
    assert mega.alpha_deg == pytest.approx(stopped_deg + 9, abs=0.03)


@MEGAS
def test_a_mega_that_resets_against_the_bench_file_is_waited_for_and_warned_of(board, name):
    mega = board(name)
    with connect(mega.driver, reset_on_connect=False) as rotator:
        assert mega.open_for_s < 17
        assert not rotator.found.alarm
        (caution,) = rotator.found.cautions
        assert "has just restarted" in caution
        assert move(rotator, 9)["X"] == pytest.approx(9, abs=0.03)


@MEGAS
def test_the_one_reset_that_linux_cannot_avoid_costs_no_wait_for_the_boot_loader(board, name):
    mega = board(name)
    mega.raised_dtr = True
    with connect(mega.driver, reset_on_connect=False) as rotator:
        assert mega.open_for_s < 1.6
        assert "has just restarted" in rotator.found.cautions[0]
