"""Cables, antennas, leakage and drift, as the VNA shows them."""

import socket
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest

from labsras.errors import InputError
from labsras.simulator import Horn, Pose, Probe, simulate
from labsras.simulator.wiring import CableDrift

BAND_HZ = np.linspace(9e9, 18e9, 19)
K = 2 * np.pi * BAND_HZ / 299_792_458.0
CABLES = 10 ** (-6 / 20 * np.sqrt(BAND_HZ / 18e9)) * np.exp(-2j * np.pi * BAND_HZ * 7.3e-9)
SETUP = (
    "CALC:PAR:EXT 'a',S21;SEL 'a';:SENS:FREQ:STAR 9e9;STOP 18e9;"
    ":SENS:SWE:POIN 19;GEN STEP;MODE HOLD"
)
SINGLE = "SENS:SWE:MODE SING;*OPC?"
READ = "CALC:DATA? SDATA"


def as_trace(reply):
    return np.array(reply.split(","), float).view(complex)


class Lab:
    def __init__(self, simulation):
        self.simulation = simulation
        self.bench = tomllib.loads(simulation.bench_path.read_text("utf-8"))
        self.scpi(f"{SETUP};*OPC?")

    def scpi(self, line):
        return self._ask(self.bench["vna"]["resource"].split("::")[2], line)

    def tell(self, line):
        return self._ask(self.bench["simulator"]["operator"].split(":")[1], line)

    def measure(self):
        self.scpi(SINGLE)
        return as_trace(self.scpi(READ))

    def _ask(self, port, line):
        with socket.create_connection(("127.0.0.1", int(port)), 20) as client:
            client.sendall(f"{line}\n".encode())
            with client.makefile(encoding="utf-8") as replies:
                return replies.readline().strip()


@pytest.fixture
def lab(tmp_path):
    @contextmanager
    def running(**settings):
        plain = {"tx": "probe", "rx": "probe", "noise_db": None, "time_scale": 0}
        cables = {"cable_delay_s": 7.3e-9, "cable_loss_db": 6}
        with simulate(tmp_path / "bench.toml", **plain | cables | settings) as simulation:
            yield Lab(simulation)

    return running


def probes(distance_m):
    kd = K * distance_m
    return 0.75j * np.exp(-1j * kd) / kd * (1 + 1 / (1j * kd) - 1 / kd**2)


def test_leakage_adds_to_whatever_is_connected(lab):
    with lab(leakage_db=-70, connect="loads") as bench:
        leak = bench.measure()
        assert np.abs(leak) == pytest.approx(10**-3.5)
        delay_s = -np.angle(leak[1:] / leak[:-1]) % (2 * np.pi) / (2 * np.pi * 0.5e9)
        assert delay_s == pytest.approx(1e-9, abs=0.5e-9)
        assert bench.tell("connect=through") == "ok"
        assert bench.measure() - leak == pytest.approx(CABLES)
        bench.simulation.connect("antennas")
        assert bench.tell("omega=60") == "ok"
        assert bench.measure() - leak == pytest.approx(CABLES * probes(6) / 2, rel=1e-5)


def test_a_finished_sweep_keeps_what_was_connected(lab):
    with lab() as bench:
        bench.scpi(SINGLE)
        bench.simulation.mount(tx="horn")
        bench.simulation.connect("loads")
        assert as_trace(bench.scpi(READ)) == pytest.approx(CABLES * probes(6))
        assert not bench.measure().any()


@pytest.mark.parametrize("line", ["omega=9 connect=open", "connect=loads omega=x"])
def test_a_bad_line_changes_neither_cables_nor_angles(lab, line):
    with lab() as bench:
        assert bench.tell(line).startswith("error")
        assert bench.measure() == pytest.approx(CABLES * probes(6))


def test_the_mount_offset_adds_to_the_antennas_own_and_turns_with_it(lab):
    with lab(tx=Probe(offset_m=(0, 0.1, 0.01)), mount_offset_m=(0, 0.2, 0.02)) as bench:
        # Panned by 90°, body y points away from the fixed antenna and body z sideways.
        truth = bench.simulation.true_s21(BAND_HZ, Pose(alpha_deg=90))
        assert truth == pytest.approx(CABLES * probes(np.hypot(6.3, 0.03)))
        bench.simulation.mount(tx="probe")
        assert bench.measure() == pytest.approx(CABLES * probes(np.hypot(5.98, 0.2)))


def test_the_truth_has_no_reflections_leakage_or_drift(lab):
    with lab(reflections_db=-20, leakage_db=-150, drift_db=1, drift_deg=50) as bench:
        assert bench.measure() != pytest.approx(CABLES * probes(6), rel=1e-2)
        bench.simulation.connect("through")
        assert bench.simulation.true_s21(BAND_HZ) == pytest.approx(CABLES * probes(6))


def test_three_pairs_of_horns_give_their_true_gains(lab):
    askew = Horn(skew_deg=(30, 4, -30))
    with lab(distance_m=5000) as bench:
        sums_db = []
        for tx, rx in (("small-horn", askew), ("large-horn", askew), ("large-horn", "small-horn")):
            bench.simulation.mount(tx=tx, rx=rx)
            sums_db.append(20 * np.log10(np.abs(bench.measure() / CABLES) * 1e4 * K))
        gains = [bench.simulation.true_gain_dbi(end, BAND_HZ) for end in ("rx", "tx")]
    solved = np.linalg.solve([[1, 0, 1], [0, 1, 1], [1, 1, 0]], sums_db)
    assert solved[:2] == pytest.approx(np.array(gains), abs=1e-3)
    assert (gains[1] > gains[0] + 5).all()


def test_a_refused_change_leaves_the_bench_as_it_was(lab):
    with lab(distance_m=0.04) as bench:
        with pytest.raises(InputError, match="can touch"):
            bench.simulation.mount(tx="large-horn")
        with pytest.raises(InputError, match="through"):
            bench.simulation.connect("thru")
        with pytest.raises(InputError, match="tx or rx"):
            bench.simulation.true_gain_dbi("horn", 18e9)
        bench.simulation.mount(rx="probe")
        assert bench.measure() == pytest.approx(CABLES * probes(0.04))


def test_the_bench_file_tells_of_the_reflector(lab):
    with lab(focal_m=4.8) as bench:
        assert bench.bench["range"] == {"distance_m": 6, "kind": "compact", "focal_m": 4.8}
        assert bench.measure() == pytest.approx(-CABLES * 0.75j * np.exp(-6j * K) / (4.8 * K))


def test_the_cables_drift_and_the_leakage_does_not(lab):
    with lab(drift_db=-0.4, drift_deg=30, leakage_db=-20, connect="loads") as bench:
        leak = bench.measure()
        bench.simulation.connect("through")
        bench.scpi("SENS:SWE:TIME 7200;*OPC?")  # its middle is an hour away
        expected = CABLES * 10 ** (-0.4 / 20) * np.exp(1j * np.radians(30) * BAND_HZ / 18e9)
        assert bench.measure() - leak == pytest.approx(expected, rel=1e-4)
        assert bench.simulation.elapsed_s == pytest.approx(7200, abs=1)


@pytest.mark.parametrize("scale", [0, 0.1, 1])
def test_moves_age_the_path_alike_at_any_time_scale_and_waiting_does_not(make_rig, scale):
    rig = make_rig(scale=scale, drift=CableDrift(phase_deg=100))
    rig.connect()
    rig.wiring.connect("through")
    rig.scpi(SETUP)
    phases_deg = []
    for target_deg in (30, 0):
        rig.send(f"G1 X{target_deg} F1\n", 5000)  # half an hour
        rig.scpi(SINGLE)
        phases_deg.append(np.angle(as_trace(rig.scpi(READ))[-1], deg=True))
    assert phases_deg == pytest.approx([54.1, 100], abs=0.1)  # 0.658 / 1.216 at half time


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"zero_deg": 1.5}, "value for each axis"),
        ({"zero_deg": {"alpha_deg": 1}}, "no axis 'alpha_deg'"),
        ({"scale": {"beta": 0.02}}, "scale of beta"),
        ({"backlash_deg": {"chi": -1}}, "backlash of chi"),
        ({"mount_offset_m": (0, 0.01)}, "mount offset"),
        ({"mount_offset_m": (0, 0, 30)}, "can touch"),
        ({"reflections_db": 25}, "reflections"),
        ({"reflections_db": -25, "rx": "dipole"}, "no direct link"),
        ({"leakage_db": float("nan")}, "leakage"),
        ({"drift_db": float("inf")}, "drift in level"),
        ({"drift_deg": "9"}, "drift in phase"),
        ({"focal_m": 7}, "focal length"),
        ({"focal_m": 0.01}, "touch the reflector"),
        ({"connect": "short"}, "cannot be connected"),
    ],
)
def test_impossible_errors_are_refused_before_anything_is_written(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause), simulate(tmp_path / "bench.toml", **settings):
        pass
    assert not list(tmp_path.iterdir())
