"""Opening a serial port: its control lines, its rate, and the system's errors."""

import array
import os
import sys
from contextlib import closing

import pytest
import serial

from labsras.drivers.rotators.ports import open_port
from labsras.drivers.rotators.settings import RotatorSettings
from labsras.errors import InstrumentError

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's terminal calls")
if sys.platform == "linux":
    import fcntl
    import termios

    from serial.serialposix import BOTHER, TCGETS2


def opened(name, **keys):
    settings = RotatorSettings(port=name, alpha={"axis": "X", "limits_deg": (-9, 9)}, **keys)
    return closing(open_port(name, settings))


class WindowsPort:
    """Stands in for pyserial's, which sets DTR and RTS as it opens."""

    dtr = rts = True
    failure = None

    def open(self):
        if self.failure:
            raise serial.SerialException(self.failure)
        self.opened_with = (self.dtr, self.rts)

    def close(self):
        pass


@pytest.fixture
def windows(monkeypatch):
    port = WindowsPort()
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, do_not_open, **__: port)
    return port


@pytest.fixture
def terminal():
    """A pseudo-terminal that, like a USB port just plugged in, drops DTR when it is closed."""
    master, slave = os.openpty()
    modes = termios.tcgetattr(slave)
    modes[2] |= termios.HUPCL
    termios.tcsetattr(slave, termios.TCSANOW, modes)
    yield slave
    os.close(slave)
    os.close(master)


@pytest.mark.parametrize("resets", [True, False])
def test_on_windows_the_control_lines_rise_only_if_a_reset_is_allowed(windows, resets):
    with opened("COM3", reset_on_connect=resets):
        assert windows.opened_with == (resets, resets)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (
            "could not open port 'COM3': PermissionError(13, 'Acceso denegado.', None, 5)",
            "another program has the port open",
        ),
        (
            "Cannot configure port, something went wrong. Original message: PermissionError(13,"
            " 'A device attached to the system is not functioning.', None, 31)",
            r"USB driver.*error 31.*CH340",
        ),
        (
            "could not open port 'COM3': PermissionError(13, 'Not ready.', None, 21)",
            r"Not ready.*Check that `rotator\.port`",
        ),
    ],
)
def test_of_windowss_permission_errors_only_number_5_is_a_busy_port(windows, failure, message):
    windows.failure = failure
    with pytest.raises(InstrumentError, match=message):
        opened("COM3")


@linux
def test_on_linux_dtr_is_kept_up_from_the_first_connection_on(terminal):
    def drops_dtr():
        return bool(termios.tcgetattr(terminal)[2] & termios.HUPCL)

    with opened(os.ttyname(terminal)):
        assert drops_dtr()
    for first in (True, False):
        with opened(os.ttyname(terminal), reset_on_connect=False) as port:
            assert port.raised_dtr == first
        assert not drops_dtr()


@linux
@pytest.mark.parametrize("resets", [True, False])
def test_250000_baud_is_set_although_the_c_library_refuses_pyserials_way(
    terminal, monkeypatch, resets
):
    usual = termios.tcsetattr

    def as_in_glibc_2_42(descriptor, when, modes):
        if BOTHER in modes[4:6]:
            raise termios.error(22, "Invalid argument")
        usual(descriptor, when, modes)

    monkeypatch.setattr(termios, "tcsetattr", as_in_glibc_2_42)
    with opened(os.ttyname(terminal), baud=250_000, reset_on_connect=resets):
        modes = array.array("i", [0] * 64)
        fcntl.ioctl(terminal, TCGETS2, modes)
    assert modes[9:11].tolist() == [250_000, 250_000]


@linux
def test_a_port_that_takes_no_settings_is_an_error_with_a_remedy(terminal, monkeypatch):
    def fail(*_):
        raise termios.error(5, "Input/output error")

    monkeypatch.setattr(termios, "tcsetattr", fail)
    with pytest.raises(InstrumentError, match=r"at 115200 baud: Input/output error\. Unplug"):
        opened(os.ttyname(terminal))
