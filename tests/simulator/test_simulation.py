"""The running simulator, through the client libraries that real drivers use."""

import os
import socket
import struct
import threading
import time
import tomllib

import numpy as np
import pytest
import pyvisa
import serial

from labsras.errors import InputError
from labsras.shipped import shipped
from labsras.simulator import Pose, simulate

PATIENCE_S = 20


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bench.toml"


def bench(path):
    return tomllib.loads(path.read_text("utf-8"))


def dial(path, name):
    port = {
        "vna": bench(path)["vna"]["resource"].split("::")[2],
        "rotator": bench(path)["rotator"]["port"].rpartition(":")[2],
        "operator": bench(path)["simulator"]["operator"].rpartition(":")[2],
    }[name]
    return socket.create_connection(("127.0.0.1", int(port)), PATIENCE_S)


def ask(client, message):
    client.sendall(message)
    with client.makefile("rb") as replies:
        return replies.readline()


def kill(client):
    """End a connection as the system does for a killed process with unread data."""
    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()


def status(port):
    """Ask until the controller is awake."""
    deadline_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline_s:
        port.write(b"?")
        time.sleep(0.02)
        while port.in_waiting:
            if (line := port.readline()).startswith(b"<"):
                return line
    raise TimeoutError


def move(port, line):
    port.write(line + b"\nG4 P0\n")
    assert port.read_until(b"ok\r\nok\r\n").endswith(b"ok\r\nok\r\n")


def test_pyvisa_and_pyserial_measure_the_chamber(path):
    with simulate(path, time_scale=0) as simulation:
        settings = bench(simulation.bench_path)
        with serial.serial_for_url(settings["rotator"]["port"], timeout=PATIENCE_S) as port:
            status(port)
            move(port, b"G1 X9 Y-4.5 F1200")
        with dial(path, "operator") as operator:
            assert ask(operator, b"omega=30 chi=-20\n") == b"ok\n"
        with pyvisa.ResourceManager("@py").open_resource(
            settings["vna"]["resource"], read_termination="\n", timeout=1000 * PATIENCE_S
        ) as vna:
            vna.write("CALC:PAR:EXT 'a',S21;SEL 'a';:FORM REAL,64;:FORM:BORD SWAP")
            vna.write("SENS:FREQ:STAR 18e9;STOP 18e9;:SENS:BAND 1000;:SOUR:POW 0")
            vna.query("SENS:SWE:MODE SING;*OPC?")
            s21 = np.array(vna.query_binary_values("CALC:DATA? SDATA", "d")).view(complex)

    assert simulation.true_pose == pytest.approx((9, -4.5, 30, -20), abs=1e-3)
    assert simulation.grbl_received[-3:] == ["?", "G1 X9 Y-4.5 F1200", "G4 P0"]
    noise = np.sqrt(np.mean(np.abs(s21 - simulation.true_s21(18e9)) ** 2))
    assert 55 < 20 * np.log10(np.abs(simulation.true_s21(18e9, Pose())[0]) / noise) < 60


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_pty_resets_the_controller_each_time_it_is_opened(path):
    with simulate(path, time_scale=0, pty=True) as simulation:
        device = bench(path)["rotator"]["port"]
        with serial.Serial(device, 115200, timeout=PATIENCE_S) as port:
            status(port)
            move(port, b"G0 X9")
        for pause_s in (0.05, 0.5, 5):  # the simulator has to notice that the port was closed
            time.sleep(pause_s)
            with serial.Serial(device, 115200, timeout=PATIENCE_S) as port:
                if b"MPos:0.000" in (report := status(port)):
                    break
        assert b"MPos:0.000" in report
        assert simulation.true_pose.alpha_deg == pytest.approx(9, abs=1e-3)


@pytest.mark.parametrize(
    "last_words",
    [
        b"SENS:SWE:POIN 5",
        b"SENS:SWE:TIME 9999;MODE SING;*OPC?\n",
        b"FORM REAL,64;:SENS:SWE:POIN 100001\n" + b"SENS:X?\n" * 50,
        bytes(range(256)) + b"\n",
    ],
    ids=["half a line", "a long wait", "unread blocks", "rubbish"],
)
def test_the_next_client_is_served_after_one_is_killed(path, last_words):
    with simulate(path):
        for name in ("vna", "rotator", "operator"):
            client = dial(path, name)
            client.sendall(last_words)
            time.sleep(0.02)
            kill(client)
        with dial(path, "vna") as vna, dial(path, "rotator") as rotator:
            assert ask(vna, b"*IDN?\n").startswith(b"Keysight")
            assert ask(vna, b"SENS:SWE:POIN?\n") != b"+5\n"
            assert ask(rotator, b"") == b"\r\n"
        with dial(path, "operator") as operator:
            assert ask(operator, b"chi=1\n") == b"ok\n"


@pytest.mark.parametrize("line", [b"omega=9 psi=1\n", b"omega=9 chi=nan\n", b"omega 9\n"])
def test_the_operator_sets_nothing_from_a_bad_line(path, line):
    with simulate(path) as simulation, dial(path, "operator") as operator:
        assert ask(operator, line).startswith(b"error")
        assert simulation.true_pose == Pose()


def test_leaving_stops_the_thread_and_hangs_up_on_clients(path):
    threads = set(threading.enumerate())
    with simulate(path):
        client = dial(path, "vna")
        ask(client, b"*IDN?\n")
    with client:
        assert client.recv(1) == b""
    assert set(threading.enumerate()) <= threads


def test_the_bench_file_describes_the_bench_and_each_session_is_new(path):
    with simulate(path):
        first = bench(path)
    with simulate(path, time_scale=0.5, distance_m=0.25, omega_motor=True):
        second = bench(path)
    assert "omega" not in first["rotator"]
    assert second["rotator"]["omega"]["axis"] == "Z"
    assert (second["rotator"]["settle_s"], second["range"]["distance_m"]) == (0.15, 0.25)
    assert first["simulator"]["session"] != second["simulator"]["session"]


@pytest.mark.parametrize("content", [b'[vna]\nresource = "GPIB0::16"\n', b"notes", b"\0\1"])
def test_another_file_is_not_overwritten(path, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match="not a simulator's bench file"), simulate(path):
        pass
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tx": "yagi"}, "no antenna 'yagi'"),
        ({"distance_m": 0.05}, "can touch"),
        ({"distance_m": float("inf")}, "distance"),
        ({"time_scale": -1}, "time scale"),
        ({"noise_db": float("nan")}, "noise"),
        ({"cable_delay_s": 20}, "cable delay"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(path, settings, cause):
    with pytest.raises(InputError, match=cause), simulate(path, **settings):
        pass
    assert not path.exists()


def test_the_unedited_example_bench_is_replaced(path):
    path.write_bytes(shipped("drivers/bench.toml").read_bytes())
    with simulate(path):
        assert "[simulator]" in path.read_text("utf-8")
