"""Zero, scale and backlash. Multiples of 9° are whole steps, to within 0.001°."""

import socket
import tomllib

import pytest

import labsras
from labsras.simulator import simulate
from labsras.simulator.gears import Gear

GEARS = [Gear(1.5, 1.02, 1.2), Gear(-2, 0.99, 0.4), Gear(3, 1.01, 2), Gear()]
ERRORS = {
    "zero_deg": {"alpha": 1.5, "beta": -2},
    "scale": {"alpha": 1.02, "beta": 0.99},
    "backlash_deg": {"alpha": 1.2, "beta": 0.4},
}


def about(*angles_deg):
    return pytest.approx(angles_deg, abs=0.02)  # half a step, and a little


@pytest.mark.parametrize("scale", [0, 1])
def test_the_load_stays_put_until_the_motor_has_crossed_the_play(make_rig, scale):
    rig = make_rig(scale=scale, gears=GEARS)
    rig.connect()
    assert rig.pose == (1.5, -2, 3, 0)
    for motor_deg, true_deg in [
        (0.5, 1.5),
        (-0.5, 1.5),
        (9, 10.08),
        (8, 10.08),
        (8.5, 10.08),
        (7, 9.24),
        (8, 9.24),
        (-18, -16.26),
    ]:
        rig.send(f"G0 X{motor_deg}\n", 5)
        assert rig.pose == about(true_deg, -2, 3, 0)


def test_a_move_inside_the_play_does_not_shake_the_load(make_rig):
    rig = make_rig(gears=GEARS)
    rig.connect()
    rig.send("G0 X0.5\n")
    for _ in range(20):
        rig.wait(0.03)
        assert rig.pose.alpha_deg == 1.5


def test_the_play_is_kept_through_a_move_that_is_cut_short(make_rig):
    rig = make_rig(gears=GEARS)
    rig.connect()
    rig.send("$J=G91 X90 F600\n", 2)
    rig.send("\x85", 2)
    motor_deg = rig.status()[1][0]
    assert 15 < motor_deg < 25
    rig.send("G91 G0 X-1\n", 2)
    assert rig.pose[:1] == about(1.5 + 1.02 * motor_deg - 0.6)


def test_an_axis_slipped_by_hand_keeps_its_play(make_rig):
    rig = make_rig(gears=GEARS)
    rig.connect()
    rig.send("G0 X9\n", 5)
    rig.stage.set_by_hand({"alpha_deg": 40})
    assert rig.pose[:1] == about(40)
    rig.send("G0 X0\n", 5)
    assert rig.pose[:1] == about(40 - 9.18 + 1.2)


def test_homing_undoes_a_slip_and_leaves_the_errors(make_rig):
    rig = make_rig(switches=True, gears=GEARS)
    rig.stage.set_by_hand({"alpha_deg": 33.3, "beta_deg": -7})
    rig.connect()
    rig.send("$H\n", 90)
    rig.send("G0 X-185 Y-50\n", 20)
    assert rig.pose[:2] == about(1.5 + 0.6, -2 + 0.2)


@pytest.mark.parametrize("rotator", ["grbl", "marlin", "rotctld"])
def test_every_controller_turns_through_the_gears(tmp_path, rotator):
    with (
        simulate(tmp_path / "b.toml", rotator=rotator, time_scale=0, **ERRORS) as simulation,
        labsras.open_bench(simulation.bench_path) as bench,
    ):
        bench.zero()
        told = bench.jog(alpha_deg=18, beta_deg=-9)
        assert (told["alpha"], told["beta"]) == about(18, -9)
        assert simulation.true_pose == about(19.26, -10.71, 0, 0)


def test_an_axis_without_a_motor_has_the_errors_behind_its_dial(tmp_path):
    with simulate(tmp_path / "b.toml", rotator="manual", **ERRORS) as simulation:
        host, port = tomllib.loads(simulation.bench_path.read_text("utf-8"))["simulator"][
            "operator"
        ].split(":")
        assert simulation.true_pose == (1.5, -2, 0, 0)
        with socket.create_connection((host, int(port)), 20) as operator:
            for line in (b"alpha=18 beta=-9 omega=90\n", b"alpha=17\n"):
                operator.sendall(line)
                assert operator.recv(9) == b"ok\n"
                assert simulation.true_pose == pytest.approx((19.26, -10.71, 90, 0))
