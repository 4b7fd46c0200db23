"""Whole sweeps on each simulated rotator, held against the chamber's truth."""

from itertools import product

import numpy as np
import pytest

import labsras
from labsras.errors import InputError, LabsrasWarning
from labsras.simulator import Horn, Pose, simulate

POSES = {"alpha": [-12, 0.1, 7], "beta": [-4, 9], "omega": [0, 30], "chi": [-20, 0]}


def sweep(folder, edits=(), poses=POSES, **options):
    """Run a campaign, and return the simulation, and the run's angles and S21."""
    bench_path, campaign = folder / "bench.toml", folder / "campaign.toml"
    lists = "".join(f"{name}_deg = {angles}\n" for name, angles in poses.items())
    campaign.write_text(f"[sweep]\nstart_hz = 18e9\n[poses]\n{lists}", "utf-8")
    askew = Horn(offset_m=(0.01, 0.02, 0), skew_deg=(20, 4, 0))  # no two poses look alike
    options = {"time_scale": 0, "noise_db": None, "tx": askew, "rx": "probe", **options}
    with simulate(bench_path, **options) as sim:
        text = bench_path.read_text("utf-8").replace("[rotator]", "[rotator]\ntimeout_s = 20")
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        bench_path.write_text(text, "utf-8")
        with labsras.open_bench(bench_path) as bench:
            labsras.sweep(bench, labsras.read_campaign(campaign), folder / "a.run", confirm=True)
    table = labsras.read_samples(folder / "a.run").to_dataframe()
    angles = table[[f"{name}_deg" for name in POSES]].to_numpy()
    return sim, angles, (table["s21_re"] + 1j * table["s21_im"]).to_numpy()


def assert_true(sim, angles, s21, gains=1):
    truth = np.concatenate([sim.true_s21(18e9, Pose(*pose)) for pose in angles * gains])
    assert np.abs(s21 - truth).max() < 0.01 * np.abs(truth).max()


@pytest.mark.parametrize(
    "options",
    [
        {"rotator": "grbl"},
        {"rotator": "grbl", "chi_motor": True, "reset_on_connect": False},
        {"rotator": "grbl", "omega_motor": True, "chi_motor": True},
        {"rotator": "marlin", "time_scale": 0.005},
        {"rotator": "marlin", "omega_motor": True, "chi_motor": True, "reset_on_connect": False},
        {"rotator": "rotctld", "time_scale": 0.005},
        {"rotator": "manual"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_each_trace_is_that_of_its_angles(tmp_path, options):
    sim, angles, s21 = sweep(tmp_path, **options)
    expected = np.array(sorted(product(*POSES.values())))
    assert np.array(sorted(map(tuple, angles.round(1)))) == pytest.approx(expected)
    assert_true(sim, angles, s21)


@pytest.mark.parametrize("rotator", ["grbl", "marlin"])
def test_axes_can_be_swapped_reversed_and_geared(tmp_path, rotator):
    edits = [
        ('alpha = { axis = "X"', 'alpha = { axis = "Y", reversed = true'),
        ('beta = { axis = "Y"', 'beta = { axis = "X", units_per_deg = 1.25'),
    ]
    poses = {"alpha": [-12, 7], "beta": [-4, 9]}
    sim, angles, s21 = sweep(tmp_path, edits, poses, rotator=rotator)
    assert_true(sim, angles[:, [1, 0, 2, 3]], s21, gains=(1.25, -1, 1, 1))


@pytest.mark.parametrize("rotator", ["grbl", "marlin", "rotctld"])
def test_a_move_across_the_back_goes_through_boresight(simulated, rotator):
    """From 170° to -170°, the short way would wind up the cable."""
    bench = simulated(rotator=rotator)
    with labsras.open_bench(bench.sim.bench_path) as opened:
        opened.jog(alpha_deg=170)
        opened.jog(alpha_deg=-170)
        with pytest.raises(InputError, match="outside the limits"):
            opened.jog(alpha_deg=-190)
    assert bench.sim.true_pose.alpha_deg == pytest.approx(-170, abs=0.03)


@pytest.mark.parametrize("rotator", ["grbl", "marlin"])
def test_boresight_is_found_again_by_homing_four_axes(simulated, rotator):
    bench = simulated(rotator=rotator, homing_switches=True, omega_motor=True, chi_motor=True)
    with labsras.open_bench(bench.sim.bench_path) as opened:
        with pytest.warns(LabsrasWarning, match="not been declared"):
            opened.home(confirm=True)
        way_back = {name: -angle for name, angle in bench.sim.true_pose._asdict().items()}
        with pytest.warns(LabsrasWarning):
            opened.jog(**way_back, relative=True)
        opened.zero()
    with labsras.open_bench(bench.sim.bench_path) as opened:
        opened.home(confirm=True)
        opened.jog(alpha_deg=5, beta_deg=6, omega_deg=7, chi_deg=8)
    assert bench.sim.true_pose == pytest.approx((5, 6, 7, 8), abs=0.05)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rotator": "klipper"}, "grbl, marlin, rotctld, manual"),
        ({"rotator": "rotctld", "chi_motor": True}, "no motor for chi"),
        ({"rotator": "manual", "homing_switches": True}, "no homing switches"),
    ],
)
def test_a_rotator_that_cannot_be_simulated_is_refused(simulated, options, cause):
    with pytest.raises(InputError, match=cause):
        simulated(**options)
