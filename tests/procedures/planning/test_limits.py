"""Campaigns that reach the limits of a calibrated bench."""

import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

from labsras import InputError, LabsrasWarning, open_bench, plan_sweep, read_campaign
from labsras.procedures.planning.plan import Schedule
from labsras.shipped import shipped
from tests.procedures.calibration.benches import name_calibration
from tests.procedures.verification.test_reference_check import LOPSIDED

EDGES = "alpha_deg = [-180, -179, -10, 172.5]\nbeta_deg = [-45, 0, 44, 45]"


def calibrated(rig, zero_deg, scale, backlash_deg, **options):
    """With the same errors on both axes, and a calibration that states them."""
    errors = {"zero_deg": zero_deg, "scale": scale, "backlash_deg": backlash_deg}
    both = {name: {"alpha": value, "beta": value} for name, value in errors.items()}
    bench = rig(tx=LOPSIDED, **both, **options)
    session = tomllib.loads(bench.bench.read_text(encoding="utf-8"))["simulator"]["session"]
    fixture = Path(__file__).parents[2] / "fixtures" / "rotator-calibration-v1.toml"
    head = fixture.read_text(encoding="utf-8").partition("[alpha]")[0]
    head = head.replace("simulated = false", "simulated = true").replace("0123456789ab", session)
    axis = "".join(f"{name} = {{ value = {value} }}\n" for name, value in errors.items())
    text = f"{head}[alpha]\n{axis}[beta]\n{axis}"
    bench.bench.with_name("cal.toml").write_text(text, encoding="utf-8")
    name_calibration(bench.bench)
    return bench


@pytest.mark.parametrize("zero_deg", [-3, 0, 3])
@pytest.mark.parametrize("scale", [0.97, 1.02])
def test_the_shipped_scan_keeps_all_its_poses(rig, zero_deg, scale):
    bench = calibrated(rig, zero_deg, scale, 1.5)
    campaign = read_campaign(shipped("procedures/near-field.toml"))
    with open_bench(bench.bench) as opened, warnings.catch_warnings(action="ignore"):
        assert plan_sweep(opened, campaign).poses == 48 * 13 * 4
        angles_deg = Schedule(opened, campaign).route.angles_deg[:, :2]
    assert np.all((abs(angles_deg - zero_deg) + 0.75) / scale <= [180, 45])


@pytest.mark.parametrize(("zero_deg", "scale"), [(2.5, 0.985), (-2.5, 0.97), (1.5, 1.015)])
def test_traces_are_stored_under_the_angles_reached_and_no_motor_passes_a_limit(
    rig, zero_deg, scale
):
    bench = calibrated(rig, zero_deg, scale, 1.2, poses=EDGES, rx="waveguide", distance_m=0.3)
    with pytest.warns(LabsrasWarning, match="inside their limits.*beta = -?4"):
        bench.do("check", campaign=read_campaign(bench.campaign))
    truth_deg = []
    bench.edit("[poses]", "[reference]\nevery_poses = 1\n[poses]", bench.campaign)
    with pytest.warns(LabsrasWarning, match="inside their limits"):
        run = bench.sweep(progress=lambda done, _: truth_deg.append(bench.sim.true_pose))
    assert np.abs(run.commanded_deg - truth_deg[1:]).max() < 0.03
    assert (run.planned_poses, run.notes) == (len(run.time_s), ())
    for axis, limit_deg in (("X", 180), ("Y", 45)):
        sent = re.findall(rf"{axis}(-?[\d.]+)", " ".join(bench.moves))
        assert limit_deg - 1 < max(abs(float(count)) for count in sent) <= limit_deg


@pytest.mark.filterwarnings("ignore::labsras.errors.LabsrasWarning")
@pytest.mark.parametrize(
    "poses", ["beta_deg = [0, 5, 44, 45]", "list_deg = [[0,0,0], [0,5,0], [0,44,0], [0,45,0]]"]
)
def test_a_run_keeps_its_poses_when_it_is_resumed_with_wider_limits(rig, poses):
    bench = calibrated(rig, -1.5, 1, 0.5, poses=poses)
    bench.interrupt_after(2)
    bench.edit("[-45, 45]", "[-50, 50]")
    assert bench.sweep(resume=True).commanded_deg[:, 1].tolist() == [0, 5, 43.2]
    bench.assert_true(3)


@pytest.mark.parametrize(("zero_deg", "beta_deg"), [(-1.5, 46), (-20, 45)])
def test_an_angle_past_the_bench_files_limits_or_far_out_of_reach_is_refused(
    rig, zero_deg, beta_deg
):
    bench = calibrated(rig, zero_deg, 1, 0, poses=f"beta_deg = {beta_deg}")
    with pytest.raises(InputError, match=f"beta = {beta_deg}° is outside"):
        bench.sweep()
