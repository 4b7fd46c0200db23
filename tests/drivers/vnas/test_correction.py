"""A calibration that does not fit the sweep is told of, and one that fits is not."""

import pytest

import labsras
from labsras.errors import LabsrasWarning
from labsras.simulator.vna.families import NAMES

RIGHT_DB, WRONG_DB = -90, -30
ALL = (*NAMES, "e5080")
TELLING = ("pna", "e5080", "znb", "zna", "zva")
EXTRAPOLATING = ("ena", "cmt", "librevna")
COARSE = {"start_hz": 1e9, "stop_hz": 6e9, "points": 11}


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("points", [11, 101])
def test_a_calibration_with_each_of_the_sweeps_frequencies_earns_no_caution(lab, name, points):
    bench = lab(name)
    bench.calibrate(points=points)
    assert bench.configure(["S21", "S11"]).cautions == ()
    assert bench.error_db() < RIGHT_DB


@pytest.mark.parametrize("name", ALL)
def test_interpolated_correction_is_told_of(lab, name):
    bench = lab(name)
    bench.calibrate(**COARSE)
    (caution,) = bench.configure().cautions
    assert bench.error_db() > WRONG_DB
    assert "interpolate" in caution
    assert ("11 points from 1 GHz to 6 GHz" in caution) == (name not in TELLING)


@pytest.mark.parametrize("name", ALL)
def test_a_sweep_beyond_the_calibration_is_told_of_and_the_calibration_comes_back(lab, name):
    bench = lab(name)
    bench.calibrate()
    before = bench.vna.describe()
    (caution,) = bench.configure(stop_hz=6e9).cautions
    assert bench.error_db() > WRONG_DB
    assert ("outside that band" if name in EXTRAPOLATING else "does not cover S21") in caution
    bench.vna.restore()
    assert bench.vna.describe() == before
    assert before["VNA correction"] == "on"


@pytest.mark.parametrize("name", [name for name in ALL if name not in ("fieldfox", "anritsu")])
@pytest.mark.parametrize("parameters", [["S21"], ["S21", "S11"]])
def test_a_one_port_calibration_is_told_to_leave_the_link_raw(lab, name, parameters):
    bench = lab(name)
    bench.calibrate("1")
    (caution,) = bench.configure(parameters).cautions
    assert bench.error_db() > WRONG_DB
    assert "does not cover S21 in" in caution
    bench.vna.restore()
    bench.calibrate("12")  # as advised
    assert bench.configure(parameters).cautions == ()
    assert bench.error_db() < RIGHT_DB


@pytest.mark.parametrize("name", ["pna", "znb", "ena"])
def test_the_second_port_of_a_probe_needs_its_own_calibration(lab, name):
    bench = lab(name)
    bench.calibrate("12")
    (caution,) = bench.configure(["S21", "S31"]).cautions
    assert "does not cover S31 in" in caution


def test_a_calibration_for_a_logarithmic_sweep_does_not_pass_for_a_linear_one(lab):
    bench = lab("ena")
    bench.tell("SENS:SWE:TYPE LOG")
    bench.calibrate(**COARSE)
    (caution,) = bench.configure(**COARSE).cautions
    assert "interpolate" in caution
    assert bench.error_db() > WRONG_DB


@pytest.mark.parametrize("hz", [5e9, 5.25e9, 5.5e9])
def test_one_frequency_stays_corrected_at_either_end_of_the_calibration(lab, name, hz):
    bench = lab(name)
    bench.calibrate()
    before = bench.vna.describe()
    for _ in range(2):  # the second time as after a fault
        setup = bench.configure(start_hz=hz, stop_hz=hz, points=1)
        assert (setup.frequency_hz.tolist(), setup.cautions) == ([hz], ())
        assert bench.error_db() < RIGHT_DB
    bench.vna.restore()
    assert bench.vna.describe() == before


def test_one_frequency_at_the_start_of_the_calibration_is_set_alike_after_a_kill(lab):
    bench = lab("fieldfox")
    bench.calibrate()
    first = bench.configure(start_hz=5e9, stop_hz=5e9, points=1)
    bench.vna = bench.connect()
    assert bench.configure(start_hz=5e9, stop_hz=5e9, points=1).settings == first.settings


def test_trust_in_the_calibration_silences_the_guess_but_not_the_vna(lab):
    bench = lab("ena")
    bench.vna = bench.connect(trust_calibration=True)
    bench.calibrate("12", **COARSE)
    (caution,) = bench.configure(["S21", "S31"]).cautions
    assert "does not cover S31" in caution


def test_a_run_keeps_the_caution(lab, tmp_path):
    bench = lab("pna")
    bench.calibrate("1")
    bench.vna.describe()  # so that it has all arrived
    (tmp_path / "c.toml").write_text(
        "[sweep]\nstart_hz = 5e9\n[poses]\nalpha_deg = [0]\n[reference]\nenabled = false\n",
        encoding="utf-8",
    )
    campaign = labsras.read_campaign(tmp_path / "c.toml")
    with (
        labsras.open_bench(bench.sim.bench_path) as opened,
        pytest.warns(LabsrasWarning, match="does not cover S21"),
    ):
        run = labsras.sweep(opened, campaign, tmp_path / "a.run", confirm=True)
    assert any("does not cover S21" in note for note in run.notes)
