"""VXI-11 and HiSLIP servers on loopback, each in front of a simulated VNA's socket.

They have what one client needs: no locks, no service requests, and no portmapper.
"""

import queue
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

from tests.drivers.rig import serving


class Instrument:
    """A connection to the simulated VNA, whose byte stream is cut into its answers."""

    def __init__(self, port, deliver, hang_up):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        threading.Thread(target=self._listen, args=[deliver, hang_up], daemon=True).start()

    def send(self, message):
        self._socket.sendall(message.removesuffix(b"\n") + b"\n")

    def close(self):
        _hang_up(self._socket)
        self._socket.close()

    def _listen(self, deliver, hang_up):
        with suppress(OSError, ValueError), self._socket.makefile("rb") as stream:
            while answer := stream.read(1):
                if answer == b"#":
                    digits = stream.read(1)
                    length = stream.read(2 if digits == b"A" else int(digits))
                    size = int.from_bytes(length, "big") if digits == b"A" else int(length)
                    answer += digits + length + stream.read(size)
                deliver(answer if answer.startswith(b"#A") else answer + stream.readline())
        hang_up()


def _hang_up(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _exactly(stream, count):
    if len(data := stream.read(count)) < count:
        raise ConnectionAbortedError
    return data


# VXI-11: ONC RPC calls in records, with XDR's 32-bit words.
CREATE_LINK, WRITE, READ, CLEAR, DESTROY_LINK = 10, 11, 12, 15, 23
NOT_SUPPORTED, IO_TIMEOUT = 8, 15
COUNT_REACHED, CHARACTER_SEEN, END_SEEN = 1, 2, 4
END_FLAG, CHARACTER_FLAG = 8, 128
LAST_FRAGMENT = 1 << 31


class Vxi11:
    """It sends at most `chunk` bytes to a call, and takes `chunk_s` over each of a block's."""

    def __init__(self, chunk=1 << 20, chunk_s=0.0):
        self.chunk, self.chunk_s = chunk, chunk_s
        self.answer_sizes = []

    @contextmanager
    def before(self, vna_port):
        """Yields the VISA address."""
        with serving(lambda client: self._attend(client, vna_port)) as port:
            yield f"TCPIP0::127.0.0.1,{port}::inst0::INSTR"

    def _attend(self, client, vna_port):
        link = _Link(self, vna_port, client)
        try:
            with client.makefile("rb") as stream:
                while True:
                    serial, procedure, arguments = _call(stream)
                    accepted = _words(serial, 1, 0, 0, 0, 0)  # a reply, without authentication
                    reply = accepted + link.run(procedure, arguments)
                    client.sendall(_words(LAST_FRAGMENT | len(reply)) + reply)
        finally:
            link.instrument.close()


class _Link:
    def __init__(self, server, vna_port, client):
        self._server = server
        self._answers = queue.SimpleQueue()
        self._message = self._unread = b""
        self.instrument = Instrument(vna_port, self._answers.put, lambda: self._end(client))

    def run(self, procedure, arguments):
        if procedure == CREATE_LINK:
            return _words(0, 1, 0, self._server.chunk)
        if procedure == WRITE:
            flags, size = struct.unpack_from(">2I", arguments, 12)
            self._message += arguments[20 : 20 + size]
            if flags & END_FLAG:
                self.instrument.send(self._message)
                self._message = b""
            return _words(0, size)
        if procedure == READ:
            _, size, timeout_ms, _, flags, character = struct.unpack(">6I", arguments)
            return self._read(
                size, timeout_ms, bytes([character] if flags & CHARACTER_FLAG else [])
            )
        if procedure == CLEAR:
            self._message = self._unread = b""
            while not self._answers.empty():
                self._answers.get()
        return _words(0 if procedure in (CLEAR, DESTROY_LINK) else NOT_SUPPORTED)

    def _read(self, size, timeout_ms, character):
        timed_out = _words(IO_TIMEOUT, 0, 0)
        if not self._unread:
            try:
                self._unread = self._answers.get(timeout=timeout_ms / 1000)
            except queue.Empty:
                return timed_out
            self._server.answer_sizes.append(len(self._unread))
        data = self._unread[: min(size, self._server.chunk)]
        if character and character in data:
            data = data[: data.index(character) + 1]
        if len(data) == self._server.chunk:
            if timeout_ms / 1000 < self._server.chunk_s:
                return timed_out
            time.sleep(self._server.chunk_s)
        self._unread = self._unread[len(data) :]
        reason = COUNT_REACHED if len(data) == size else 0
        reason |= CHARACTER_SEEN if character and data.endswith(character) else 0
        reason |= 0 if self._unread else END_SEEN
        return _words(0, reason, len(data)) + data + bytes(-len(data) % 4)

    def _end(self, client):
        _hang_up(client)
        self._answers.put(b"")  # for a read that is waiting


def _words(*values):
    return struct.pack(f">{len(values)}I", *values)


def _call(stream):
    """The next call's serial number, procedure and arguments."""
    record, mark = b"", 0
    while not mark & LAST_FRAGMENT:
        mark = int.from_bytes(_exactly(stream, 4), "big")
        record += _exactly(stream, mark & ~LAST_FRAGMENT)
    serial, *_, procedure = struct.unpack_from(">6I", record)
    at = 24
    for _ in ("credentials", "verifier"):
        size = int.from_bytes(record[at + 4 : at + 8], "big")
        at += 8 + size + -size % 4
    return serial, procedure, record[at:]


# HiSLIP: each message has this header, of a type, a control code, a parameter and a length.
HEADER = struct.Struct(">2sBBIQ")
INITIALIZE, DATA, DATA_END, CLEAR_COMPLETE, MESSAGE_SIZE = 0, 6, 7, 8, 15
ASYNC_INITIALIZE, ASYNC_CLEAR, ASYNC_CLEAR_ACKNOWLEDGE = 17, 19, 23
FIRST_ID = 0xFFFF_FF00


class Hislip:
    """It starts in the mode that it prefers, and changes at a device clear if it `can_change`.

    In synchronized mode an answer bears the number of the client's latest message. In overlapped
    mode a server that `counts` numbers its messages itself.
    """

    def __init__(self, overlapped=False, can_change=True, counts=True, chunk=4096):
        self.overlapped, self.can_change, self.counts = overlapped, can_change, counts
        self.chunk = chunk
        self.answer_sizes = []

    @contextmanager
    def before(self, vna_port):
        """Yields the VISA address."""
        with serving(lambda client: self._attend(client, vna_port)) as port:
            yield f"TCPIP0::127.0.0.1::hislip0,{port}::INSTR"

    def _attend(self, client, vna_port):
        with client.makefile("rb") as stream:
            if _receive(stream)[0] == INITIALIZE:
                _Session(self, client, vna_port).serve(stream)
                return
            _send(client, ASYNC_INITIALIZE + 1, parameter=int.from_bytes(b"LS", "big"))
            while True:
                kind = _receive(stream)[0]
                if kind == MESSAGE_SIZE:
                    _send(client, MESSAGE_SIZE + 1, payload=(1 << 20).to_bytes(8, "big"))
                elif kind == ASYNC_CLEAR:
                    _send(client, ASYNC_CLEAR_ACKNOWLEDGE, self.overlapped)


class _Session:
    def __init__(self, server, client, vna_port):
        self._server, self._client = server, client
        self._overlapped = server.overlapped
        self._latest_id = self._own_id = FIRST_ID
        self._instrument = Instrument(vna_port, self._answer, lambda: _hang_up(client))

    def serve(self, stream):
        version, session = 0x0100, 1
        _send(self._client, INITIALIZE + 1, self._overlapped, version << 16 | session)
        message = b""
        try:
            while True:
                kind, code, parameter, payload = _receive(stream)
                if kind in (DATA, DATA_END):
                    self._latest_id, message = parameter, message + payload
                if kind == DATA_END:
                    self._instrument.send(message)
                    message = b""
                elif kind == CLEAR_COMPLETE:
                    if self._server.can_change:
                        self._overlapped = bool(code & 1)
                    self._own_id, message = FIRST_ID, b""
                    _send(self._client, CLEAR_COMPLETE + 1, self._overlapped)
        finally:
            self._instrument.close()

    def _answer(self, answer):
        self._server.answer_sizes.append(len(answer))
        chunk = self._server.chunk
        for at in range(0, len(answer), chunk):
            own = self._overlapped and self._server.counts
            number, self._own_id = self._own_id, (self._own_id + 2) % (1 << 32)
            kind = DATA if at + chunk < len(answer) else DATA_END
            _send(
                self._client, kind, 0, number if own else self._latest_id, answer[at : at + chunk]
            )


def _send(client, kind, code=0, parameter=0, payload=b""):
    client.sendall(HEADER.pack(b"HS", kind, code, parameter, len(payload)) + payload)


def _receive(stream):
    _, kind, code, parameter, size = HEADER.unpack(_exactly(stream, HEADER.size))
    return kind, code, parameter, _exactly(stream, size)
