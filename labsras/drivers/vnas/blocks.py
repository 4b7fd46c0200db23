"""Reading an answer off the wire: a binary block, or a line of text."""

from collections.abc import Callable

from pyvisa.resources import MessageBasedResource

from labsras.drivers import wire


def from_stream(resource: MessageBasedResource, terminated: bool) -> bytes | str:
    """On a socket or a serial line, only its header tells where a block ends."""
    seen = bytearray()

    def read(count: int) -> bytes:
        seen.extend(data := resource.read_bytes(count))
        return data

    try:
        if (first := read(1)) != b"#":
            seen.extend(b"" if first == b"\n" else resource.read_raw())
            return seen.decode("latin-1")
        size = _size(read)
        resource.read_termination = None  # or each newline byte would end a read
        payload = read(size)
        resource.read_termination = "\n"
        if terminated and (read(1) if (end := read(1)) == b"\r" else end) != b"\n":
            raise ValueError("the block is not as long as its header says")
        return payload
    finally:
        wire.received("VNA", bytes(seen))


def from_message(resource: MessageBasedResource) -> bytes | str:
    """GPIB, USB, VXI-11 and HiSLIP mark the end of a message, with or without a newline.

    Over VXI-11, pyvisa-py 0.8 misses that mark if it comes with the last byte that was asked for.
    So the header is read first, and the block's last byte by a read that has room to spare.
    """
    seen = bytearray()

    def read(count: int) -> bytes:
        seen.extend(data := resource.read_bytes(count, break_on_termchar=True))
        if len(data) < count:
            raise ValueError("the block is not as long as its header says")
        return data

    try:
        if (first := read(1)) != b"#":
            seen.extend(b"" if first == b"\n" else line(resource))
            return seen.decode("latin-1")
        resource.read_termination = None
        size = _size(read)
        most = read(max(size - 1, 0))
        seen.extend(end := resource.read_raw())
        resource.read_termination = "\n"
        if end[1:].strip():
            raise ValueError("the block is not as long as its header says")
        return (most + end)[:size]
    finally:
        wire.received("VNA", bytes(seen))


def line(resource: MessageBasedResource) -> bytes:
    """A message of text. Its newline ends it, even if the mark of its end is missed."""
    text = bytearray()
    while True:
        text.extend(piece := resource.read_bytes(resource.chunk_size, break_on_termchar=True))
        if piece.endswith(b"\n") or len(piece) < resource.chunk_size:
            return bytes(text)


def _size(read: Callable[[int], bytes]) -> int:
    """After the `#`, IEEE 488.2 has a count of digits and the digits; HP has A and two bytes."""
    kind = read(1)
    return int.from_bytes(read(2), "big") if kind == b"A" else int(read(int(kind)))
