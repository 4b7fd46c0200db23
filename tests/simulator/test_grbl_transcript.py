"""Replay what the real firmware was sent, and expect what it answered."""

import codecs
import re

import pytest

from labsras.simulator.grbl.eeprom import Eeprom

SLOWDOWN = 3.2  # the recorded firmware took 6.08 s over a move of 1.9 s
TIMED = re.compile(r"(?<=MPos:)([-\d.]+),([-\d.]+)|(?<=FS:)[1-9]\d*")


def power_ups(reference):
    for section in (reference / "grbl" / "transcript.txt").read_text("utf-8").split("\n\n"):
        title, *lines = section.strip("\n").split("\n")
        events = (re.fullmatch(r" *([\d.]+) ([<>]) (.*)", line).groups() for line in lines)
        yield title, [(float(t), way, codecs.decode(s, "unicode_escape")) for t, way, s in events]


def replay(rig, events):
    """Keep the recorded pauses, but send nothing before the replies that came before it."""
    heard, replies, last_s = rig.connect(wait_s=0), 0, 0.0
    for at_s, way, text in events:
        if way == ">":
            heard += rig.wait(at_s - last_s)
            heard += rig.send(text)
        else:
            replies += 1
            deadline_s = rig.now_s + 10
            while len(heard) < replies and rig.now_s < deadline_s:
                heard += rig.wait(0.01)
        last_s = at_s
    return heard + rig.wait(1)


def test_the_controller_answers_as_the_real_firmware_did(make_rig, reference):
    rig = make_rig(scale=SLOWDOWN, eeprom=Eeprom())
    sections = list(power_ups(reference))
    assert len(sections) == 7
    for title, events in sections:
        interrupted = "Feed hold" in title
        if interrupted:
            # The recorded board found a work offset unreadable here. Ours keeps its EEPROM sound.
            assert events.pop(0)[2] == "error:7\r\n"
        expected = [text.removesuffix("\r\n") for _, way, text in events if way == "<"]
        heard = replay(rig, events)
        assert len(heard) == len(expected), title
        for ours, theirs in zip(heard, expected, strict=True):
            if "MPos" in theirs and (interrupted or theirs.startswith("<Run")):
                # Where a move is caught depends on the recording computer's uneven pace.
                assert TIMED.sub("#", ours) == TIMED.sub("#", theirs), title
                position = [[float(x) for x in TIMED.search(s).groups()] for s in (ours, theirs)]
                assert position[0] == pytest.approx(position[1], abs=3), title
            else:
                assert ours == theirs, title
