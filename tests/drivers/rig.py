"""Benches for tests: the simulator with its truth, and bare loopback servers."""

import re
import socket
import threading
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from serial.urlhandler import protocol_socket

from labsras.data.runs import read_run
from labsras.drivers import open_bench
from labsras.procedures import read_campaign, sweep
from labsras.simulator import Pose, simulate

POSES = "alpha_deg = { start = -15, stop = 15, step = 5 }\nbeta_deg = [-10, -5, 5]"


@contextmanager
def serving(attend):
    """A loopback server that calls `attend(client)` for each connection; yields its port."""

    def accept():
        with suppress(OSError):
            while True:
                client = clients.enter_context(listener.accept()[0])
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=quietly, args=[client], daemon=True).start()

    def quietly(client):
        with suppress(OSError, ValueError):
            attend(client)

    with socket.create_server(("127.0.0.1", 0)) as listener, ExitStack() as clients:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


class Rig:
    """A simulated bench with a campaign, whose runs can be held against the simulator's truth."""

    def __init__(self, folder, stack, *, real=False, poses=POSES, **options):
        self.bench, self.campaign, self.out = (folder / n for n in ("b.toml", "c.toml", "a.run"))
        self.bench.unlink(missing_ok=True)  # an earlier rig's simulator may still run
        self.sim = stack.enter_context(simulate(self.bench, **{"time_scale": 0, **options}))
        text = self.bench.read_text("utf-8")
        self._operator = int(re.search(r'operator = ".*:(\d+)"', text)[1])
        self._vna = int(re.search(r"(\d+)::SOCKET", text)[1])
        self._grbl = int(re.search(r"socket://.*:(\d+)", text)[1])
        self.edit("speed_deg_s = 20", "speed_deg_s = 20\ntimeout_s = 20")
        self.edit("[vna]", "[vna]\ntimeout_s = 20")
        if real:  # labsras then takes it for hardware
            self.bench.write_text(
                self.bench.read_text("utf-8").partition("[simulator]")[0], "utf-8"
            )
        self.campaign.write_text(
            f"[sweep]\nstart_hz = 18e9\npower_dbm = 0\n[poses]\n{poses}\n", "utf-8"
        )

    def edit(self, old, new, path=None):
        path = path or self.bench
        assert old in path.read_text("utf-8")
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")

    def do(self, method, **arguments):
        """One command, on a connection of its own."""
        with open_bench(self.bench) as bench:
            return getattr(bench, method)(**arguments)

    def sweep(self, **options):
        with open_bench(self.bench) as bench:
            campaign = read_campaign(self.campaign)
            return sweep(bench, campaign, self.out, **{"confirm": True, **options})

    def interrupt_after(self, poses, **options):
        def progress(done, total):
            if done == poses:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            self.sweep(progress=progress, **options)

    def at(self, poses, fault, **options):
        """A `progress` that injects a fault once, when so many poses are stored."""
        due = [poses]

        def progress(done, total):
            if done in due:
                due.clear()
                self.sim.inject(fault, **options)

        return progress

    def turn(self, **angles_deg):
        """Put axes at angles behind labsras's back."""
        with socket.create_connection(("127.0.0.1", self._operator)) as hand:
            hand.sendall((" ".join(f"{k}={v}" for k, v in angles_deg.items()) + "\n").encode())
            assert hand.recv(100) == b"ok\n"

    def tell_grbl(self, *lines):
        """Be another program on the port."""
        port = protocol_socket.Serial(f"socket://127.0.0.1:{self._grbl}", timeout=0.1)
        with port:
            while b">" not in port.readline():
                port.write(b"?")
            for line in lines:
                port.write(f"{line}\n".encode())
                assert any(port.readline() == b"ok\r\n" for _ in range(200))

    def tell_vna(self, command):
        with socket.create_connection(("127.0.0.1", self._vna)) as wire:
            wire.sendall(f"{command};*OPC?\n".encode())
            assert wire.recv(100)

    @property
    def moves(self):
        return [line for line in self.sim.grbl_received if "G1" in line or "$H" in line]

    def assert_true(self, poses, tolerance=0.01):
        """Each pose is there once, with the trace that belongs to its angles."""
        run = read_run(self.out)
        assert len({tuple(pose) for pose in run.commanded_deg}) == len(run.s21) == poses
        truth = np.array([self.sim.true_s21(run.frequency_hz, Pose(*p)) for p in run.commanded_deg])
        peak = np.abs(self.sim.true_s21(run.frequency_hz, Pose())).max()
        assert np.abs(run.s21 - truth).max() < tolerance * peak + 1e-4


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """`rig(**options)` starts a `Rig`."""
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    # pyserial sleeps for 0.3 s whenever it closes a socket.
    monkeypatch.setattr(protocol_socket, "time", SimpleNamespace(sleep=lambda seconds: None))
    with ExitStack() as stack:
        yield lambda **options: Rig(tmp_path, stack, **options)


def on_call(monkeypatch, owner, name, number, action):
    """Run `action(self)` just before the `number`th call of a method."""
    original, calls = getattr(owner, name), count(1)

    def method(self, *arguments, **options):
        if next(calls) == number:
            action(self)
        return original(self, *arguments, **options)

    monkeypatch.setattr(owner, name, method)
