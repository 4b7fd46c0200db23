"""VXI-11 and HiSLIP, through pyvisa-py to servers on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack, closing

import numpy as np
import pytest
import pyvisa

import labsras
from labsras.drivers.vnas.scpi import ScpiLink
from labsras.drivers.vnas.settings import VnaSettings
from labsras.errors import InstrumentError
from labsras.simulator import Pose
from tests.drivers.vnas.gateways import Hislip, Vxi11
from tests.drivers.vnas.test_link import replying

PYVISAS_CHUNK = 20_480
GATEWAYS = {
    "vxi11": Vxi11,
    "vxi11 in small chunks": lambda: Vxi11(chunk=1024),
    "hislip": Hislip,
    "hislip overlapped": lambda: Hislip(overlapped=True),
}


@pytest.fixture
def behind(lab):
    """`behind(gateway, name)` starts a `Lab` whose driver and bench file use the gateway."""

    def start(gateway, name="pna", **options):
        bench = lab(name, **options)
        direct, path = bench.resource, bench.sim.bench_path
        bench.resource = stack.enter_context(gateway.before(int(direct.split("::")[2])))
        text = path.read_text(encoding="utf-8").replace(direct, bench.resource)
        path.write_text(text.replace("[vna]", "[vna]\ntimeout_s = 20"), encoding="utf-8")
        bench.vna = stack.enter_context(closing(bench.connect(driver=name)))
        return bench

    with ExitStack() as stack:
        yield start


def campaign_of(folder, points):
    path = folder / "c.toml"
    path.write_text(
        f"[sweep]\nstart_hz = 17e9\nstop_hz = 18e9\npoints = {points}\npower_dbm = 0\n"
        "[poses]\nalpha_deg = [-18, 9]\nbeta_deg = [27]\n[reference]\nenabled = false\n",
        encoding="utf-8",
    )
    return path


def assert_true_traces(bench, path, points):
    table = labsras.read_samples(path).to_dataframe()
    assert len(table) == 2 * points
    for angles, rows in table.groupby(["alpha_deg", "beta_deg"]):
        truth = bench.sim.true_s21(rows.frequency_hz, Pose(*angles))
        assert np.abs((rows.s21_re + 1j * rows.s21_im) / truth - 1).max() < 2e-3


@pytest.mark.parametrize("kind", GATEWAYS)
def test_a_sweep_of_2559_points_gives_the_chambers_traces(behind, kind, tmp_path):
    gateway = GATEWAYS[kind]()
    bench = behind(gateway, mount_offset_m=(0.01, -0.02, 0.03))
    with labsras.open_bench(bench.sim.bench_path) as opened:
        campaign = labsras.read_campaign(campaign_of(tmp_path, 2559))
        labsras.sweep(opened, campaign, tmp_path / "a.run", confirm=True)
    assert PYVISAS_CHUNK in gateway.answer_sizes  # the list of frequencies
    assert_true_traces(bench, tmp_path / "a.run", 2559)


@pytest.mark.parametrize("kind", GATEWAYS)
@pytest.mark.parametrize(
    "answer",
    [
        pytest.param(b"#540952" + b"\n" * 40_952 + b"\n", id="block"),
        pytest.param(b"#540960" + b"\n" * 40_960 + b"\n", id="its payload"),
        pytest.param(b"#A\x9f\xfc" + b"\n" * 40_956, id="HP's block"),
        pytest.param(b"7," * 20_479 + b"7\n", id="text"),
        pytest.param(b"7," * 20_479 + b"07\n", id="text after its first byte"),
    ],
)
def test_an_answer_of_twice_20480_bytes_is_read_to_its_end(kind, answer, tmp_path):
    if answer.startswith(b"#"):
        expected = np.frombuffer(answer[4:] if b"A" in answer else answer[7:-1], "<f4")
    else:
        expected = np.full(20_480, 7)
    with (
        replying(answer) as port,
        GATEWAYS[kind]().before(port) as resource,
        closing(ScpiLink(VnaSettings(resource=resource, timeout_s=20), tmp_path)) as link,
    ):
        for _ in range(2):
            assert np.array_equal(link.values("X?", len(expected), "<f4"), expected)
        if not answer.startswith(b"#"):
            assert link.query("X?") == answer.decode().strip()


def test_the_time_of_a_slow_transfer_is_not_charged_again_for_each_chunk(behind):
    """Its 250 chunks take 0.5 s. With the time so far charged for each, that is a minute."""
    gateway = Vxi11(chunk=64, chunk_s=0.002)
    bench = behind(gateway)
    bench.configure(points=1001)
    assert bench.error_db() < -200


@pytest.mark.parametrize("kind", ["vxi11", "hislip"])
@pytest.mark.parametrize("name", ["ena", "znb", "anritsu", "hp8753"])
def test_each_makers_blocks_come_through(behind, kind, name):
    bench = behind(GATEWAYS[kind](), name)
    bench.configure(["S21", "S11"])
    assert bench.measure()[0] == bench.truth()


@pytest.mark.parametrize("kind", ["vxi11", "hislip overlapped"])
def test_a_dropped_connection_is_noticed_at_once_and_got_over(behind, kind):
    bench = behind(GATEWAYS[kind]())
    bench.configure()
    bench.sim.inject("vna-dropped-connection")
    with pytest.raises(InstrumentError, match="cannot be reached"):
        bench.measure()
    bench.spin(60)
    bench.configure()
    assert bench.measure()[0] == bench.truth()


def test_json_stays_clean_in_hislips_overlapped_mode(behind, tmp_path):
    bench = behind(Hislip(overlapped=True, can_change=False, counts=False))
    words = ["sweep", campaign_of(tmp_path, 11), "--bench", bench.sim.bench_path, "--yes", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "labsras", *words, "--out", tmp_path / "a.run"],
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    assert json.loads(done.stdout)["poses"] == 2
    assert_true_traces(bench, tmp_path / "a.run", 11)


def refusal(resource, tmp_path, **keys):
    with pytest.raises(InstrumentError) as caught:
        ScpiLink(VnaSettings(resource=resource, **keys), tmp_path).identity()
    return caught.value


def test_a_refused_vxi11_connection_tells_where_it_is_off_or_missing(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        resource = f"TCPIP0::127.0.0.1,{deaf.getsockname()[1]}::inst0::INSTR"
        remedies = {d: refusal(resource, tmp_path, driver=d).remedy for d in (None, "pna", "znb")}
    for words in ("SICL Enabled", "TCPIP0::127.0.0.1::hislip0::INSTR"):
        assert words in remedies[None]
        assert words in remedies["pna"]
    assert "TCPIP0::127.0.0.1::5001::SOCKET" in remedies[None]
    assert "ShockLine" not in remedies["pna"]
    assert "PNA" not in remedies["znb"]


def test_a_refused_port_5025_tells_that_a_pna_has_it_off(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise ConnectionRefusedError

    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", refuse)  # so nothing is dialled
    assert "Sockets Enabled" in refusal("TCPIP0::127.0.0.1::5025::SOCKET", tmp_path).remedy
    assert "PNA" not in refusal("TCPIP0::127.0.0.1::5001::SOCKET", tmp_path).remedy
