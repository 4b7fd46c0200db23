"""Each fault of a move, as the driver meets it and as the antenna does."""

import pytest

from labsras.drivers.protocols import AlarmError
from labsras.errors import InstrumentError
from tests.drivers.rotators.dialogue import move

STEPPERS = pytest.mark.parametrize("family", ["grbl", "marlin"])


@STEPPERS
@pytest.mark.parametrize("time_scale", [0, 0.02])
@pytest.mark.parametrize(
    ("fault", "kind", "cause"),
    [("alarm", AlarmError, "ALARM:1|KILL"), ("controller-reset", InstrumentError, "restarted")],
)
def test_a_move_that_is_cut_short_is_an_error(simulated, family, time_scale, fault, kind, cause):
    bench = simulated(rotator=family, faults=[f"{fault}@1"], time_scale=time_scale)
    rotator = bench.connect()
    move(rotator, 10)
    with pytest.raises(InstrumentError, match=cause) as raised:
        move(rotator, 30)
    assert type(raised.value) is kind
    with pytest.raises(kind):
        rotator.stop()
    assert 13 < bench.sim.true_pose.alpha_deg < 27


@pytest.mark.parametrize("family", ["grbl", "marlin", "rotctld"])
def test_a_dropped_link_stays_dead_until_it_is_repaired(simulated, family):
    bench = simulated(rotator=family, faults=["serial-disconnect@0+"], reset_on_connect=False)
    with pytest.raises(InstrumentError, match="disconnected"):
        move(bench.connect(), 9)
    with pytest.raises(InstrumentError):
        bench.connect()
    bench.sim.repair()
    assert next(iter(bench.connect().found.position.values())) == pytest.approx(9, abs=0.03)


def test_noise_never_passes_for_an_arrival_and_leaves_the_count_good(simulated):
    bench = simulated()
    rotator, errors = bench.connect(), 0
    for x in range(10, 22):
        bench.sim.inject("line-noise")
        try:
            position = move(rotator, x, 5)
            assert position["X"] == pytest.approx(x, abs=0.03)
        except AlarmError:
            raise
        except InstrumentError:
            position, errors = rotator.stop(), errors + 1
        assert (position["X"], position["Y"]) == pytest.approx(bench.sim.true_pose[:2], abs=0.01)
    assert errors > 5


@STEPPERS
def test_a_stalled_motor_reports_arrival(simulated, family):
    bench = simulated(rotator=family, faults=["stall"])
    rotator = bench.connect()
    assert move(rotator, 2, 1)["X"] == pytest.approx(2, abs=0.03)
    short_deg = 2 - bench.sim.true_pose.alpha_deg
    assert 0.97 < short_deg < 2
    bench.sim.inject("stall", times=None)
    move(rotator, 20, 2)
    move(rotator, 21, 9)
    assert bench.sim.true_pose[:2] == pytest.approx((2 - short_deg, 9), abs=0.03)
    bench.sim.repair()
    move(rotator, 31, 9)
    assert bench.sim.true_pose.alpha_deg == pytest.approx(12 - short_deg, abs=0.03)


def test_marlin_on_a_board_that_no_port_resets_meets_a_switch_instead_of_a_kill(simulated):
    bench = simulated(rotator="marlin", faults=["alarm"], reset_on_connect=False)
    with pytest.raises(AlarmError, match="limit switch"):
        move(bench.connect(), 20)
    assert bench.connect().found.position["X"] == 20
    assert 3 < bench.sim.true_pose.alpha_deg < 17


@pytest.mark.parametrize("time_scale", [0, 0.02])
@pytest.mark.parametrize("fault", ["stall", "alarm", "controller-reset", "line-noise"])
def test_behind_rotctld_no_fault_hides_the_position(simulated, fault, time_scale):
    bench = simulated(rotator="rotctld", faults=[fault], time_scale=time_scale)
    rotator = bench.connect()
    with pytest.raises(InstrumentError):
        move(rotator, 20, 5)
    position = rotator.stop()
    rotator = bench.connect()
    assert rotator.found.position == position
    # The antenna sways by up to 0.4° after a stop.
    assert -position["AZ"] == pytest.approx(
        bench.sim.true_pose.alpha_deg, abs=0.02 + 25 * time_scale
    )
    assert move(rotator, 20, 5) == pytest.approx({"AZ": 20, "EL": 5}, abs=0.02)
