"""Mistakes in setting up, and the wire log."""

import logging
import os
import socket
import time

import pytest
import serial

from labsras.errors import InputError, InstrumentError
from tests.drivers.rotators.dialogue import connect, move

DRIVEN = ("grbl", "marlin", "rotctld")
needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")


class Babbler:
    """A port that gives one answer to everything."""

    def __init__(self, answer):
        self.answer, self.pending = answer, b""

    def send(self, data):
        self.pending += self.answer

    def receive(self, wait_s):
        time.sleep(0 if self.pending else wait_s)
        data, self.pending = self.pending, b""
        return data

    def close(self):
        pass


def test_a_missing_port_is_named_with_those_that_exist(tmp_path):
    with pytest.raises(InstrumentError, match=r"no such port.*Serial ports here"):
        connect("grbl", str(tmp_path / "ttyUSB0"))


@needs_pty
def test_a_port_that_another_program_holds_is_named(simulated):
    port = simulated(pty=True).table["port"]
    with serial.Serial(port, exclusive=True), pytest.raises(InstrumentError, match="another prog"):
        connect("grbl", port)


def test_a_busy_port_is_told_from_the_message_that_pyserial_gives_on_windows(monkeypatch):
    def refuse(*arguments, **options):
        denied = PermissionError(13, "Access is denied.")
        raise serial.SerialException(f"could not open port 'COM3': {denied!r}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(InstrumentError, match="another program has the port open"):
        connect("marlin")


@pytest.mark.parametrize("driver", DRIVEN)
def test_an_address_where_nothing_listens_is_named(driver):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match="nothing listens"):
            connect(driver, f"socket://127.0.0.1:{ours.getsockname()[1]}", timeout_s=20)


@pytest.mark.parametrize("url", ["socket://127.0.0.1", "socket://127.0.0.1:x", "ws://127.0.0.1"])
def test_a_malformed_address_is_the_users_mistake(url):
    with pytest.raises(InputError, match="socket://HOST:PORT"):
        connect("grbl", url)


@pytest.mark.parametrize("driver", ["grbl", "marlin"])
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"\xf8\x80x\x00\xfe\x98", r"garbage at 9600 baud.*`rotator\.baud`"),
        (b"", "nothing comes"),
        (b"$GPGGA,1\r\n", r"it says '\$GPGGA,1'"),
    ],
)
def test_garbage_silence_and_another_device_are_told_apart(plug, driver, answer, cause):
    plug(Babbler(answer))
    with pytest.raises(InstrumentError, match=cause):
        connect(driver, baud=9600, timeout_s=0.05)


@pytest.mark.parametrize("resets", [True, False])
@pytest.mark.parametrize(
    ("driver", "firmware"),
    [("grbl", "marlin"), ("marlin", "grbl"), ("rotctld", "grbl"), ("rotctld", "marlin")],
)
def test_another_firmware_is_named_and_does_not_move(simulated, driver, firmware, resets):
    bench = simulated(rotator=firmware, reset_on_connect=resets)
    timeout_s = 0.3 if driver == "grbl" and not resets else 20
    with pytest.raises(InputError, match=f'driver = "{firmware}"'):
        bench.connect(driver=driver, timeout_s=timeout_s)
    assert not any(bench.sim.true_pose)


@pytest.mark.parametrize(
    ("rotator", "axes"), [("grbl", "X, Y, Z"), ("marlin", "X, Y, Z"), ("rotctld", "AZ, EL")]
)
def test_an_axis_that_the_controller_lacks_is_named(simulated, rotator, axes):
    with pytest.raises(InputError, match=f"no axis B.*{axes}"):
        simulated(rotator=rotator).connect(chi={"axis": "B", "limits_deg": (0, 90)})


@needs_pty
@pytest.mark.parametrize("rotator", ["grbl", "marlin"])
def test_a_serial_device_serves_as_a_socket_does(simulated, rotator):
    bench = simulated(rotator=rotator, pty=True)
    move(bench.connect(), 9, -4.5)
    assert bench.sim.true_pose[:2] == pytest.approx((9, -4.5), abs=0.02)


@pytest.mark.parametrize(
    ("rotator", "writes", "answer"),
    [("grbl", 2, "MPos:9.000"), ("marlin", 1, "X:9.00"), ("rotctld", 3, "Azimuth: 9.00")],
)
def test_the_wire_log_shows_a_move_and_its_few_round_trips(
    simulated, caplog, rotator, writes, answer
):
    connected = simulated(rotator=rotator).connect()
    with caplog.at_level(logging.DEBUG, "labsras.wire"):
        move(connected, 9)
    # A computer that stalls adds requests for GRBL's status.
    sent = [line for line in caplog.messages if line.startswith("rotator > ")]
    assert len([line for line in sent if "'?'" not in line]) + (rotator == "grbl") == writes
    assert any(line.startswith("rotator < ") and answer in line for line in caplog.messages)
