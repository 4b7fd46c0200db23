"""How commands end when they fail, are interrupted or lose their reader."""

import errno
import io
import json
import os
import signal
import subprocess
import sys

import pytest

import labsras.procedures
from labsras.cli import main
from labsras.data.runs import read_run
from tests.cli.test_bench import sweep_command
from tests.drivers.rig import rig

__all__ = ["rig"]


class HungUp(io.StringIO):
    """A terminal whose window has been closed."""

    def isatty(self):
        return True

    def write(self, text):
        raise OSError(errno.EIO, "Input/output error")


def test_a_sweep_goes_on_when_its_pipe_breaks(rig):
    bench, (reader, writer) = rig(), os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "labsras", *sweep_command(bench), "--yes"]
    status = subprocess.call(command, stdout=writer, stderr=writer)
    os.close(writer)
    assert status == 0
    bench.assert_true(21)


@pytest.mark.parametrize("stream", [HungUp(), None])
def test_a_sweep_goes_on_without_its_terminal(cli, rig, monkeypatch, stream):
    bench = rig()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert cli(*sweep_command(bench), "--yes", "--json").json["poses"] == 21
    bench.assert_true(21)


def test_a_calibration_goes_on_without_its_terminal(cli, rig, monkeypatch, tmp_path):
    bench = rig(backlash_deg={"alpha": 0.8})
    options = ["--bench", bench.bench, "--frequency", "18e9", "--out", tmp_path / "cal.toml"]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", HungUp())
        patch.setattr(sys, "stdout", HungUp())
        assert cli("calibrate", "rotator", *options, "--yes").status == 0
    assert (tmp_path / "cal.html").exists()


def test_a_question_that_nobody_can_read_is_not_waited_on(cli, rig, monkeypatch):
    bench = rig(poses="omega_deg = [0, 90]")
    with monkeypatch.context() as patch:
        patch.setattr(sys.stdin, "isatty", lambda: True)
        patch.setattr(sys, "stderr", HungUp())
        outcome = cli(*sweep_command(bench), "--json")
    assert "no terminal" in json.loads(outcome.out)["error"]["cause"]


def test_a_result_that_a_full_disk_loses_is_an_error(cli, monkeypatch, tmp_path):
    class Full(io.StringIO):
        def flush(self):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        outcome = cli("init", tmp_path, "--json")
    assert outcome.status == 1
    assert "Cannot print the result: No space" in outcome.err


def test_a_failed_sweep_prints_its_cause_and_the_way_on_as_json(cli, rig):
    bench = rig(poses="alpha_deg = [0, 5, 10]")
    bench.sim.inject("disk-full", after=4, times=None)
    outcome = cli(*sweep_command(bench), "--yes", "--json")
    printed = json.loads(outcome.out)
    assert outcome.status == 1
    assert "the simulated disk is full" in printed["error"]["cause"]
    assert f"holds {len(read_run(bench.out).time_s)} of 3 poses" in printed["error"]["remedy"]
    assert "Trying again" in printed["warnings"][0]


def test_an_interrupted_sweep_prints_the_way_on_as_json(cli, rig, monkeypatch):
    bench, sweep = rig(), labsras.procedures.sweep

    def interrupted(*arguments, progress, **options):
        def stop(done, total):
            if done == 3:
                raise KeyboardInterrupt

        sweep(*arguments, progress=stop, **options)

    monkeypatch.setattr(labsras.procedures, "sweep", interrupted)
    outcome = cli(*sweep_command(bench), "--yes", "--json")
    error = json.loads(outcome.out)["error"]
    assert (outcome.status, error["cause"]) == (130, "Interrupted.")
    assert error["remedy"].endswith("--resume --yes")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_any_interrupted_command_prints_an_object(cli, monkeypatch, tmp_path, stop):
    monkeypatch.setattr(labsras.procedures, "write_examples", lambda _: signal.raise_signal(stop))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    outcome = cli("init", tmp_path, "--json")
    signal.signal(signal.SIGINT, before)
    assert (outcome.status, json.loads(outcome.out)["error"]["cause"]) == (130, "Interrupted.")


@pytest.mark.parametrize(
    ("command", "cause"),
    [("sweep", "CAMPAIGN"), ("calibrate rotator --frequency much --out c.toml", "'much'")],
)
def test_a_mistake_in_the_arguments_prints_an_object(cli, command, cause):
    outcome = cli(*command.split(), "--json")
    assert outcome.status == 2
    assert cause in json.loads(outcome.out)["error"]["cause"]


def test_a_crash_prints_an_object_and_keeps_its_traceback(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(labsras.procedures, "write_examples", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        main(["init", str(tmp_path), "--json"])
    assert "ZeroDivisionError" in json.loads(capsys.readouterr().out)["error"]["cause"]
