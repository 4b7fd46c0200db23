"""Opening a rotator's port: a serial device, a TCP address or any other pyserial URL."""

import errno
import re
import select
import socket
import sys
from typing import Protocol
from urllib.parse import urlsplit

import serial
from serial.tools import list_ports

from labsras.drivers.rotators.settings import RotatorSettings
from labsras.errors import InputError, InstrumentError

if sys.platform == "win32":
    _TERMIOS_ERRORS: tuple[type[Exception], ...] = ()
else:
    import termios

    _TERMIOS_ERRORS = (termios.error,)  # pyserial lets it through, and it is no OSError

_ACCESS_DENIED, _DEVICE_FAILS = 5, 31  # Windows's errors; Python makes a PermissionError of both
_CONTROL_MODES = 2  # their place in the list from tcgetattr
_USUAL_BAUD = 38_400
_TICK_S = 0.02  # pyserial reconfigures the port whenever its timeout changes, so it never does


class Port(Protocol):
    """Raises OSError once the link is lost."""

    raised_dtr: bool  # in spite of `reset_on_connect = false`; an Arduino is reset when DTR rises

    def send(self, data: bytes) -> None: ...

    def receive(self, wait_s: float) -> bytes:
        """All that has arrived, as soon as there is any. It may give up before `wait_s`."""

    def close(self) -> None: ...


def open_port(name: str, settings: RotatorSettings) -> Port:
    if name.lower().startswith("socket://"):
        return _Tcp(name, settings.timeout_s)
    return _Serial(name, settings)


class _Tcp:
    """pyserial's own socket:// leaves Nagle's algorithm on, and sleeps for 0.3 s on closing."""

    raised_dtr = False

    def __init__(self, url: str, timeout_s: float) -> None:
        try:
            parts = urlsplit(url)
            if not (parts.hostname and parts.port):
                raise ValueError(url)
            self._socket = socket.create_connection((parts.hostname, parts.port), timeout_s)
        except ValueError:
            raise InputError(
                f"`rotator.port` cannot be {url!r}.", "Write an address as socket://HOST:PORT."
            ) from None
        except OSError as error:
            refused = isinstance(error, ConnectionRefusedError)
            reason = "nothing listens there" if refused else error.strerror or error
            raise InstrumentError(
                f"Cannot open the rotator at {url}: {reason}.",
                "Check the host and the port number in `rotator.port`, and that the controller,"
                " rotctld or simulator is running.",
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def receive(self, wait_s: float) -> bytes:
        if self._socket.fileno() < 0:
            raise ConnectionError("the connection is closed")
        if not select.select([self._socket], [], [], wait_s)[0]:
            return b""
        if data := self._socket.recv(4096):
            return data
        raise ConnectionError("it hung up")

    def close(self) -> None:
        self._socket.close()


class _Serial:
    def __init__(self, name: str, settings: RotatorSettings) -> None:
        self.raised_dtr = False
        try:
            self._port = serial.serial_for_url(
                name,
                baudrate=settings.baud,
                timeout=_TICK_S,
                # The RFC 2217 client refuses a timeout for writing.
                write_timeout=None if name.lower().startswith("rfc2217") else settings.timeout_s,
                exclusive=True,
                do_not_open=True,
            )
            try:
                self._open(settings)
            except BaseException:
                self._port.close()
                raise
        except (ValueError, NotImplementedError) as error:
            raise InputError(
                f"Cannot open the rotator at {name}: {error}.",
                "Check `rotator.port` and `rotator.baud`. A network port is socket://HOST:PORT.",
            ) from None
        except OSError as error:
            reason, remedy = _explain(error)
            raise InstrumentError(f"Cannot open the rotator at {name}: {reason}.", remedy) from None
        except _TERMIOS_ERRORS as error:
            raise InstrumentError(
                f"Cannot set up the port {name} at {settings.baud} baud: {error.args[-1]}.",
                "Unplug the controller and plug it in again. If that does not help, set both its"
                " firmware and `rotator.baud` to 115200.",
            ) from None

    def _open(self, settings: RotatorSettings) -> None:
        port = self._port
        if sys.platform == "win32" or not isinstance(port, serial.Serial):
            if not settings.reset_on_connect:
                port.dtr = port.rts = False  # RTS without DTR would hold an ESP32 in reset
            port.open()
            return
        try:
            port.open()
        except termios.error:
            # With glibc 2.42, pyserial 3.5 fails on its way to an unusual rate such as 250000.
            port.baudrate = _USUAL_BAUD
            port.open()
        if not settings.reset_on_connect:
            # Here opening always raises DTR, so all that helps is not to drop it on closing.
            modes = termios.tcgetattr(port.fileno())
            self.raised_dtr = bool(modes[_CONTROL_MODES] & termios.HUPCL)
            if self.raised_dtr:
                modes[_CONTROL_MODES] &= ~termios.HUPCL
                termios.tcsetattr(port.fileno(), termios.TCSANOW, modes)
        if port.baudrate != settings.baud:
            # The step that pyserial did not get to.
            port._set_special_baudrate(settings.baud)  # type: ignore[attr-defined]

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def receive(self, wait_s: float) -> bytes:
        if not self._port.is_open:
            raise ConnectionError("the port is closed")
        return self._port.read(self._port.in_waiting or int(wait_s > 0))

    def close(self) -> None:
        self._port.close()


def _explain(error: OSError) -> tuple[str, str]:
    """On Windows pyserial gives no number, but quotes the system's error in its message."""
    if error.errno == errno.ENOENT or "FileNotFoundError" in str(error):
        present = ", ".join(sorted(port.device for port in list_ports.comports())) or "none"
        return (
            "there is no such port",
            f"Plug the controller in, and check `rotator.port`. Serial ports here: {present}.",
        )
    quoted = re.search(r", (\d+)\)$", str(error))
    number = int(quoted[1]) if quoted else None
    if number == _DEVICE_FAILS:
        return (
            "its USB driver refuses to set the port up (Windows error 31)",
            "Unplug the controller and plug it in again. If it has a CH340 chip, install version"
            " 3.5 of that chip's driver: later ones fail with some boards.",
        )
    denied = "PermissionError" in str(error) and number in (_ACCESS_DENIED, None)
    if error.errno in (errno.EBUSY, errno.EAGAIN) or denied:
        return (
            "another program has the port open",
            "Close the G-code sender, serial monitor or other labsras that uses it.",
        )
    if error.errno == errno.EACCES:
        return (
            "this user may not use the port",
            "Join the group that owns it (dialout or uucp), and log in again.",
        )
    return str(error).rstrip("."), "Check that `rotator.port` names the controller's serial port."
