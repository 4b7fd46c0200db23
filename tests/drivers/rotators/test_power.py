"""Sleep and a closed console. Windows's calls and the other systems' programs are stand-ins."""

import ctypes
import os
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from labsras.drivers.rotators.grbl import Grbl
from labsras.procedures.acquisition import power
from labsras.procedures.acquisition.interruption import interruptible
from tests.drivers.rig import on_call

CONTINUOUS, SYSTEM_REQUIRED = 0x80000000, 0x1
CTRL_C, CTRL_CLOSE = 0, 2


class Kernel32:
    """As Microsoft documents the two calls."""

    def __init__(self):
        self.state, self.handlers = CONTINUOUS, []

    def SetThreadExecutionState(self, flags):
        before, self.state = self.state, flags.value
        return ctypes.c_int(before).value  # ctypes takes a result as signed

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)

    def send(self, event):
        return any(handler(event) for handler in reversed(self.handlers))


@pytest.fixture
def windows(monkeypatch):
    kernel = Kernel32()
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    return kernel


def test_windows_stays_awake_for_a_sweep_and_no_longer(windows, rig):
    states = set()
    rig().sweep(progress=lambda done, total: states.add(windows.state))
    assert states == {CONTINUOUS | SYSTEM_REQUIRED}
    assert (windows.state, windows.handlers) == (CONTINUOUS, [])


def test_an_inner_job_leaves_the_outer_one_awake_and_watching_needs_no_wakefulness(windows):
    with interruptible(awake=False):
        assert windows.state == CONTINUOUS
        with interruptible():
            with interruptible():
                assert len(windows.handlers) == 1
            assert windows.state == CONTINUOUS | SYSTEM_REQUIRED
            assert not windows.send(CTRL_C)  # left to Python


def test_a_closed_console_brakes_a_sweep_before_windows_ends_it(windows, rig, monkeypatch):
    monkeypatch.setattr(power, "_GRACE_S", 60)
    bench = rig(time_scale=1, poses="alpha_deg = [170]\n[reference]\nenabled = false")
    at_the_end = []

    def close_console():
        windows.send(CTRL_CLOSE)
        at_the_end.extend(bench.sim.grbl_received)  # here Windows ends the process

    closer = threading.Thread(target=close_console)

    def close_in_the_move(grbl):
        grbl._poll(lambda: grbl._position["X"] > 0.5)
        closer.start()
        grbl._poll(lambda: False)

    on_call(monkeypatch, Grbl, "wait", 1, close_in_the_move)
    with pytest.raises(KeyboardInterrupt):
        bench.sweep()
    closer.join()
    assert "\x18" in at_the_end[at_the_end.index("!") :]
    alpha_deg = bench.do("check").position_deg["alpha"]
    assert 0.5 < alpha_deg < 169
    assert bench.sim.true_pose.alpha_deg == pytest.approx(alpha_deg, abs=0.5)  # it may still sway


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
@pytest.mark.parametrize(
    ("platform", "program", "option"),
    [("darwin", "caffeinate", "-i"), ("linux", "systemd-inhibit", "--what=idle:sleep")],
)
def test_elsewhere_the_systems_program_runs_for_as_long_as_the_job(
    tmp_path, monkeypatch, platform, program, option
):
    told, script = tmp_path / "told", tmp_path / program
    script.write_text(f'#!/bin/sh\necho $$ "$@" > "{told}"\nread line\n', "utf-8", newline="\n")
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CURRENT_DESKTOP", "GNOME")
    monkeypatch.setattr(power, "sys", SimpleNamespace(platform=platform))
    with interruptible():
        deadline = time.monotonic() + 20
        while not (told.exists() and told.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.01)
        pid, *arguments = told.read_text(encoding="utf-8").split()
        assert (arguments[0], arguments[-1]) == (option, "cat")
        os.kill(int(pid), 0)
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)


def test_a_desktop_without_that_program_does_not_stop_a_sweep(tmp_path, monkeypatch, rig):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CURRENT_DESKTOP", "XFCE")
    assert len(rig(poses="alpha_deg = [0, 5]").sweep().time_s) == 2
