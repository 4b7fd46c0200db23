import csv
import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import skrf
import xarray

import labsras
from labsras.data.runs import RunWriter, Visit
from labsras.data.tables import netcdf
from labsras.data.tables.writing import write_csv
from labsras.drivers.stimulus import Stimulus
from tests.data.runs.test_runs import FIXTURE, HEADER

# (pose, parameter, frequency), with every bit of a double in use
TRACES = np.random.default_rng(0).normal(size=(3, 3, 2, 2)) @ [1, 1j] / 7
POSES = [(-10.0, 2.5, 0.0, 0.0), (-0.0, 2.5, 90.0, 0.0), (1 / 3, -5.0, 90.0, 0.0)]


def run_of(path, parameters=None, poses=3, simulated=False):
    parameters = parameters or {"S21": 0, "S11": None, "S22": None}
    header = replace(HEADER, parameters=parameters, planned_poses=poses, campaign_text="# ω\n")
    with closing(RunWriter.create(path, replace(header, simulated=simulated))) as writer:
        for index, pose in enumerate(POSES[:poses]):
            writer.add(index, Visit(100.0 + index, pose, pose, (1, 1, 0, 0), TRACES[index]))
    return path


@pytest.fixture
def run(tmp_path):
    return run_of(tmp_path / "link.run")


def test_pandas_reads_the_csv_back_to_the_last_bit(run):
    assert labsras.export(run, run.with_suffix(".csv")) == 6
    table = pd.read_csv(run.with_suffix(".csv"))
    assert (table.s21_re + 1j * table.s21_im).tolist() == TRACES[:, 0].ravel().tolist()
    assert table.alpha_deg[::2].tolist() == [-10, 0, 1 / 3]


def test_scikit_rf_reads_each_pose_back_to_the_last_bit(cli, run):
    folder = run.with_suffix("")
    assert cli("export", run, "--out", f"{folder}.s2p", "--json").json["file"] == str(folder)
    names = ["alpha-10_beta2.5_omega0", "alpha0_beta2.5_omega90", "alpha0.333333333_beta-5_omega90"]
    assert len(list(folder.iterdir())) == 3
    for name, (s21, s11, s22) in zip(names, TRACES, strict=True):
        network = skrf.Network(folder / f"{name}_chi0.s2p")
        assert network.f.tolist() == [17e9, 18e9]
        assert (
            network.s.transpose(1, 2, 0).tolist() == np.array([[s11, [0, 0]], [s21, s22]]).tolist()
        )
        assert "Not measured, and so zero: S12" in network.comments


def test_a_link_on_other_ports_is_a_two_port_and_one_pose_is_one_file(tmp_path):
    run = run_of(tmp_path / "a.run", {"S13": 0, "S33": None, "S22": None}, poses=1)
    with pytest.warns(labsras.LabsrasWarning, match="no place for S22"):
        labsras.export(run, tmp_path / "a.s2p")
    network = skrf.Network(tmp_path / "a.s2p")
    assert network.s[:, :, 0].T.tolist() == TRACES[0, [1, 0]].tolist()


def test_an_earlier_export_is_replaced_whole_and_no_other_folder_is_touched(run, tmp_path):
    labsras.export(run, tmp_path / "out.s2p")
    labsras.export(run_of(tmp_path / "short.run", poses=2), tmp_path / "out.s2p")
    assert len(list((tmp_path / "out").iterdir())) == 2
    (tmp_path / "out" / "mine.s2p").write_text("# Hz S RI R 50", "utf-8")
    with pytest.raises(labsras.InputError, match="other than an earlier export"):
        labsras.export(run, tmp_path / "out.s2p")
    assert len(list((tmp_path / "out").iterdir())) == 3
    assert not list(tmp_path.glob(".*"))


def test_xarray_reads_the_netcdf_file_back_to_the_last_bit(run):
    labsras.export(run, path := run.with_suffix(".nc"))
    with xarray.open_dataset(path) as data:
        for index, name in enumerate(("s21", "s11", "s22")):
            values = data[f"{name}_re"] + 1j * data[f"{name}_im"]
            assert values.to_numpy().tolist() == TRACES[:, index].tolist()
        assert data.frequency_hz.to_numpy().tolist() == [17e9, 18e9]
        assert data.beta_deg.to_numpy().tolist() == [2.5, 2.5, -5]
        assert data.time_s.to_numpy().tolist() == [100, 101, 102]
        assert (data.beta_deg.units, data.campaign_text) == ("degree", "# ω\n")
        data.sel(frequency_hz=18e9).to_netcdf(run.with_name("one.nc"))
    one = labsras.read_samples(run.with_name("one.nc"))
    assert one.values["s21"].tolist() == TRACES[:, 0, 1].tolist()


@pytest.mark.parametrize("simulated", [False, True])
@pytest.mark.parametrize("name", ["a.csv", "a.nc", "a.s2p"])
def test_every_export_reads_back_and_says_if_it_was_simulated(tmp_path, name, simulated):
    labsras.export(run_of(tmp_path / "a.run", simulated=simulated), tmp_path / name)
    samples = labsras.read_samples(tmp_path / name.removesuffix(".s2p"))
    assert samples.values["s21"].tolist() == TRACES[:, 0].ravel().tolist()
    assert samples.geometry["alpha_deg"][::2].tolist() == [-10, 0, 1 / 3]
    assert samples.origin.simulated == simulated


@pytest.mark.parametrize(
    ("cells", "simulated"),
    [([1, ""], True), (["TRUE", 0], True), ([0, 0], False), ([1, -3], False)],
)
def test_a_solvers_values_are_no_mark_of_the_simulator(cells, simulated):
    table = pd.DataFrame({"alpha_deg": [0, 10], "s21_db": -3, "Simulated": cells})
    samples = labsras.read_samples(table, frequency_hz=1e9, distance_m=1)
    assert samples.origin.simulated == simulated


def test_a_damaged_or_foreign_netcdf_file_is_refused(run):
    labsras.export(run, path := run.with_suffix(".nc"))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(labsras.InputError, match="damaged"):
        netcdf.read_frame(path)
    xarray.Dataset({"a": ("x", [1])}).to_netcdf(path)
    with pytest.raises(labsras.InputError, match="another program"):
        netcdf.read_frame(path)


def test_names_stay_text_in_a_spreadsheet_and_negative_numbers_stay_numbers(tmp_path):
    names = ["=1+1", " @A1", "-horn", "a;=1+1", "horn-2"]
    write_csv(pd.DataFrame({"+name": names, "gain_db": -1.5}), tmp_path / "a.csv")
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert [row[0] for row in rows] == ["'+name", "'=1+1", "' @A1", "'-horn", "a;'=1+1", "horn-2"]
    assert rows[1][1] == "-1.5"


def test_info_summarises_a_run_a_model_and_a_table(cli, run, tmp_path):
    found = cli("info", run, "--json").json
    assert (found["kind"], found["poses"], found["distance_m"]) == ("run", 3, 6)
    assert found["beta_deg"] == {"first": -5, "last": 2.5, "count": 2}
    assert "2 frequencies, 17 GHz to 18 GHz" in cli("info", run).out
    labsras.export(run, tmp_path / "a.csv")
    assert labsras.info(tmp_path / "a.csv").facts["samples"] == 6
    assert "Poses" in cli("info", shutil.copy(FIXTURE, tmp_path)).out
    model = cli("info", FIXTURE.with_name("antenna-v1.npz"), "--json").json
    assert model["kind"] == "antenna"
    assert 0 < model["coverage"] < 1
    assert labsras.info("dipole").facts["frequency_hz"] is None
    assert "does not exist" in cli("info", tmp_path / "gone.run").err


@pytest.mark.filterwarnings("ignore::labsras.LabsrasWarning")
@pytest.mark.parametrize("lowest_hz", [100e3, 300e3])
def test_a_sweep_from_a_vnas_lowest_frequency_is_read_back_from_every_format(tmp_path, lowest_hz):
    Stimulus(start_hz=lowest_hz, stop_hz=3e9, points=2)  # a campaign allows it
    header = replace(HEADER, frequency_hz=np.array([lowest_hz, 3e9]), parameters={"S21": 0})
    with closing(RunWriter.create(run := tmp_path / "a.run", header)) as writer:
        for index, pose in enumerate(POSES):
            writer.add(index, Visit(100.0 + index, pose, pose, (1, 1, 0, 0), TRACES[index, :1]))
    probe = labsras.read_antenna("probe")
    for name in ("a.csv", "a.nc", "a.s2p"):
        labsras.export(run, tmp_path / name)
        samples = labsras.read_samples(tmp_path / name.removesuffix(".s2p"))
        assert samples.values["s21"].tolist() == TRACES[:, 0].ravel().tolist()
        assert list(labsras.compare(samples, tx=probe, rx=probe).per_frequency) == [lowest_hz, 3e9]
