"""What a run records of the VNA's calibration, and runs from before it did."""

import numpy as np
import pytest

import labsras
from labsras.drivers.vnas import correction
from labsras.errors import InputError, LabsrasWarning
from labsras.model.corrections.standards import check_same_setup

CAMPAIGN = """[poses]
alpha_deg = [-9, -3, 3, 9]
[sweep]
start_hz = 17.5e9
stop_hz = 18e9
points = 51
if_bandwidth_hz = 3000
"""
BAND = {"start_hz": 17.5e9, "stop_hz": 18e9, "points": 51}


def sweep(bench, out, stop_at=None, **options):
    def progress(done, total):
        if done == stop_at:
            raise KeyboardInterrupt

    path = out.with_name("c.toml")
    path.write_text(CAMPAIGN, encoding="utf-8")
    bench.vna.describe()  # so that all that it was told has arrived
    with labsras.open_bench(bench.sim.bench_path) as opened:
        campaign = labsras.read_campaign(path)
        return labsras.sweep(opened, campaign, out, confirm=True, progress=progress, **options)


@pytest.mark.parametrize("name", ["pna", "hp8720"])
def test_a_run_of_release_1_goes_on_with_its_ramp(lab, name, tmp_path, monkeypatch):
    bench = lab(name, tx="horn", rx="horn")
    with monkeypatch.context() as release_1:
        release_1.setattr(correction, "describe", lambda _: {})
        release_1.setattr(
            "labsras.procedures.engine.stimulus_for",
            lambda campaign, _: campaign.stimulus.model_copy(update={"stepped": False}),
        )
        with pytest.warns(LabsrasWarning), pytest.raises(KeyboardInterrupt):
            sweep(bench, tmp_path / "old.run", stop_at=2)
    with pytest.warns(LabsrasWarning, match="left to ramp"):
        old = sweep(bench, tmp_path / "old.run", resume=True)
    new = sweep(bench, tmp_path / "new.run")
    loss = np.abs(old.s21 / new.s21)
    assert loss == pytest.approx(loss.mean(), rel=1e-4)
    assert loss.mean() < 0.8
    check_same_setup(*(labsras.read_samples(run.path) for run in (old, new)))


def test_a_raw_link_is_recorded_and_not_resumed_under_a_new_calibration(lab, tmp_path):
    bench = lab("pna", tx="horn", rx="horn")
    bench.calibrate("1", **BAND)
    with pytest.warns(LabsrasWarning, match="does not cover"), pytest.raises(KeyboardInterrupt):
        sweep(bench, tmp_path / "a.run", stop_at=2)
    bench.calibrate("12", **BAND)
    with pytest.raises(InputError, match="VNA leaves uncorrected was S21 and is nothing known"):
        sweep(bench, tmp_path / "a.run", resume=True)


def test_interpolation_is_recorded(lab):
    bench = lab("pna")
    bench.calibrate(start_hz=1e9, stop_hz=6e9)
    assert bench.configure(["S21", "S11"]).settings["VNA interpolates"] == "S21, S11"
