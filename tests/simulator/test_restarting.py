"""A simulator that is started on an earlier one's bench file."""

import tomllib

import pytest

import labsras
from labsras import InputError, LabsrasWarning, simulate

RELEASE_1 = """\
# A simulated bench. It works while the simulator that wrote it runs.

[vna]
resource = "TCPIP0::127.0.0.1::0::SOCKET"

[rotator]
driver = "grbl"
port = "socket://127.0.0.1:0"
speed_deg_s = 20
settle_s = 0.006
alpha = { axis = "X", limits_deg = [-180, 180] }
beta = { axis = "Y", limits_deg = [-45, 45] }
omega = { axis = "Z", limits_deg = [-180, 180] }

[range]
distance_m = 6.0
kind = "compact"
focal_m = 4.8

[retry]
pause_s = 0.02

[simulator]
operator = "127.0.0.1:0"
session = "0123"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "bench.toml").write_text(RELEASE_1, encoding="utf-8")
    return tmp_path / "bench.toml"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def restarted(path, **options):
    with simulate(path, **options):
        return tomllib.loads(path.read_text(encoding="utf-8"))


def test_edits_and_comments_stay_while_the_rest_follows_the_options(path):
    edit(path, "[rotator]\n", '[rotator]\n# für Müller\ncalibration = "cal.toml"\n')
    edit(path, "[-45, 45]", "[-30, 40]")
    edit(path, "speed_deg_s = 20", "speed_deg_s = 5")
    edit(path, "distance_m = 6.0", "distance_m = 6.0  # by tape")
    edit(path, "[retry]", "[retry]\nattempts = 0")
    bench = restarted(path, time_scale=2, distance_m=0.3)
    rotator = bench["rotator"]
    assert (rotator["calibration"], rotator["speed_deg_s"]) == ("cal.toml", 5)
    assert (rotator["beta"]["limits_deg"], "omega" in rotator) == ([-30, 40], False)
    assert (rotator["settle_s"], bench["retry"]) == (0.6, {"attempts": 0, "pause_s": 1})
    assert bench["range"] == {"distance_m": 0.3}
    for comment in ("# für Müller\n", "0.3  # by tape\n"):
        assert comment in path.read_text(encoding="utf-8")
    assert restarted(path, time_scale=1e-5)["rotator"]["settle_s"] == 3e-6
    edit(path, "settle_s = 3e-06", "settle_s = 0.25")
    bench = restarted(path, time_scale=0)
    assert (bench["rotator"]["settle_s"], bench["retry"]["pause_s"]) == (0.25, 0)


@pytest.mark.parametrize("rotator", ["rotctld", "marlin", "manual"])
def test_an_unedited_file_becomes_that_of_another_bench(path, tmp_path, rotator):
    for name in (rotator, "grbl"):
        again, new = (restarted(p, rotator=name) for p in (path, tmp_path / f"{name}.toml"))
        for table in (again["rotator"], new["rotator"]):
            table.pop("port", None)
            table.setdefault("speed_deg_s", 20)  # a hand has no use for it
        assert (again["rotator"], again["range"]) == (new["rotator"], new["range"])


def test_a_running_simulators_file_is_refused(path):
    with simulate(path):
        before = path.read_bytes()
        with pytest.raises(InputError, match="still running"), simulate(path):
            pass
        assert path.read_bytes() == before


def test_a_file_whose_edits_cannot_be_kept_is_left_alone(path):
    edit(path, 'port = "socket', '"port" = "socket')
    before = path.read_bytes()
    with pytest.raises(InputError, match="rearranged"), simulate(path):
        pass
    assert path.read_bytes() == before


def test_a_calibration_outlasts_a_restart_and_is_doubted_with_other_errors(path):
    with simulate(path, time_scale=0, zero_deg={"alpha": 2}), labsras.open_bench(path) as bench:
        labsras.calibrate_rotator(bench, path.with_name("cal.toml"), frequency_hz=18e9)
    edit(path, "[rotator]\n", '[rotator]\ncalibration = "cal.toml"\n')
    with (
        simulate(path, time_scale=0, zero_deg={"alpha": 2}, seed=1) as simulation,
        labsras.open_bench(path) as bench,
    ):
        bench.jog(alpha_deg=20)
        assert simulation.true_pose.alpha_deg == pytest.approx(20, abs=0.1)
    with (
        simulate(path, time_scale=0),
        labsras.open_bench(path) as bench,
        pytest.warns(LabsrasWarning, match="Unless it has the same errors"),
    ):
        bench.jog(alpha_deg=20)
