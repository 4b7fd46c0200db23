"""The simulated VNAs, by the name that `simulate` takes."""

import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from labsras.errors import InputError
from labsras.simulator import ports
from labsras.simulator.clock import Clock
from labsras.simulator.faults import Faults
from labsras.simulator.stage import Stage
from labsras.simulator.vna.anritsu import SHOCKLINE, Anritsu
from labsras.simulator.vna.ena import COPPER_MOUNTAIN, ENA, CmtVna, CopperMountain, Ena
from labsras.simulator.vna.fieldfox import FIELDFOX, FieldFox
from labsras.simulator.vna.hp import HP8720, HP8753, Hp
from labsras.simulator.vna.librevna import LIBREVNA, LibreVna
from labsras.simulator.vna.mishaps import Mishaps
from labsras.simulator.vna.model import Surroundings
from labsras.simulator.vna.pna import E5080, Pna
from labsras.simulator.vna.receiver import Receiver
from labsras.simulator.vna.rohde_schwarz import ZNA, ZNB, ZVA, RohdeSchwarz
from labsras.simulator.vna.scpi import ScpiInstrument

FAMILIES: dict[str, Callable[[Surroundings], ScpiInstrument | Hp]] = {
    "pna": lambda around: Pna(around.clock, around.stage, around.receiver, around.mishaps),
    "ena": partial(Ena, ENA),
    "fieldfox": partial(FieldFox, FIELDFOX),
    "znb": partial(RohdeSchwarz, ZNB),
    "zna": partial(RohdeSchwarz, ZNA),
    "zva": partial(RohdeSchwarz, ZVA),
    "cmt": partial(CopperMountain, COPPER_MOUNTAIN),
    "anritsu": partial(Anritsu, SHOCKLINE),
    "librevna": partial(LibreVna, LIBREVNA),
    "hp8720": partial(Hp, HP8720),
    "hp8753": partial(Hp, HP8753),
}
NAMES = tuple(FAMILIES)

# Also the members that differ from the rest of their family.
_MODELS: dict[str, Callable[[Surroundings], ScpiInstrument | Hp]] = {
    **FAMILIES,
    "e5080": lambda around: E5080(around.clock, around.stage, around.receiver, around.mishaps),
    "cmtvna": partial(CmtVna, COPPER_MOUNTAIN),
}


def vna_session(
    name: str,
    clock: Clock,
    stage: Stage,
    receiver: Receiver,
    faults: Faults,
) -> ports.Session:
    """What a client of the named VNA's socket meets."""
    if name not in _MODELS:
        raise InputError(f"There is no simulated VNA {name!r}.", f"Take {', '.join(_MODELS)}.")
    around = Surroundings(clock, stage, receiver, Mishaps(faults))
    session = around.mishaps.session(_MODELS[name](around).answer)
    return _one_at_a_time(session) if name == "librevna" else session


def vna_keys(name: str) -> str:
    """Lines that the bench file's `[vna]` table needs beside `resource`."""
    keys = []
    if name == "hp8720":
        keys.append('driver = "hp8720"\n')  # saves waiting for *IDN?
    if name not in ("pna", "e5080"):
        keys.append("trust_calibration = true\n")  # it is ideal, which only a PNA can tell
    return "".join(keys)


def _one_at_a_time(session: ports.Session) -> ports.Session:
    """A new client puts the last one out."""
    clients: list[socket.socket] = []

    async def attend(client: socket.socket) -> None:
        with suppress(OSError, IndexError):
            clients.pop().shutdown(socket.SHUT_RDWR)
        clients.append(client)
        await session(client)

    return attend
