"""Opening a VISA resource of any kind, on any back end."""

import io
import re
import socket
from contextlib import redirect_stdout, suppress
from typing import Any

import pyvisa
from pyvisa.resources import MessageBasedResource, SerialInstrument

from labsras.drivers import wire
from labsras.drivers.vnas.settings import VnaSettings
from labsras.errors import InputError, InstrumentError

REMEDY = (
    "Check that it is on and connected, that no other program holds it, and `vna.resource` in"
    " the bench file."
)

_OVERLAPPED = 1  # a bit among HiSLIP's features


def open_resource(settings: VnaSettings, backend: str, timeout_s: float) -> MessageBasedResource:
    name = settings.resource
    # Back ends raise anything, down to a bare Exception.
    try:
        manager = pyvisa.ResourceManager(backend)
    except Exception as error:
        raise InputError(
            f"The VISA back end {backend!r} does not load: {_brief(error)}.",
            'Install it, or set `vna.backend` to "@py".',
        ) from None
    try:
        with redirect_stdout(io.StringIO()) as printed:  # pyvisa-py prints HiSLIP's mode
            resource = manager.open_resource(name, open_timeout=round(1000 * timeout_s))
        if printed.getvalue():
            wire.happened("VNA", printed.getvalue().strip())
        if not isinstance(resource, MessageBasedResource):
            raise ValueError("it is not the VISA address of an instrument")
        resource.read_termination = resource.write_termination = "\n"
        resource.encoding = "latin-1"
        resource.timeout = 1000 * timeout_s
        if isinstance(resource, SerialInstrument):
            resource.baud_rate = settings.baud
        _mend(resource)
        if resource.resource_class != "SOCKET":
            with suppress(pyvisa.Error, OSError, NotImplementedError):
                resource.clear()  # here an unread answer outlives its connection
    except Exception as error:
        advice = (
            _switched_off(settings) or "An address looks like TCPIP0::192.168.1.20::5025::SOCKET."
        )
        raise InstrumentError(
            f"Cannot open the VNA at {name}: {_brief(error)}.", f"{REMEDY} {advice}"
        ) from None
    return resource


def first_remedy(settings: VnaSettings) -> str:
    """For a VNA that has never answered."""
    return f"{REMEDY} {_switched_off(settings)}".strip()


def _switched_off(settings: VnaSettings) -> str:
    """Which VNAs do not serve this kind of address as they come, and what to do about it."""
    address = re.fullmatch(r"TCPIP\d*::([^:,]+)(?:,\d+)?(.*)", settings.resource, re.IGNORECASE)
    if not address:
        return ""
    host, service = address[1], address[2].upper()
    vxi11 = re.fullmatch(r"(::INST\d+)?(::INSTR)?", service)
    advice = []
    if settings.driver in (None, "pna") and (vxi11 or service == "::5025::SOCKET"):
        served, switch = ("VXI-11", "SICL Enabled") if vxi11 else ("port 5025", "Sockets Enabled")
        advice.append(
            f"A PNA serves {served} only with {switch} ticked (System Setup, Remote Interface);"
            f" TCPIP0::{host}::hislip0::INSTR is on by default."
        )
    if settings.driver in (None, "anritsu") and vxi11:
        advice.append(f"An MS461xx ShockLine has no VXI-11: use TCPIP0::{host}::5001::SOCKET.")
    return " ".join(advice)


def _mend(resource: MessageBasedResource) -> None:
    """Make pyvisa-py's network sessions behave like those of the makers' VISA libraries."""
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    if isinstance(interface, socket.socket):
        _mend_socket(session, "interface")
    elif chunk := getattr(session, "max_recv_size", None):  # VXI-11
        _mend_socket(interface, "sock")
        # Within one read it takes all the time so far off the timeout again for each chunk.
        resource.chunk_size = min(resource.chunk_size, chunk)
    elif interface and (preferred := getattr(interface, "async_device_clear", None)):  # HiSLIP
        # It keeps to synchronized mode's rules only, yet a device clear asks for the VNA's choice.
        interface.async_device_clear = lambda: preferred() & ~_OVERLAPPED


class _Socket(socket.socket):
    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("it closed the connection")


def _mend_socket(owner: Any, attribute: str) -> None:
    """Replace the socket that pyvisa-py keeps in an attribute.

    It has Nagle's algorithm on, which stalls a query that follows a write, and refuses the
    attribute for it. It also polls a closed connection at full speed until the timeout.
    """
    if isinstance(plain := getattr(owner, attribute, None), socket.socket):
        timeout_s = plain.gettimeout()
        mended = _Socket(plain.family, plain.type, plain.proto, plain.detach())
        mended.settimeout(timeout_s)
        setattr(owner, attribute, mended)
        with suppress(OSError):
            mended.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _brief(error: Exception) -> str:
    return (str(error).splitlines() or [type(error).__name__])[0][:200].rstrip(".")
