"""The driver against answers that the real firmware gave, picked from its transcript."""

import re
from contextlib import ExitStack, closing

import pytest

from labsras.drivers.protocols import AlarmError, UnmovedError
from labsras.drivers.rotators.grbl import Grbl
from labsras.drivers.rotators.settings import RotatorSettings
from labsras.errors import InputError, InstrumentError
from tests.drivers.rig import serving


class Replay:
    """Answers each command with lines of the transcript; `status` is the answer to `?`."""

    def __init__(self, text):
        self.lines = [line.replace("\\r\\n", "") for line in re.findall(r"\d < (.*)", text)]
        self.received = []
        self.status = self.find("<Idle|MPos:0.000")
        first = self.lines.index("$0=10")
        self.banner = ["", self.find("Grbl 1.1h")]
        self.answers = {
            "\x18": self.banner,
            "$$": [*self.lines[first : first + 34], "ok"],
            "$I": [self.find("[VER"), self.find("[OPT"), "ok"],
        }
        self.then = {}  # the statuses that follow a command, of which the last one stays
        self._coming = []

    def find(self, start):
        return next(line for line in self.lines if line.startswith(start))

    def set(self, old, new):
        self.answers["$$"][self.answers["$$"].index(old)] = new

    def attend(self, client):
        self.send = lambda lines: client.sendall("".join(f"{x}\r\n" for x in lines).encode())
        power_up, line = self.lines[: self.lines.index(self.banner[1]) + 1], ""
        self.send(power_up)
        while character := client.recv(1).decode():
            if character == "?":
                self.status = self._coming.pop(0) if self._coming else self.status
                self.send([self.status] if self.status else [])
            elif character in "!\x18":
                self.obey(character)
            elif character == "\n":
                self.obey(line)
                line = ""
            else:
                line += character

    def obey(self, command):
        self.received.append(command)
        self._coming = list(self.then.get(command, self._coming))
        self.send(self.answers.get(command, [] if command == "!" else ["ok"]))


@pytest.fixture
def firmware(reference):
    replay = Replay((reference / "grbl" / "transcript.txt").read_text("utf-8"))
    with serving(replay.attend) as port, ExitStack() as stack:

        def connect(axis="X", timeout_s=20):
            alpha, beta = ({"axis": name, "limits_deg": (-90, 90)} for name in (axis, "Y"))
            settings = RotatorSettings(
                port=f"socket://127.0.0.1:{port}", alpha=alpha, beta=beta, timeout_s=timeout_s
            )
            return stack.enter_context(closing(Grbl(settings)))

        replay.connect = connect
        yield replay


def test_connecting_gets_past_the_noise_before_the_banner_and_changes_nothing(firmware):
    found = firmware.connect().found
    assert found.settings["Rotator"] == "Grbl 1.1h (1.1h.20190830)"
    assert (found.alarm, found.can_home, found.holds_at_rest) == (False, False, False)
    assert firmware.received == ["\x18", "$$", "$I"]


def test_arrival_is_the_dwells_answer_and_gives_the_position_in_whole_steps(firmware):
    firmware.set("$100=250.000", "$100=35.556")
    firmware.set("$101=250.000", "$101=35.556")
    grbl = firmware.connect()
    firmware.answers["G4 P0"] = [firmware.find("<Run|MPos:2.925"), "ok"]
    firmware.then["G4 P0"] = [firmware.find("<Idle|MPos:30.009")]
    grbl.start_move({"X": 30, "Y": -10}, least_s=1.5)
    assert grbl.wait() == {"X": 30.009, "Y": -10.012, "Z": 0}
    assert firmware.received[3:] == ["G21 G90 G94 G53 G1 X30 Y-10 F1264.9", "G4 P0"]


def test_a_move_that_is_only_queued_is_not_taken_for_arrival(firmware):
    grbl = firmware.connect()
    firmware.answers["G4 P0"] = []
    grbl._timeout_s = 0.3
    grbl.start_move({"X": 30}, least_s=1.5)
    with pytest.raises(InstrumentError):
        grbl.wait()


def test_work_positions_become_machine_positions_by_the_last_offset_seen(firmware):
    work = firmware.find("<Idle|WPos:6.997")
    firmware.status = work
    offset = re.search(r"\|WCO:-5[^>]*", "".join(firmware.lines))[0]
    firmware.then["\x18"] = [work.replace(">", f"{offset}>"), work]
    grbl = firmware.connect()
    grbl.start_move({"X": 2}, least_s=1)
    assert grbl.wait() == pytest.approx({"X": 1.997, "Y": 0, "Z": 0})


def test_reports_in_inches_are_converted(firmware):
    firmware.set("$13=0", "$13=1")
    firmware.status = "<Idle|MPos:1.0000,0.0000,0.0000|FS:0,0>"
    assert firmware.connect().found.position["X"] == 25.4


def test_stopping_resets_only_once_the_hold_is_complete(firmware):
    grbl = firmware.connect()
    firmware.then["!"] = [firmware.find("<Hold:1"), firmware.find("<Hold:0")]
    firmware.then["\x18"] = [firmware.find("<Idle|MPos:9.787")]
    at_reset, obey = [], firmware.obey
    firmware.obey = lambda command: at_reset.append(firmware.status) or obey(command)
    assert grbl.stop()["X"] == 9.787
    assert firmware.received[3:] == ["!", "\x18"]
    assert at_reset[1].startswith("<Hold:0")


@pytest.mark.parametrize(
    ("answer", "kind", "message"),
    [
        ("ALARM:2", AlarmError, "soft limits"),
        ("error:9", InstrumentError, "error:9"),
        ("Grbl 1.1h", InstrumentError, "restarted"),
    ],
)
def test_a_fault_in_a_move_is_an_error(firmware, answer, kind, message):
    grbl = firmware.connect()
    firmware.answers["G4 P0"] = [firmware.find(answer)]
    grbl.start_move({"X": 5}, least_s=1)
    with pytest.raises(kind, match=message):
        grbl.wait()


def test_no_move_is_sent_to_a_controller_that_restarted_at_rest(firmware):
    grbl = firmware.connect()
    firmware.send(firmware.banner)
    assert grbl._line.read(20) == ""  # so the banner has arrived too
    with pytest.raises(InstrumentError, match="restarted"):
        grbl.start_move({"X": 5}, least_s=1)
    assert len(firmware.received) == 3


@pytest.mark.parametrize(
    ("status", "homing", "alarm"),
    [("<Alarm|MPos:15.3", 1, True), ("<Alarm|MPos:0.0", 0, True), ("<Alarm|MPos:0.0", 1, False)],
)
def test_the_lock_at_power_up_is_told_from_an_alarm(firmware, status, homing, alarm):
    firmware.set("$22=0", f"$22={homing}")
    firmware.status = firmware.find(status)
    assert firmware.connect().found.alarm == alarm
    assert "$X" not in firmware.received


def test_a_controller_that_a_critical_alarm_left_mute_is_woken_and_distrusted(firmware):
    firmware.status = None
    firmware.set("$22=0", "$22=1")
    firmware.then["\x18"] = [firmware.find("<Alarm|MPos:0.0")]
    assert firmware.connect(timeout_s=1).found.alarm


@pytest.mark.parametrize(("pins", "kind"), [("Z", UnmovedError), ("XZ", AlarmError)])
def test_a_missing_z_switch_that_reads_as_pressed_is_named(firmware, pins, kind):
    """So it does with $5=1. The answers are those of the firmware under simavr."""
    firmware.set("$22=0", "$22=1")
    grbl = firmware.connect()
    firmware.answers["$H"] = ["ALARM:8", "ok", *firmware.banner]
    firmware.then["$H"] = [f"<Alarm|MPos:0.000,0.000,-1.000|FS:0,0|Pn:{pins}>"]
    with pytest.raises(kind, match="ALARM:8"):
        grbl.home()


def test_an_axis_that_the_controller_lacks_is_named(firmware):
    with pytest.raises(InputError, match=r"no axis A.*X, Y, Z"):
        firmware.connect(axis="A")
