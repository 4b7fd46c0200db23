import math

import pytest

from labsras.drivers import open_bench
from labsras.drivers.rotators.grbl import Grbl
from labsras.errors import InputError, InstrumentError, LabsrasWarning
from labsras.shipped import shipped
from tests.drivers.rig import on_call, serving

STEP_DEG = 0.03


@pytest.mark.parametrize("resets", [True, False])
def test_the_position_outlives_the_connection(rig, resets):
    bench = rig(real=True, reset_on_connect=resets)
    bench.do("zero")
    bench.do("jog", alpha_deg=30)
    assert bench.do("check").position_deg == pytest.approx({"alpha": 30, "beta": 0}, abs=STEP_DEG)
    bench.do("jog", alpha_deg=-10, beta_deg=5, relative=True)
    assert bench.sim.true_pose[:2] == pytest.approx((20, 5), abs=STEP_DEG)
    bench.do("jog", alpha_deg=0)
    assert bench.sim.true_pose[:2] == pytest.approx((0, 5), abs=STEP_DEG)


def test_check_and_zero_move_nothing(rig):
    bench = rig()
    assert "N5222B" in bench.do("check").settings["VNA"]
    bench.do("zero")
    assert bench.moves == []


@pytest.mark.parametrize(
    "arguments",
    [{"beta_deg": 45.1}, {"beta_deg": 46, "relative": True}, {"alpha_deg": math.nan}, {}],
)
def test_a_jog_outside_the_limits_is_never_sent(rig, arguments):
    bench = rig()
    with pytest.raises(InputError):
        bench.do("jog", **arguments)
    assert bench.moves == []


def test_direction_and_gearing_apply_to_each_axis(rig):
    bench = rig()
    bench.edit('axis = "X"', 'axis = "X", reversed = true, units_per_deg = 2')
    assert bench.do("jog", alpha_deg=10, beta_deg=3)["alpha"] == pytest.approx(10, abs=STEP_DEG)
    assert bench.sim.true_pose[:2] == pytest.approx((-20, 3), abs=STEP_DEG)


def test_stale_work_offsets_and_report_settings_do_not_shift_a_move(rig):
    bench = rig()
    bench.tell_grbl("G10 L20 P1 X5 Y2", "$10=0", "$13=1")
    assert bench.do("jog", alpha_deg=10)["alpha"] == pytest.approx(10, abs=STEP_DEG)
    assert bench.sim.true_pose[:2] == pytest.approx((10, 0), abs=STEP_DEG)


def test_ctrl_c_in_a_move_brakes_and_keeps_the_position(rig, monkeypatch):
    bench = rig(time_scale=1)

    def interrupt(grbl):
        grbl._poll(lambda: grbl._position["X"] > 0.5)
        raise KeyboardInterrupt

    on_call(monkeypatch, Grbl, "wait", 1, interrupt)
    with pytest.raises(KeyboardInterrupt):
        bench.do("jog", alpha_deg=180)
    alpha_deg = bench.do("check").position_deg["alpha"]
    assert 0.5 < alpha_deg < 179
    assert bench.sim.true_pose.alpha_deg == pytest.approx(alpha_deg, abs=0.5)  # it may still sway


@pytest.mark.parametrize("cause", ["another program", "wiring", "damage", "another bench file"])
def test_a_position_that_cannot_be_trusted_is_not_used_until_zero_is_declared(rig, cause):
    bench = rig(real=True, reset_on_connect=False)
    bench.do("zero")
    bench.do("jog", alpha_deg=10)
    if cause == "another program":
        bench.tell_grbl("G1 X20 F1000", "G4 P0")
    elif cause == "wiring":
        bench.edit('axis = "X"', 'axis = "X", reversed = true')
    elif cause == "damage":
        bench.bench.with_name("b.toml.position").write_text("{", "utf-8")
    else:
        copy = bench.bench.with_name("copy.toml")
        copy.write_text(bench.bench.read_text("utf-8"), "utf-8")
        bench.bench = copy
    with pytest.raises(InstrumentError, match=r"not known.*labsras zero"):
        bench.do("jog", alpha_deg=0)
    with pytest.warns(LabsrasWarning):
        assert bench.do("jog", alpha_deg=1, relative=True) is None
    assert bench.do("zero") == {"alpha": 0, "beta": 0}
    assert bench.do("check").position_deg == {"alpha": 0, "beta": 0}


def test_a_new_simulator_starts_on_boresight_whatever_the_last_one_did(rig):
    rig().do("jog", alpha_deg=30)
    assert rig().do("check").position_deg == {"alpha": 0, "beta": 0}


@pytest.mark.parametrize("soft_limits", [0, 1])
def test_homing_finds_the_declared_boresight_again(rig, soft_limits):
    bench = rig(real=True, homing_switches=True)
    bench.tell_grbl(f"$20={soft_limits}")
    with pytest.warns(LabsrasWarning, match="not been declared"):
        assert bench.do("home") is None
    at_home = bench.sim.true_pose
    with pytest.warns(LabsrasWarning):
        bench.do("jog", alpha_deg=7 - at_home[0], beta_deg=-at_home[1], relative=True)
    bench.do("zero")
    bench.do("jog", alpha_deg=20)
    expected = {"alpha": at_home[0] - 7, "beta": at_home[1]}
    assert bench.do("home") == pytest.approx(expected, abs=2 * STEP_DEG)
    bench.do("jog", alpha_deg=0, beta_deg=0)
    assert bench.sim.true_pose[:2] == pytest.approx((7, 0), abs=2 * STEP_DEG)


def test_a_first_homing_cycle_does_not_discard_boresight_unasked(rig):
    bench = rig(real=True, homing_switches=True)
    bench.do("zero")
    with pytest.raises(InputError, match="declined"):
        bench.do("home", confirm=False)
    assert bench.moves == []


def test_released_motors_are_warned_of(rig):
    bench = rig()
    bench.tell_grbl("$1=25")
    with pytest.warns(LabsrasWarning, match=r"sag.*\$1=255"):
        bench.do("check")


def test_a_bench_in_use_cannot_be_taken_even_through_a_copy_of_its_file(rig):
    bench = rig()
    copy = bench.bench.with_name("copy.toml")
    copy.write_text(bench.bench.read_text("utf-8"), "utf-8")
    with open_bench(bench.bench) as first:
        first.check()
        for path in (bench.bench, copy):
            with open_bench(path) as second, pytest.raises(InputError, match="in use"):
                second.check()
    bench.do("check")


@pytest.mark.parametrize(("method", "message"), [("check", "did not answer"), ("zero", "No GRBL")])
def test_an_instrument_that_never_answers_is_an_error(rig, tmp_path, method, message):
    with serving(lambda client: None) as port:
        text = shipped("drivers/bench.toml").read_text(encoding="utf-8")
        text = text.replace("5025", str(port)).replace("/dev/ttyUSB0", f"socket://127.0.0.1:{port}")
        for table in ("[vna]", "[rotator]"):
            text = text.replace(table, f"{table}\ntimeout_s = 0.2")
        (tmp_path / "b.toml").write_text(text, "utf-8")
        with (
            open_bench(tmp_path / "b.toml") as bench,
            pytest.raises(InstrumentError, match=message),
        ):
            getattr(bench, method)()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("settle_s", "setle_s", "nearest known key is `settle_s`"),
        ("= 20", "= nan", "speed_deg_s"),
        ("[-45, 45]", "[45, -45]", "lowest, highest"),
        (", limits_deg = [-45, 45]", "", "needs `limits_deg"),
        ('"Y"', '"x"', "share one"),
        ('"grbl"', '"gerbil"', "drivers are: grbl"),
        ("6.0", '5.0\nkind = "compact"', "needs `focal_m`"),
        ("[range]", '[simulator]\nsession = ""\noperator = "192.0.2.1:9"\n[range]', "loopback"),
    ],
)
def test_a_mistake_in_the_bench_file_is_named(tmp_path, old, new, message):
    path = tmp_path / "b.toml"
    path.write_text(
        shipped("drivers/bench.toml").read_text(encoding="utf-8").replace(old, new), "utf-8"
    )
    with pytest.raises(InputError, match=message), open_bench(path):
        pass
