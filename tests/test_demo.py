"""The whole job on the simulated bench."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import labsras
from labsras.simulator import Horn, Pose, Waveguide
from tests.closed_form import error_db, grid, table


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    command = [sys.executable, "-m", "labsras", "demo", "--json"]
    result = subprocess.run(
        command, cwd=folder, capture_output=True, check=False, encoding="locale"
    )
    assert result.returncode == 0, result.stderr
    return folder / "labsras-demo", json.loads(result.stdout)


def simulated(folder, poses, **bench):
    """Noiseless samples straight from the simulated chamber."""
    with labsras.simulate(folder / "bench.toml", cable_delay_s=0, **bench) as chamber:
        s21 = np.array(
            [chamber.true_s21(18e9, Pose(*pose))[0] for pose in zip(*poses, strict=True)]
        )
    angles = dict(zip(("alpha_deg", "beta_deg", "omega_deg", "chi_deg"), poses, strict=True))
    return labsras.read_samples(table(18e9, {"s21": s21}, **angles), distance_m=bench["distance_m"])


def fitted(folder, antenna, probe):
    poses = grid(np.arange(-180, 180, 10.0), np.arange(-90, 90, 10.0), 0, [0, 90])
    scan = simulated(folder, poses, tx=antenna, rx=Waveguide(), distance_m=0.3)
    return labsras.fit(scan, probe=probe, modes=16)


def test_the_demo_meets_its_target_with_a_model_from_another_measurement(demo):
    folder, result = demo
    assert result["nmse_complex_db"] <= -35
    assert result["samples"] == 37 * 13 * 2
    assert [part["omega_deg"] for part in result["per_omega"]] == [0, 90]
    assert (result["simulated"], result["fitted_to_these_samples"]) == (True, False)
    assert result["warnings"] == []
    page = (folder.parent / result["report"]).read_text("utf-8")
    for words in ("(simulated)", "Keysight", "Grbl 1.1h", "if_bandwidth_hz"):
        assert words in page


def test_a_wrong_spin_or_another_horn_scores_far_worse(demo, tmp_path):
    folder, _ = demo
    link = labsras.read_samples(folder / "ku-horn.run")
    horn, probe = (labsras.read_antenna(folder / name) for name in ("horn.npz", "probe.npz"))
    spun = replace(link, geometry={**link.geometry, "omega_deg": link.geometry["omega_deg"] + 90})
    other = fitted(tmp_path, Horn(width_m=0.04, height_m=0.03), probe)
    assert labsras.compare(spun, tx=horn, rx=horn).nmse_complex_db > -3
    assert labsras.compare(link, tx=other, rx=horn).nmse_complex_db > -15


def test_the_model_and_the_simulator_agree_on_an_antenna_with_no_symmetry(demo, tmp_path):
    crooked = Horn(
        width_m=0.03, height_m=0.02, offset_m=(0.003, -0.002, 0.004), skew_deg=(30, 10, 5)
    )
    model = fitted(tmp_path, crooked, labsras.read_antenna(demo[0] / "probe.npz"))
    poses = np.random.default_rng(0).uniform(-40, 40, (4, 50))
    link = simulated(tmp_path, poses, tx=crooked, rx=crooked, distance_m=0.15)
    predicted = labsras.predict(link, tx=model, rx=model)
    assert error_db(predicted.values["s21"], link.values["s21"]) < -70


def test_the_demo_overwrites_no_run(demo, cli):
    result = cli("demo", "--out", demo[0])
    assert result.status == 1
    assert "already holds near-field.run" in result.err
