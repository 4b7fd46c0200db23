"""The rotctld driver on Hamlib's own daemon, and Hamlib's own client on the simulator."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import suppress

import pytest

import labsras
from labsras.errors import InputError, InstrumentError
from tests.drivers.rotators.dialogue import Replay, connect, edited, move

AXES = ("AZ", "EL")
STATE = (
    "dump_state:\nrotctld Protocol Ver: 1\nRotor Model: 1\nMinimum Azimuth: -180.000000\n"
    "Maximum Azimuth: 450.000000\nMinimum Elevation: 0.000000\nMaximum Elevation: 90.000000\n"
    "South Zero: 0\nrot_type=AzEl\ndone\nRPRT 0\n"
)


def hamlib(program):
    if not (path := shutil.which(program)):
        if os.environ.get("CI"):
            pytest.fail(f"{program} is absent, and no test may skip in CI")
        pytest.skip(f"needs Hamlib's {program} (Debian: libhamlib-utils)")
    return path


@pytest.fixture
def daemon():
    """The address of a rotctld with Hamlib's dummy rotator, which turns at 6°/s."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    command = [hamlib("rotctld"), "-m", "1", "-T", "127.0.0.1", "-t", str(port)]
    with subprocess.Popen(command) as process:
        try:
            for _ in range(1000):
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.02)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def real(daemon, axes=AXES):
    return connect("rotctld", daemon, axes, still_s=0.05, timeout_s=20)


def readings(*azimuths):
    """In the words of Hamlib 4.5.4."""
    answers = (f"get_pos:\nAzimuth: {x:.2f}\nElevation: 0.00\nRPRT 0\n" for x in azimuths)
    return [item for answer in answers for item in ((">", "+\\get_pos\n"), ("<", answer))]


def dialogue(target, *azimuths):
    return [
        *((">", "+\\dump_state\n"), ("<", STATE)),
        *((">", "+\\get_info\n"), ("<", "get_info:\nRPRT -11\n")),
        *readings(0, 0),
        *((">", f"+\\set_pos {target:.2f} 0.00\n"), ("<", f"set_pos: {target:.2f} 0.00\nRPRT 0\n")),
        *readings(*azimuths),
    ]


def test_the_daemons_rotator_is_awaited_and_found_again_where_it_was_left(daemon):
    with real(daemon) as rotator:
        assert rotator.found.absolute
        assert rotator.found.settings["Rotator"] == "Hamlib model 1 (Dummy rotator)"
        assert move(rotator, -1.5, 0.75) == {"AZ": -1.5, "EL": 0.75}
    with real(daemon, axes=["AZ"]) as rotator:
        assert rotator.found.position == {"AZ": -1.5, "EL": 0.75}
        assert move(rotator, -1) == {"AZ": -1, "EL": 0.75}  # the unused axis stays put


def test_the_daemons_rotator_is_stopped(daemon):
    with real(daemon) as rotator:
        rotator.start_move({"AZ": 400, "EL": 0}, 1)
        assert rotator.stop()["AZ"] < 200


def test_the_daemons_own_limits_are_named(daemon):
    with real(daemon) as rotator, pytest.raises(InputError, match=r"EL -5\.00°.* 0° to 90°"):
        move(rotator, 0, -5)


def test_a_bench_jogs_the_daemons_rotator_from_boresight(daemon, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    with real(daemon) as rotator:
        move(rotator, 1)
    path = tmp_path / "bench.toml"
    path.write_text(
        '[vna]\nresource = "TCPIP0::127.0.0.1::1::SOCKET"\n[range]\ndistance_m = 1\n'
        f'[rotator]\ndriver = "rotctld"\nport = "{daemon}"\nstill_s = 0.05\ntimeout_s = 20\n'
        'alpha = { axis = "AZ", reversed = true, limits_deg = [-90, 90] }\n',
        "utf-8",
    )
    with labsras.open_bench(path) as bench:
        bench.zero()
    with labsras.open_bench(path) as bench:
        assert bench.jog(alpha_deg=2) == {"alpha": 2}
    with real(daemon) as rotator:
        assert rotator.found.position["AZ"] == -1


@pytest.mark.parametrize("driver", ["grbl", "marlin"])
def test_another_driver_names_the_daemon(daemon, driver):
    with pytest.raises(InputError, match='driver = "rotctld"'):
        connect(driver, f"socket://{daemon}", timeout_s=0.5)


def test_hamlibs_client_turns_the_simulated_rotator(simulated):
    bench = simulated(rotator="rotctld")
    address = bench.table["port"].removeprefix("socket://")
    command = [hamlib("rotctl"), "-m", "2", "-r", address, "P", "27", "9", "p"]
    printed = subprocess.run(
        command, capture_output=True, check=True, timeout=20, encoding="locale"
    )
    assert [float(word) for word in printed.stdout.split()] == [27, 9]
    assert bench.sim.true_pose[:2] == pytest.approx((-27, 9), abs=0.01)


@pytest.mark.parametrize(
    ("azimuths", "arrival"),
    [
        ((0, 4, 9.6, 9.9, 10.2, 10.2), 10.2),  # within tolerance, but still turning
        ((10, 3, 6, 10.1, 10.1), 10.1),  # one false reading
        ((5, 9.9, 10.1, 9.9), 9.9),  # a sensor that flickers
        ((5, 11, 12, 11, 10, 10), 10),  # an overshoot
    ],
)
def test_arrival_is_rest_within_the_tolerance(plug, azimuths, arrival):
    port = plug(Replay(dialogue(10, *azimuths)))
    with connect("rotctld", "host", AXES, still_s=0) as rotator:
        assert move(rotator, 10)["AZ"] == arrival
    assert not port.left


def test_a_rotator_that_never_arrives_is_given_up(plug):
    plug(Replay(dialogue(10, 4, *[9] * 100)))
    with (
        connect("rotctld", "host", AXES, still_s=0, stall_s=0.02) as rotator,
        pytest.raises(InstrumentError, match=r"stands at AZ 9\.00°.*tolerance_deg"),
    ):
        move(rotator, 10)


def test_a_rotator_that_sets_off_the_other_way_round_is_given_up(plug):
    """Hamlib's GS-232A back end sends -10° as 350°."""
    plug(Replay(dialogue(-10, 2, 5, 8)))
    with (
        connect("rotctld", "host", AXES, still_s=0) as rotator,
        pytest.raises(InstrumentError, match=r"ran to AZ 8\.00°.*cable"),
    ):
        move(rotator, -10)


def test_an_answer_left_unread_is_not_taken_for_the_next(plug):
    late = "Elevation: 0.00\nRPRT -5\nstop:\nRPRT 0\n"
    plug(Replay([*dialogue(10), (">", "+\\stop\n"), ("<", late), *readings(3, 3)]))
    with connect("rotctld", "host", AXES, still_s=0) as rotator:
        rotator.start_move({"AZ": 10}, 1)
        assert rotator.stop()["AZ"] == 3


def test_a_rotator_without_elevation_has_no_such_axis(plug):
    plug(Replay(edited(dialogue(0), "AzEl", "Az")))
    with pytest.raises(InputError, match=r"no axis EL.*one of AZ\."):
        connect("rotctld", "host", AXES)


def test_limits_narrower_than_the_benchs_are_a_caution(plug):
    plug(Replay(edited(dialogue(0), "Elevation: 90", "Elevation: 60")))
    with connect("rotctld", "host", AXES, still_s=0) as rotator:
        (caution,) = rotator.found.cautions
        assert "beta turn through 60°" in caution


@pytest.mark.parametrize("port", ["COM3", "/dev/ttyUSB0"])
def test_a_serial_port_is_no_address_of_rotctld(port):
    with pytest.raises(InputError, match="Start rotctld on that device"):
        connect("rotctld", port, AXES)
