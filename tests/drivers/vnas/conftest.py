import logging
import re
import socket
import tomllib
from ast import literal_eval
from contextlib import ExitStack, closing

import numpy as np
import pytest

from labsras.drivers.registry import connect_vna
from labsras.drivers.stimulus import Stimulus
from labsras.drivers.vnas.scpi import ScpiLink
from labsras.drivers.vnas.settings import VnaSettings
from labsras.simulator import simulate
from labsras.simulator.vna.families import NAMES

PATIENCE_S = 20
DRIVERS = {"e5080": "pna", "cmtvna": "cmt"}  # where a simulated VNA is not named for its driver


class Lab:
    """A simulated VNA between two short dipoles, with its driver."""

    def __init__(self, folder, stack, name, **options):
        self.name, self._folder, self._stack = name, folder, stack
        options = {"time_scale": 0, "noise_db": None, "tx": "probe", "rx": "probe", **options}
        self.sim = stack.enter_context(simulate(folder / "bench.toml", vna=name, **options))
        self._bench = tomllib.loads(self.sim.bench_path.read_text("utf-8"))
        self.resource = self._bench["vna"]["resource"]
        self.vna = self.connect(driver=DRIVERS.get(name, name))

    def connect(self, **keys):
        settings = VnaSettings(**{"resource": self.resource, "timeout_s": PATIENCE_S, **keys})
        return self._stack.enter_context(closing(connect_vna(settings, self._folder)))

    def configure(self, parameters=("S21",), **keys):
        band = {"start_hz": 5e9, "stop_hz": 5.5e9, "points": 11}
        self.setup = self.vna.configure(Stimulus(**{**band, **keys}), parameters)
        return self.setup

    def calibrate(self, ports="12", **keys):
        """Be a person who calibrates for a sweep, and leaves the VNA set to it."""
        keys = {"start_hz": 5e9, "stop_hz": 5.5e9, "points": 11, **keys}
        h = self.vna.headers
        values = {h.start: keys["start_hz"], h.stop: keys["stop_hz"], h.points: keys["points"]}
        for header, value in values.items():
            self.tell(f"{header} {value:.0f}")
        self.tell(f"SIMCAL {ports}")

    def error_db(self):
        """The largest error of a fresh trace, relative to the chamber's."""
        ratio = self.measure()[0] / self.sim.true_s21(self.setup.frequency_hz)
        return 20 * np.log10(np.abs(ratio - 1).max() + 1e-15)

    def measure(self):
        self.vna.trigger()
        self.vna.wait()
        return self.vna.fetch()

    def truth(self, **angles_deg):
        """What the chamber gives, to the six digits of the least precise transfer."""
        pose = self.sim.true_pose._replace(**angles_deg)
        return pytest.approx(self.sim.true_s21(self.setup.frequency_hz, pose), rel=1e-5)

    def spin(self, omega_deg):
        host, port = self._bench["simulator"]["operator"].split(":")
        with socket.create_connection((host, int(port)), PATIENCE_S) as hand:
            hand.sendall(f"omega={omega_deg}\n".encode())
            assert hand.recv(100) == b"ok\n"

    def tell(self, message):
        """Be a person at the front panel. It uses the driver's line, as some have only one."""
        self.vna._link.write(message)

    def ask(self, message):
        return self.vna._link.query(message)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """`lab(name, **options)` starts a `Lab`."""
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    with ExitStack() as stack:
        yield lambda name, **options: Lab(tmp_path, stack, name, **options)


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture
def unanswered(monkeypatch):
    """After `unanswered(text)`, a question with that text in it is given up almost at once."""
    ask = ScpiLink.ask

    def shorten(text):
        def briefly(link, message, extra_s=0):
            ask(link, message, 0.05 - link.timeout_s if text in message else extra_s)

        monkeypatch.setattr(ScpiLink, "ask", briefly)

    return shorten


@pytest.fixture
def sent(caplog):
    """`sent()` gives the messages in the wire log since the last call."""
    caplog.set_level(logging.DEBUG, "labsras.wire")

    def since():
        messages = [re.match("VNA > ('.*'|\".*\")", line) for line in caplog.messages]
        caplog.clear()
        return [literal_eval(message[1]) for message in messages if message]

    return since
