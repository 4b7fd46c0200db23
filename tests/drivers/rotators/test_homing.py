"""GRBL as it comes homes Z first, which a pan-tilt rotator does not have."""

import pytest

from labsras.drivers.protocols import AlarmError, UnmovedError
from labsras.errors import LabsrasWarning
from labsras.simulator.grbl import reports
from labsras.simulator.grbl.machine import Machine
from tests.drivers.rotators.dialogue import move

STOCK = {"rotator": "grbl-mega", "homing_switches": True}


@pytest.mark.parametrize("resets", [True, False])
@pytest.mark.parametrize("jogged", [True, False])
def test_a_search_for_a_missing_z_is_named_and_leaves_the_count_good(simulated, resets, jogged):
    bench = simulated(**STOCK, reset_on_connect=resets)
    grbl = bench.connect()
    if jogged:
        move(grbl, -20, -5)
    pose = bench.sim.true_pose
    with pytest.raises(UnmovedError, match=r"no switch on Z.*not moved.*HOMING_CYCLE.*\$22=0"):
        grbl.home()
    assert bench.sim.true_pose == pose
    found = bench.connect().found
    assert not found.alarm
    assert found.position["X"] == pytest.approx(0 if resets else pose.alpha_deg, abs=0.01)


@pytest.mark.parametrize("resets", [True, False])
def test_boresight_outlives_a_search_for_a_missing_z_and_the_advice_works(rig, resets):
    bench = rig(**STOCK, reset_on_connect=resets)
    with pytest.raises(UnmovedError):
        bench.do("home", confirm=True)
    assert bench.do("check").position_deg == {"alpha": 0, "beta": 0}
    bench.tell_grbl("$22=0")
    bench.do("zero")
    assert bench.do("jog", alpha_deg=10)["alpha"] == pytest.approx(10, abs=0.03)
    assert bench.sim.true_pose[:2] == pytest.approx((10, 0), abs=0.03)


def test_a_restart_of_a_controller_that_should_keep_its_count_is_warned_of(rig):
    bench = rig(reset_on_connect=False)
    bench.do("jog", beta_deg=10)
    bench.tell_grbl("G1 Y0 F1000", "G4 P0")  # the count of a restart
    with pytest.warns(LabsrasWarning, match="has restarted since"):
        bench.do("check")


def test_the_stock_firmware_homes_a_rotator_with_three_motors(simulated):
    bench = simulated(**STOCK, omega_motor=True)
    assert bench.connect().home() == pytest.approx(dict.fromkeys("XYZ", -1), abs=0.03)
    assert bench.sim.true_pose[:3] == pytest.approx((184, 49, 184), abs=0.03)


def test_a_missing_switch_of_the_benchs_own_is_not_blamed_on_the_firmware(simulated):
    grbl = simulated(omega_motor=True).connect()
    grbl._command("$22=1")
    with pytest.raises(AlarmError, match="ALARM:9, homing found no switch"):
        grbl.home()


@pytest.mark.parametrize(("start", "forced_origin"), [(0, False), (-1, False), (0, True)])
def test_a_build_that_homes_z_last_is_never_said_not_to_have_moved(
    simulated, monkeypatch, start, forced_origin
):
    """So does grbl-Mega's for RAMPS. The counts before and after may be the same by chance."""
    home = Machine.home

    async def z_last(machine, stock):
        await home(machine, False)
        if forced_origin:
            machine.planner.set_position((0, 0, 0))
        await home(machine, stock)

    monkeypatch.setattr(Machine, "home", z_last)
    if forced_origin:
        monkeypatch.setattr(reports, "build", lambda _: ["[VER:1.1g:]", "[OPT:VNMZ,35,255]"])
    bench = simulated(**STOCK)
    grbl = bench.connect()
    move(grbl, start, start)
    with pytest.raises(AlarmError, match="no switch on Z") as raised:
        grbl.home()
    assert "not moved" not in str(raised.value)
    assert bench.sim.true_pose[:2] == pytest.approx((184, 49), abs=0.03)
