"""Whole jobs through the command line, so chosen that every pair of features meets in one.

Each ends in a value that the simulator's truth confirms, or in the refusal that is expected of it.
The bench has the one fault that the job's correction removes, strong enough to fail it otherwise.
"""

import json
import random
from collections import namedtuple
from itertools import combinations, product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from serial.urlhandler import protocol_socket

import labsras
from benchmarks.corrections import fit_model
from labsras.procedures.acquisition import clock
from labsras.simulator import Horn, Pose
from tests.closed_form import error_db, grid

pytestmark = pytest.mark.filterwarnings("ignore::labsras.errors.LabsrasWarning")

FEATURES = {
    "command": ("fit", "predict", "compare", "align", "gain", "export"),
    "correction": ("none", "leakage", "drift", "through", "reference", "gate", "noise"),
    "source": ("run", "csv", "touchstone"),
    "band": ("single", "band"),
    "rotator": ("plain", "calibrated"),
    "range": ("direct", "compact"),
    "probe": ("one", "dual"),
}
Job = namedtuple("Job", FEATURES)

SKEWED = {"offset_m": (0.002, -0.003, 0.001), "skew_deg": (40, 3, -39)}
HORN = Horn(width_m=0.04, height_m=0.028, flare_m=0.04, **SKEWED)
DISTANCE_M, FOCAL_M, LOSS_DB, DELAY_S, NOISE_DB = 3.0, 2.2, 6.0, 20e-9, -115.0
CROOKED = {
    "zero_deg": {"alpha": 2.0, "beta": -1.5},
    "scale": {"alpha": 0.99},
    "backlash_deg": {"alpha": 0.8},
    "mount_offset_m": (0.005, -0.004, 0.007),
}
FAULTS = {
    "leakage": {"leakage_db": -68},
    "drift": {"drift_deg": 2400},
    "gate": {"reflections_db": -18},
}
PATTERN = "alpha_deg = { start = -60, stop = 60, step = 15 }\nbeta_deg = [-30, 0, 30]"
SCAN = (
    "alpha_deg = { start = -180, stop = 162, step = 18 }\n"
    "beta_deg = { start = -45, stop = 45, step = 18 }"
)
# Any other is a false alarm.
WARNINGS = {
    "fit": ("To keep the calibrated motors inside their limits", "Partial coverage"),
    "align": ("Aligned",),
    "gain": ("Echoes unseen",),
    "drift": ("The path drifted", "Drift unseen", "Drift: "),
    "gate": ("Interpolated phase", "Strong echo"),
}
AGREES_DB = -35
EXPORTING = ("predict", "export")
SUFFIXES = {"run": ".nc", "csv": ".csv", "touchstone": ".s2p"}


def pairs_of(job):
    return set(combinations(enumerate(job), 2))


def covering_jobs():
    """A job for each command and correction. Its other features add the most pairs that are new."""
    rng, met, jobs = random.Random(11), set(), []
    first, second, *others = FEATURES.values()
    for start in product(first, second):
        options = [Job(*start, *rest) for rest in product(*others)]
        rng.shuffle(options)
        jobs.append(max(options, key=lambda job: len(pairs_of(job) - met)))
        met |= pairs_of(jobs[-1])
    return jobs


JOBS = covering_jobs()


def test_every_pair_of_features_meets():
    every = set().union(*map(pairs_of, product(*FEATURES.values())))
    assert set().union(*map(pairs_of, JOBS)) == every


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The horn's model, fitted to the simulator's field; and the calibrations, once made."""
    path = tmp_path_factory.mktemp("lab") / "horn.npz"
    labsras.write_antenna(fit_model(HORN, np.linspace(7e9, 8e9, 9), modes=13), path)
    return SimpleNamespace(model=path, calibrations={})


@pytest.fixture
def session(job, lab, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(protocol_socket, "time", SimpleNamespace(sleep=lambda seconds: None))
    bench = {"tx": HORN, "rx": HORN, "distance_m": DISTANCE_M, "noise_db": NOISE_DB}
    bench |= {"cable_loss_db": LOSS_DB, "cable_delay_s": DELAY_S, "time_scale": 0}
    bench |= {"focal_m": FOCAL_M} if job.range == "compact" else {}
    bench |= CROOKED if job.rotator == "calibrated" or job.command == "align" else {}
    if job.rotator == "calibrated" and job.range not in lab.calibrations:
        with labsras.simulate("earlier.toml", **bench) as sim:  # on a day without the fault
            own = Session(job, sim, cli, lab.model)
            options = "--bench", "earlier.toml", "--frequency", 7.5e9, "--power", 0, "--yes"
            own.do("calibrate", "rotator", *own.models, *options, "--out", "cal.toml")
        lab.calibrations[job.range] = Path("cal.toml").read_bytes()
    with labsras.simulate("bench.toml", **bench, **FAULTS.get(job.correction, {})) as sim:
        # Drift follows the simulated time, and so must the times that a run stores.
        now = SimpleNamespace(monotonic=lambda: sim.elapsed_s, time=lambda: 1.7e9 + sim.elapsed_s)
        monkeypatch.setattr(clock, "time", now)
        own = Session(job, sim, cli, lab.model)
        if job.rotator == "calibrated":
            Path("cal.toml").write_bytes(lab.calibrations[job.range])
            own.add("[rotator]", 'calibration = "cal.toml"')
        yield own


class Refused(Exception):
    pass


class Session:
    """One job's simulated bench, and the commands that are typed at it."""

    def __init__(self, job, sim, cli, model):
        self.job, self.sim, self.cli, self.model = job, sim, cli, model
        self.models = "--tx", model, "--rx", model
        self.at_ports = job.correction in ("through", "reference")
        self.points = 1 if job.band == "single" else 41 if job.correction == "gate" else 5
        self.warnings = []
        if job.probe == "dual":
            self.add("[vna]", 'parameter = ["S21", "S31"]\nprobe_chi_deg = { S31 = 90 }')

    def add(self, heading, lines):
        text = self.sim.bench_path.read_text("utf-8").replace(heading, f"{heading}\n{lines}")
        self.sim.bench_path.write_text(text, "utf-8")

    def do(self, *arguments):
        outcome = self.cli(*arguments, "--json")
        result = json.loads(outcome.out)
        if outcome.status:
            raise Refused(outcome.err)
        self.warnings += result["warnings"]
        return result

    def sweep(self, name, poses="", connect="antennas", every=8):
        self.sim.connect(connect)
        band = "start_hz = 7.5e9" if self.points == 1 else "start_hz = 7e9\nstop_hz = 8e9"
        sweep = f"[sweep]\n{band}\npoints = {self.points}\npower_dbm = 0\n"
        text = f"{sweep}[reference]\nevery_poses = {every}\n[poses]\n{poses}\n"
        Path("campaign.toml").write_text(text, "utf-8")
        Path(f"{name}.run").unlink(missing_ok=True)
        self.do("sweep", "campaign.toml", "--yes", "--out", f"{name}.run")
        return f"{name}.run"

    def exported(self, run, *options):
        """As the job's kind of file. Where a run cannot serve, NetCDF stands for it."""
        if self.job.source == "run" and self.job.command not in EXPORTING:
            return run
        out = Path(run).with_suffix(SUFFIXES[self.job.source])
        return self.do("export", run, "--out", out, *options)["file"]

    def options(self, correction):
        """Measures what the correction needs."""
        if correction == "leakage":
            return "--leakage", self.exported(self.sweep("loads", connect="loads"))
        if correction == "through":
            return "--through", self.exported(self.sweep("through", connect="through"))
        if correction == "reference":
            link = self.exported(self.sweep("reference", "omega_deg = [0, 90]"))
            model = self.model
            return "--reference-link", link, "--reference-tx", model, "--reference-rx", model
        return {"none": (), "noise": ("--noise", NOISE_DB)}.get(correction, (f"--{correction}",))

    def truth(self, samples, cables):
        angles = [samples.geometry[f"{axis}_deg"] for axis in ("alpha", "beta", "omega", "chi")]
        poses, pose = np.unique(np.column_stack(angles), axis=0, return_inverse=True)
        band_hz, point = np.unique(samples.frequency_hz, return_inverse=True)
        traces = np.array([self.sim.true_s21(band_hz, Pose(*own)) for own in poses])
        if not cables:
            loss_db = LOSS_DB * np.sqrt(band_hz / 18e9)
            traces /= 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * band_hz * DELAY_S)
        return traces[pose.ravel(), point]


def check_fit(session, source, options):
    session.do("fit", source, "--probe", session.model, "--out", "fitted.npz", *options)
    fitted = labsras.read_antenna("fitted.npz")
    assert fitted.absolute == session.at_ports
    # Between the poses of the scan, and with both antennas spun.
    names = "frequency_hz", "alpha_deg", "beta_deg", "omega_deg", "chi_deg"
    columns = grid(fitted.frequency_hz, [-50.0, -5, 35, 110], [-20.0, 10], [30.0], [-10.0, 55])
    poses = pd.DataFrame(dict(zip(names, columns, strict=True))).assign(distance_m=DISTANCE_M)
    poses = poses.assign(focal_m=FOCAL_M) if session.job.range == "compact" else poses
    true = session.truth(labsras.read_samples(poses), cables=False)
    samples = labsras.read_samples(poses.assign(s21_re=true.real, s21_im=true.imag))
    result = labsras.compare(samples, tx=fitted, rx=labsras.read_antenna(session.model))
    assert result.nmse_complex_db < AGREES_DB
    assert result.nmse_absolute_db < AGREES_DB or not session.at_ports


def check_predict(session, source, options):
    """It takes no corrections, but a table that was exported with them."""
    source = session.exported(source, *options)
    session.do("predict", source, *session.models, "--out", "model.csv")
    predicted = labsras.read_samples("model.csv")
    assert len(predicted) == len(labsras.read_samples("link.run"))
    assert error_db(predicted.values["s21"], session.truth(predicted, cables=False)) < AGREES_DB


def check_compare(session, source, options):
    result = session.do("compare", source, *session.models, "--out", "report", *options)
    assert result["nmse_complex_db"] < AGREES_DB
    assert result["path_calibrated"] == session.at_ports
    assert (result["nmse_absolute_db"] < AGREES_DB) == session.at_ports
    assert len(result["per_frequency"]) == session.points
    return result


def check_align(session, source, options):
    found = check_compare(session, source, ("--align", *options))["alignment"]
    offset_m = [own["value"] for own in found["mount"].values()]
    assert offset_m == pytest.approx(CROOKED["mount_offset_m"], abs=3e-4)
    left_deg = CROOKED["zero_deg"]["beta"] if session.job.rotator == "plain" else 0
    assert found["beta"]["zero_deg"]["value"] == pytest.approx(left_deg, abs=0.3)


def check_gain(session, source, options):
    path = () if session.at_ports else session.options("through")
    model = "--model", session.model
    session.do("gain", "two-antenna", source, *model, *options, *path, "--out", "gain.csv")
    found = pd.read_csv("gain.csv")
    true_dbi = session.sim.true_gain_dbi("tx", found.frequency_hz)
    assert len(found) == session.points
    assert (abs(found.gain_dbi - true_dbi) < np.minimum(found.uncertainty_db, 0.1)).all()


def check_export(session, source, options):
    samples = labsras.read_samples(session.exported(source, *options))
    assert len(samples) == len(labsras.read_samples("link.run"))
    true = session.truth(samples, cables=not session.at_ports)
    if session.job.correction == "drift":  # the path is then as it was at the first reference pose
        true *= np.exp(1j * np.angle(np.vdot(true, samples.values["s21"])))
    assert error_db(samples.values["s21"], true) < AGREES_DB


CHECKS = (check_fit, check_predict, check_compare, check_align, check_gain, check_export)


def refusal_of(job):
    """Words of the cause, for the jobs that cannot be done as they are asked."""
    if job.correction == "gate" and job.band == "single":
        return "A gate needs 16 frequencies"
    if job.correction == "drift" and job.source != "run" and job.command not in EXPORTING:
        return "give --drift to `export`"
    return None


@pytest.mark.parametrize("job", JOBS, ids="-".join)
def test_a_whole_job(job, session):
    poses = f"{SCAN if job.command == 'fit' else PATTERN}\nomega_deg = [0, 90]\n"
    if job.command == "fit" and job.probe == "one":
        poses += "chi_deg = [0, 90]"
    options = session.options(job.correction)
    run = session.sweep("link", poses, every=40 if job.command == "fit" else 8)
    source = run if job.command in EXPORTING else session.exported(run)
    check = CHECKS[FEATURES["command"].index(job.command)]
    if cause := refusal_of(job):
        with pytest.raises(Refused, match=cause):
            check(session, source, options)
        if job.correction == "drift":  # as the refusal advises
            check(session, session.exported(run, *options), ())
    else:
        check(session, source, options)
    expected = WARNINGS.get(job.command, ()) + WARNINGS.get(job.correction, ())
    assert [text for text in session.warnings if not text.startswith(expected)] == []
