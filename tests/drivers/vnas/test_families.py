"""What every driver must do, each against its simulated instrument."""

import numpy as np
import pytest

import labsras
from labsras.drivers.stimulus import Stimulus
from labsras.drivers.vnas.families import VNAS
from labsras.errors import InputError, InstrumentError
from labsras.simulator import Pose
from labsras.simulator.vna.families import NAMES

TWO_PORTS = ("fieldfox", "librevna", "hp8720", "hp8753")
CORRECTION_OFF = {
    "fieldfox": "SENS:CORR:USER 0",
    "librevna": "VNA:CAL:RESET",
    "hp8720": "CORROFF;",
    "hp8753": "CORROFF;",
}
RUN_FREE = {
    "pna": ("SENS:SWE:MODE CONT", "SENS:SWE:MODE?", "CONT"),
    "ena": ("TRIG:SOUR INT", "TRIG:SOUR?", "INT"),
    "cmt": ("TRIG:SOUR INT", "TRIG:SOUR?", "INT"),
    "anritsu": ("SENS:HOLD:FUNC CONT", "SENS:HOLD:FUNC?", "CONT"),
    "librevna": ("VNA:ACQ:SINGLE FALSE;RUN", "VNA:ACQ:RUN?", "TRUE"),
    **dict.fromkeys(("hp8720", "hp8753"), ("CONT;", "CONT?;", "1")),
    **dict.fromkeys(("fieldfox", "znb", "zna", "zva"), ("INIT:CONT 1", "INIT:CONT?", "1")),
}
TRACES = {
    **dict.fromkeys(("pna", "znb", "zna", "zva"), "CALC:PAR:CAT?;SEL?"),
    **dict.fromkeys(("ena", "cmt", "fieldfox", "anritsu"), "CALC:PAR:COUN?;:CALC:PAR1:DEF?"),
    **dict.fromkeys(("hp8720", "hp8753"), "S11?;"),
    "librevna": "VNA:TRAC:LIST?",
}


def test_each_driver_has_a_simulated_instrument():
    assert set(NAMES) == set(VNAS)


@pytest.mark.filterwarnings("ignore:Turning alpha hardly changes")  # true of a dipole
def test_a_whole_sweep_gives_the_chambers_traces(lab, name, tmp_path):
    ku_band = name not in ("librevna", "hp8753")
    bench = lab(name, tx="waveguide" if ku_band else "probe")
    band = "17e9\nstop_hz = 18e9" if ku_band else "5e9\nstop_hz = 6e9"
    (tmp_path / "c.toml").write_text(
        f"[sweep]\nstart_hz = {band}\npoints = 11\npower_dbm = 0\naverages = 2\n"
        "[poses]\nalpha_deg = [-18, 9]\nbeta_deg = [-9, 27]\n",
        "utf-8",
    )
    with labsras.open_bench(bench.sim.bench_path) as opened:
        campaign = labsras.read_campaign(tmp_path / "c.toml")
        labsras.sweep(opened, campaign, tmp_path / "a.run", confirm=True)
    table = labsras.read_samples(tmp_path / "a.run").to_dataframe()
    assert len(table) == 4 * 11
    for angles, rows in table.groupby(["alpha_deg", "beta_deg"]):
        truth = bench.sim.true_s21(rows.frequency_hz, Pose(*angles))
        assert (rows.s21_re + 1j * rows.s21_im).to_numpy() == pytest.approx(truth, rel=2e-3)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "hp8720"])
def test_it_is_recognised_by_its_identity(lab, name):
    assert type(lab(name).connect()) is VNAS[name][1]


@pytest.mark.parametrize("averages", [1, 4])
def test_a_trace_owes_nothing_to_the_pose_before(lab, name, averages):
    bench = lab(name, time_scale=0.1)
    bench.configure(averages=averages)
    assert bench.measure()[0] == bench.truth()
    bench.spin(60)
    assert bench.vna.fetch()[0] == bench.truth(omega_deg=0)  # as a read without a trigger is
    assert bench.measure()[0] == bench.truth(omega_deg=60)


def test_an_average_takes_its_full_count(lab, name):
    bench = lab(name, noise_db=-90)
    setup = bench.configure(points=401, averages=10, power_dbm=0)
    noise = bench.measure()[0] - bench.sim.true_s21(setup.frequency_hz)
    assert 10 * np.log10(np.mean(np.abs(noise) ** 2)) == pytest.approx(-100, abs=0.7)


def test_several_parameters_are_measured_before_the_antenna_moves(lab, name):
    bench = lab(name)
    bench.spin(30)
    bench.configure(["S12", "S11", "S21" if name in TWO_PORTS else "S31"], power_dbm=0, averages=2)
    bench.vna.trigger()
    bench.vna.wait()
    bench.spin(80)
    first, reflection, last = bench.vna.fetch()
    assert first == bench.truth(omega_deg=30)
    assert np.abs(reflection) == pytest.approx(0.05, rel=1e-5)
    assert last == bench.truth(omega_deg=30, chi_deg=0 if name in TWO_PORTS else 90)


def test_a_single_frequency_is_one_point_with_all_its_digits(lab, name):
    bench = lab(name)
    hz = 5_123_456_789
    setup = bench.configure(start_hz=hz, stop_hz=hz, points=1)
    assert setup.frequency_hz.tolist() == [hz]
    assert bench.measure()[0] == bench.truth()
    assert bench.vna.stimulus() == Stimulus(start_hz=hz)


def test_the_timeout_grows_with_the_sweep_time_and_the_averages(lab, name):
    bench = lab(name)
    bench.configure(points=101, if_bandwidth_hz=10, averages=20)
    bench.vna.trigger()
    both_directions_s = 2 * 20 * 101 / 10
    assert bench.vna._link._resource.timeout > 1000 * both_directions_s


@pytest.mark.parametrize(
    ("key", "value"),
    [("stop_hz", 40e9), ("power_dbm", 25), ("if_bandwidth_hz", 90e6)],
)
def test_a_clamped_setting_is_refused_by_name_and_taken_back(lab, name, key, value):
    bench = lab(name)
    before = bench.vna.describe()
    with pytest.raises(InputError, match=f"`sweep.{key}` = .* outside the VNA's range: it set"):
        bench.configure(**{key: value})
    bench.vna.restore()
    assert bench.vna.describe() == before


def test_a_parameter_that_it_lacks_is_refused(lab, name):
    bench = lab(name)
    traces = bench.ask(TRACES[name])
    lacking = "S31" if name in TWO_PORTS else "S51"
    with pytest.raises(InputError, match=f"cannot measure {lacking}"):
        bench.configure(["S21", lacking])
    bench.vna.restore()
    assert bench.ask(TRACES[name]) == traces


def test_it_is_left_as_it_was_found_with_its_calibration(lab, name, sent):
    bench = lab(name)
    before, traces = bench.vna.describe(), bench.ask(TRACES[name])
    bench.vna.stimulus()
    assert all("?" in message or message == "OUTPIDEN;" for message in sent())
    setup = bench.configure(["S21", "S22"], averages=3, power_dbm=-1)
    bench.measure()
    assert bench.vna.describe().items() < setup.settings.items()
    assert setup.settings["VNA correction"] == "on"
    assert setup.settings["VNA averages"] == "3"
    bench.vna.restore()
    assert (bench.vna.describe(), bench.ask(TRACES[name])) == (before, traces)
    assert bench.ask(RUN_FREE[name][1]) == RUN_FREE[name][2]
    assert not [message for message in sent() if "RST" in message or "PRES" in message]


def test_what_a_killed_sweep_left_behind_gives_the_same_setup(lab, name):
    bench = lab(name)
    first = bench.configure(["S21", "S11"], averages=2)
    bench.vna.trigger()
    bench.vna.close()
    bench.vna = bench.connect(driver=name)
    assert bench.configure(["S21", "S11"], averages=2).settings == first.settings
    assert bench.measure()[0] == bench.truth()


@pytest.mark.parametrize("deed", ["correction off", "run free"])
def test_a_hand_on_the_front_panel_spoils_no_trace(lab, name, deed):
    bench = lab(name)
    bench.configure()
    bench.vna.trigger()
    bench.vna.wait()
    off = CORRECTION_OFF.get(name, "SENS1:CORR:STAT 0")
    bench.tell(RUN_FREE[name][0] if deed == "run free" else off)
    with pytest.raises(InstrumentError, match="changed from"):
        bench.vna.fetch()
    assert bench.configure().settings["VNA correction"] == ("on" if deed == "run free" else "off")


@pytest.mark.parametrize("name", [name for name in NAMES if not name.startswith("hp")])
def test_a_pose_takes_three_messages(lab, name, sent):
    bench = lab(name)
    bench.configure()
    sent()
    bench.measure()
    assert len(sent()) == 3
