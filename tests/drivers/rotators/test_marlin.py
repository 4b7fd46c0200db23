"""The Marlin driver on a dialogue with the real firmware, and on the simulator."""

import re
import socket

import pytest

from labsras.drivers.protocols import AlarmError
from labsras.drivers.rotators import marlin as driver
from labsras.errors import InputError, InstrumentError
from tests.drivers.rotators.dialogue import Replay, connect, edited, move, transcript

ARRIVAL = "X:10.00 Y:-5.00 Z:0.00 E:0.00 Count X:-6222"


def in_steps(x, y):
    return pytest.approx({"X": x / 35.56, "Y": y / 35.56, "Z": 0})


def tell(bench, *lines):
    """Be another program on the port."""
    port = int(bench.table["port"].rpartition(":")[2])
    with (
        socket.create_connection(("127.0.0.1", port), 20) as wire,
        wire.makefile(encoding="utf-8") as answers,
    ):
        for line in lines:
            wire.sendall(f"{line}\n".encode())
            assert "ok\n" in iter(answers.readline, "")


def test_moves_a_resend_and_a_stop_go_as_they_did_with_the_firmware(plug):
    port = plug(Replay(transcript("marlin")))
    with connect("marlin") as marlin:
        assert marlin.found.settings["Rotator"] == "Marlin 2.1.2v60b"
        assert marlin.found.position == {"X": 0, "Y": 0, "Z": 0}  # it woke at X-185 Y-50
        assert (marlin.found.alarm, marlin.found.cautions) == (False, ())
        assert move(marlin, 10, -5, least_s=0.5) == in_steps(356, -178)
        assert move(marlin, 10.1, -5, least_s=0.005) == in_steps(359, -178)
        assert move(marlin, 30, -5, least_s=2.5) == in_steps(1067, -178)
        marlin.start_move({"X": 40, "Y": 0}, 0.5)
        assert marlin.stop() == in_steps(1422, 0)
    assert not port.left


def test_the_simulator_answers_as_the_firmware_did(simulated):
    """Up to the corrupted line. Its third axis has other limits, and it says less."""
    dialogue = transcript("marlin")
    dialogue = dialogue[: next(i for i, (_, text) in enumerate(dialogue) if "G1 X30" in text)]
    dialogue = dialogue[next(i for i, (_, text) in enumerate(dialogue) if "M110" in text) :]

    def gist(lines):
        kept = (
            line for line in lines if re.match(r"ok|X:|echo:  M(92|201|203) |  M(in|211)", line)
        )
        return [re.sub(r" [ZE]:?-?[\d.]+", "", line) for line in kept]

    bench = simulated(rotator="marlin")
    port = int(bench.table["port"].rpartition(":")[2])
    with (
        socket.create_connection(("127.0.0.1", port), 20) as wire,
        wire.makefile(encoding="utf-8") as answers,
    ):
        assert answers.readline() == "start\n"
        assert any("M204" in line for line in answers)
        heard = []
        for way, text in dialogue:
            if way == ">":
                wire.sendall(text.encode())
            elif text == "ok\n":
                heard += [*iter(answers.readline, "ok\n"), "ok\n"]
    assert gist(heard) == gist(text for way, text in dialogue if way == "<")


@pytest.mark.parametrize(
    ("said", "kind", "cause"),
    [
        ("start\n", InstrumentError, "restarted"),
        ("Error:No Checksum with line number, Last Line: 0\n", InstrumentError, "restarted"),
        ("echo:endstops hit:  X:4.10\n", AlarmError, "limit switch"),
        ("Error:MINTEMP triggered\nError:Printer halted. kill() called!\n", AlarmError, "MINTEMP"),
    ],
)
def test_after_a_restart_or_an_alarm_no_position_is_given(plug, said, kind, cause):
    plug(Replay(edited(transcript("marlin"), ARRIVAL, said + ARRIVAL)))
    with connect("marlin") as marlin:
        for step in (lambda: move(marlin, 10, -5, least_s=0.5), marlin.stop):
            with pytest.raises(InstrumentError, match=cause) as raised:
                step()
            assert type(raised.value) is kind


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Count X:", "Count A:", "CoreXY"),
        ("FIRMWARE_NAME:Marlin", "FIRMWARE_NAME:Repetier", "Repetier.*not Marlin"),
        ("echo:  M92", "echo:", "DISABLE_M503"),
    ],
)
def test_a_build_that_cannot_serve_is_refused(plug, old, new, cause):
    plug(Replay(edited(transcript("marlin"), old, new)))
    with pytest.raises(InputError, match=cause):
        connect("marlin")


def answering_the_probe(words):
    dialogue = transcript("marlin")
    at = next(i for i, (_, text) in enumerate(dialogue) if "G91" in text) + 1
    return Replay([*dialogue[:at], ("<", f"{words}\n"), *dialogue[at:]])


def test_a_build_that_moves_only_after_homing_needs_switches(plug):
    plug(answering_the_probe("echo:Home XY First"))
    with pytest.raises(InputError, match="homing_switches"):
        connect("marlin")


def test_a_stopped_marlin_is_in_alarm(plug):
    plug(answering_the_probe("Printer stopped due to errors. Fix the error and use M999"))
    with connect("marlin") as marlin:
        assert marlin.found.alarm


def test_moves_of_a_few_steps_are_made_though_marlin_drops_them(simulated):
    bench = simulated(rotator="marlin")
    marlin = bench.connect()
    for x in (0.1, 0.15, 0.12, -0.03):
        move(marlin, x, least_s=0.005)
        assert bench.sim.true_pose.alpha_deg == pytest.approx(x, abs=0.02)


def test_the_rounding_to_steps_does_not_add_up_over_restarts(simulated):
    bench = simulated(rotator="marlin")
    total = sum(move(bench.connect(), 0.1, least_s=0.005)["X"] for _ in range(4))
    assert total == pytest.approx(bench.sim.true_pose.alpha_deg, abs=0.001)
    assert abs(total - 0.4) > 0.04


def test_a_dropped_move_is_caught_by_its_count(simulated, monkeypatch):
    monkeypatch.setattr(driver, "_LEAST_STEPS", 0)
    marlin = simulated(rotator="marlin").connect()
    with pytest.raises(AlarmError, match="0 steps on X for a move of 4"):
        move(marlin, 0.12)


def test_noise_is_got_over_without_a_wrong_move(simulated):
    bench = simulated(rotator="marlin")
    marlin = bench.connect()
    for x in range(10, 50):
        bench.sim.inject("line-noise")
        assert move(marlin, x, 5, least_s=0.05)["X"] == pytest.approx(x, abs=0.03)
        assert bench.sim.true_pose[:2] == pytest.approx((x, 5), abs=0.02)
    assert len(bench.sim.faults_struck) == 40


def test_homing_ends_at_the_switches_and_a_move_clamped_there_is_no_arrival(simulated):
    bench = simulated(rotator="marlin", homing_switches=True)
    marlin = bench.connect()
    assert marlin.found.can_home
    home = marlin.home()
    assert (home["X"], home["Y"]) == (-185, -50)
    assert bench.sim.true_pose[:2] == pytest.approx((-185, -50), abs=0.02)
    with pytest.raises(InstrumentError, match=r"Y50\.00, not 60\.00.*soft endstops"):
        move(marlin, 0, 60)


def test_homing_without_switches_ends_in_an_alarm(simulated):
    with pytest.raises(AlarmError, match="halted"):
        simulated(rotator="marlin").connect(homing_switches=True).home()


def test_a_board_that_is_not_reset_keeps_its_count_and_shows_a_homing_by_others(simulated):
    bench = simulated(rotator="marlin", reset_on_connect=False, homing_switches=True)
    move(bench.connect(), 20, 5)
    assert bench.connect().found.position["X"] == 20
    tell(bench, "G28")
    assert bench.connect().found.position["X"] == -185  # and not 0, as after a restart


def test_a_long_move_is_stopped_dead_and_its_count_not_trusted(simulated, monkeypatch):
    monkeypatch.setattr(driver, "_GRACE_S", 0.05)
    bench = simulated(rotator="marlin", time_scale=0.02)
    marlin = bench.connect()
    marlin.start_move({"X": 100, "Y": 0}, least_s=5000)
    with pytest.raises(AlarmError, match="quick stop"):
        marlin.stop()
    assert "M410" in bench.sim.grbl_received
    assert bench.sim.true_pose.alpha_deg < 50


def test_the_feed_is_that_of_the_linear_axes_when_a_rotary_one_moves_too(simulated):
    bench = simulated(rotator="marlin", omega_motor=True, chi_motor=True)
    move(bench.connect(), 3, 4, 0, 90, least_s=5)
    assert "G1 X3.00 Y4.00 A90.00 F60.00*" in bench.sim.grbl_received[-3]
