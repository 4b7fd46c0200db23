import logging
import socket
import struct
import threading
from contextlib import closing

import pytest

from labsras.drivers.vnas.families import identify
from labsras.drivers.vnas.scpi import ScpiLink
from labsras.drivers.vnas.settings import VnaSettings
from labsras.errors import InstrumentError
from tests.drivers.rig import serving


def link_to(port, tmp_path, timeout_s=20):
    settings = VnaSettings(resource=f"TCPIP0::127.0.0.1::{port}::SOCKET", timeout_s=timeout_s)
    return closing(ScpiLink(settings, tmp_path))


def replying(reply):
    def attend(client):
        for _ in client.makefile("rb"):
            client.sendall(reply)

    return serving(attend)


def test_a_late_answer_is_not_taken_for_the_next_one(tmp_path):
    given_up = threading.Event()

    def attend(client):
        for line in client.makefile("rb"):
            given_up.wait(20)
            client.sendall(line)

    with serving(attend) as port, link_to(port, tmp_path, 0.1) as link:
        with pytest.raises(InstrumentError, match="did not answer FIRST"):
            link.query("FIRST?")
        given_up.set()
        assert link.query("SECOND?", extra_s=20) == "SECOND?"


def test_a_late_answer_that_outlives_its_connection_is_skipped(tmp_path):
    """As behind a GPIB adapter or a serial line."""
    overdue = []

    def attend(client):
        client.sendall(b"".join(overdue))
        for line in client.makefile("rb"):
            client.sendall(b"Maker,Model,1,1\n" if line == b"*IDN?\n" else line)

    with serving(attend) as port, link_to(port, tmp_path) as link:
        link.identity()
        link.ask("FIRST?")
        overdue.append(b"FIRST?\n#A\0\4\n\n\n\0")
        assert link.query("SECOND?") == "SECOND?"


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b""])
@pytest.mark.parametrize("header", [b"#18", b"#9000000008", b"#A\0\x08"])
def test_blocks_are_read_by_their_length_with_or_without_a_terminator(tmp_path, header, end):
    with replying(header + b"\n" * 8 + end) as port, link_to(port, tmp_path) as link:
        for _ in range(2):
            assert link.values("X?", 1, terminated=bool(end)) == struct.unpack("<d", b"\n" * 8)


def test_nagles_algorithm_is_off(tmp_path):
    with replying(b"1\n") as port, link_to(port, tmp_path) as link:
        link.query("X?")
        wire = link._resource.visalib.sessions[link._resource.session].interface
        assert wire.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_closed_connection_is_noticed_without_waiting_for_the_timeout(tmp_path):
    def attend(client):
        client.recv(100)
        client.shutdown(socket.SHUT_RDWR)

    with (
        serving(attend) as port,
        link_to(port, tmp_path) as link,
        pytest.raises(InstrumentError, match="it closed the connection"),
    ):
        link.query("*OPC?")


def test_an_instrument_that_answers_nothing_is_reported_by_its_idn(tmp_path):
    with (
        replying(b"") as port,
        link_to(port, tmp_path, 0.05) as link,
        pytest.raises(InstrumentError, match=r"did not answer \*IDN\?"),
    ):
        identify(link)


def test_all_traffic_is_in_the_wire_log(tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "labsras.wire")
    with replying(b"#18ABCDEFGH\n") as port, link_to(port, tmp_path) as link:
        link.values("X?", 1)
        link.query("Y?")
    answer = r"VNA < '#18ABCDEFGH\n'"
    assert caplog.messages == [
        f"VNA ! opening {link.name}",
        *("VNA > 'X?'", answer, "VNA > 'Y?'", answer),
        "VNA ! closed",
    ]
