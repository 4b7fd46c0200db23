"""Binary files that are damaged, or that claim far more than they hold."""

import io
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.lib import format as npy

import labsras
from labsras import InputError, channel, files
from tests.data.test_exporting import TRACES, run_of

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODEL = FIXTURES / "antenna-v1.npz"


def with_coefficients(path, count, zeros_mb):
    """The fixture's model, with a `t_smn` that claims `count` values."""
    header = io.BytesIO()
    npy.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": (1, count)}
    )
    with (
        zipfile.ZipFile(MODEL) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in set(old.namelist()) - {"t_smn.npy"}:
            new.writestr(name, old.read(name))
        with new.open("t_smn.npy", "w") as part:
            part.write(header.getvalue())
            for _ in range(zeros_mb):
                part.write(bytes(10**6))
    return path


def test_a_model_that_claims_more_values_than_it_holds_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"damaged.*claims 100,000,000,000 values"):
        labsras.read_antenna(with_coefficients(tmp_path / "a.npz", 10**11, 0))


def test_a_small_model_that_unpacks_to_a_huge_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="claims to hold 320 MB"):
        labsras.read_antenna(with_coefficients(tmp_path / "a.npz", 20_000_000, 320))


def test_a_model_that_is_mostly_zeros_is_written_so_that_it_opens(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_HARMLESS_BYTES", 0)
    monkeypatch.setattr(files, "MOST_PACKING", 1)
    antenna = labsras.read_antenna("wr62-horn", frequency_hz=15e9)
    labsras.write_antenna(antenna, tmp_path / "a.npz")
    (found,) = labsras.read_antenna(tmp_path / "a.npz").expansions
    assert np.array_equal(found.coefficients, antenna.expansions[0].coefficients)


def outcomes_of_flips(path, read, places):
    """What `read` gives for the file with one bit flipped at each place; None if it refuses."""
    sound = path.read_bytes()
    for place in places:
        damaged = bytearray(sound)
        damaged[place] ^= 1 << place % 8
        path.write_bytes(damaged)
        try:
            yield read(path)
        except InputError:
            yield None


def test_a_flipped_bit_in_a_model_is_refused_or_changes_nothing(tmp_path):
    def read(path):
        return [(e.frequency_hz, *e.coefficients) for e in labsras.read_antenna(path).expansions]

    path = Path(shutil.copy(MODEL, tmp_path))
    found = list(outcomes_of_flips(path, read, range(0, path.stat().st_size, 5)))
    assert {None, repr(read(MODEL))} == {outcome and repr(outcome) for outcome in found}


def test_a_flipped_bit_in_a_workbook_is_refused_or_changes_nothing(tmp_path):
    def read(path):
        return labsras.read_samples(path, distance_m=6).values["s21"].item()

    book = openpyxl.Workbook()
    book.active.append(["frequency_hz", "alpha_deg", "s21_re", "s21_im"])
    book.active.append([18e9, 10, 0.25, -0.5])
    book.save(path := tmp_path / "a.xlsx")
    found = outcomes_of_flips(path, read, range(0, path.stat().st_size, 23))
    assert set(found) == {None, 0.25 - 0.5j}


def test_a_flipped_bit_in_the_values_of_a_netcdf_file_is_refused(tmp_path):
    labsras.export(run_of(tmp_path / "a.run"), path := tmp_path / "a.nc")
    place = path.read_bytes().index(TRACES[1, 0, 0].real.tobytes())
    assert list(outcomes_of_flips(path, labsras.read_samples, [place + 6])) == [None]


def test_a_netcdf_file_that_claims_a_huge_axis_is_refused(tmp_path):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file.create_dataset("frequency_hz", (10**11,), float, chunks=(1000,)).make_scale()
    with pytest.raises(InputError, match="claims to hold 800,000 MB"):
        labsras.read_samples(path)


def test_a_small_file_that_claims_huge_t_matrices_is_refused(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("tmatrix", (2_500_000, 6, 6), complex, chunks=(100, 6, 6))
    with pytest.raises(InputError, match="claims to hold 1,440 MB"):
        channel.read_t_matrix(path)


def test_without_h5py_all_imports_work_and_its_files_name_the_command_to_install_it():
    program = f"""
import sys
sys.modules["h5py"] = None
import labsras, labsras.channel, labsras.cli
for read in (labsras.channel.read_t_matrix, labsras.read_samples):
    try:
        read({str(FIXTURES / "export-v1.nc")!r})
    except labsras.InputError as error:
        print(error.remedy)
"""
    output = subprocess.check_output([sys.executable, "-c", program], encoding="utf-8")
    assert "`pip install h5py`" in output
    assert "`pip install xarray h5netcdf h5py`" in output
