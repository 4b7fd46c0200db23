"""Talking to a driver with nothing above it, and replaying recorded firmware to it."""

import ast
import time
from contextlib import closing
from pathlib import Path

from labsras.drivers.rotators.families import ROTATORS
from labsras.drivers.rotators.settings import RotatorSettings


def connect(driver, port="COM3", axes="XY", **keys):
    motors = {
        name: {"axis": axis, "limits_deg": (-45, 45)}
        for name, axis in zip(("alpha", "beta", "omega"), axes, strict=False)
    }
    table = {"driver": driver, "port": port, "speed_deg_s": 20, **motors, **keys}
    return closing(ROTATORS[driver](RotatorSettings(**table)))


def move(rotator, *targets, least_s=1):
    """Targets in the order of the bench's motors; those left out are 0."""
    padded = [*targets, 0, 0, 0]
    rotator.start_move(dict(zip(rotator.found.step, padded, strict=False)), least_s)
    return rotator.wait()


def transcript(name):
    """What real firmware was sent (">") and answered ("<"), less lines that no driver reads."""
    lines = (Path(__file__).parent / "transcripts" / f"{name}.txt").read_text("utf-8").splitlines()
    return [(line[0], ast.literal_eval(line[2:])) for line in lines if line[0] != "#"]


class Replay:
    """A port that expects a dialogue's commands, and gives each answer in its turn."""

    def __init__(self, dialogue):
        self.left = list(dialogue)

    def send(self, data):
        at = [way for way, _ in self.left].index(">")
        assert data.decode() == self.left.pop(at)[1]

    def receive(self, wait_s):
        if self.left and self.left[0][0] == "<":
            return self.left.pop(0)[1].encode("latin-1")
        time.sleep(wait_s)
        return b""

    def close(self):
        pass


def edited(dialogue, old, new):
    assert any(old in text for _, text in dialogue)
    return [(way, text.replace(old, new)) for way, text in dialogue]
