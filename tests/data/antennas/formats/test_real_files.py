"""Files that TICRA's programs, Feko and HFSS wrote."""

import numpy as np
import pytest

from labsras import pattern, read_antenna, write_antenna
from tests import closed_form as exact
from tests.closed_form import Cluster
from tests.data.antennas.formats.writing import error_db


@pytest.fixture
def element(reference):
    return reference / "formats" / "center_element_rhcp_excited_q.sph"


def rows_of(path, width):
    lines = (line.split() for line in path.read_text("utf-8").splitlines())
    return np.array([row for row in lines if len(row) == width and "." in row[0]], float)


@pytest.mark.filterwarnings("ignore:(Unknown scale|Body of revolution)")
@pytest.mark.parametrize(
    ("name", "dbi", "within"),
    [
        ("center_element_rhcp_excited_q.sph", 11.3, 0.05),
        ("center_element_rhcp_excited_q.cut", 11.3, 0.05),
        ("dipole_fdep_1freq.ffd", 2.22, 0.005),
        ("dipole_FarField1_299MHz.sph", 2.11, 0.005),
        ("hertzian_x_dipole_FarField1_299MHz.sph", 1.76, 0.005),
        ("hertzian_x_dip_array_FarField2_299MHz.sph", 5.29, 0.005),
        ("ticra_hpol_horn.cut", 20 * np.log10(abs(-12.22974752 + 12.79915952j)), 0.005),
    ],
)
def test_known_directivities_are_met(reference, name, dbi, within):
    found = pattern(read_antenna(reference / "formats" / name))
    assert found.directivity_dbi == pytest.approx(dbi, abs=within)


def test_fekos_hertzian_dipole_has_the_phase_of_its_current(reference):
    antenna = read_antenna(reference / "formats" / "hertzian_x_dipole_FarField1_299MHz.sph")
    assert error_db(antenna.expansions[0], Cluster.probe().coefficients(1)) < -140


def test_the_modes_reproduce_their_cuts(cli, element, tmp_path):
    options = ("--tx", element, "--rx", "probe", "--frequency", 1e9, "--out", tmp_path, "--json")
    result = cli("compare", element.with_suffix(".cut"), *options).json
    assert max(result["nmse_complex_db"], result["nmse_absolute_db"]) < -100


def test_the_modes_convert_to_their_cuts(cli, element, tmp_path):
    assert cli("pattern", element, "--out", tmp_path / "out.cut", "--json").json["warnings"] == []
    headers = rows_of(tmp_path / "out.cut", 7)
    assert headers.tolist() == [[0, 0.5, 361, phi, 1, 1, 2] for phi in range(0, 360, 2)]
    # Both have every whole θ at φ = 0, 10, 20 …
    ours = rows_of(tmp_path / "out.cut", 4).view(complex).reshape(180, 361, 2)[::5, ::2]
    theirs = rows_of(element.with_suffix(".cut"), 4).view(complex).reshape(72, 181, 2)[::2]
    turn = np.exp(1j * np.radians(np.arange(0, 360, 10)))[:, None]
    right, left = ours[..., 0] + 1j * ours[..., 1], ours[..., 0] - 1j * ours[..., 1]
    assert exact.error_db(np.stack([right * turn, left / turn], -1) / np.sqrt(2), theirs) < -100


def test_written_modes_stand_as_ticra_wrote_them(element, tmp_path):
    write_antenna(read_antenna(element), tmp_path / "out.sph")
    ours, theirs = (
        path.read_text("utf-8").splitlines() for path in (tmp_path / "out.sph", element)
    )
    assert ours[2].split()[2:] == theirs[2].split()[2:]
    assert ours[4:8] == theirs[4:8]
    assert [len(line) for line in ours[8:]] == [len(line) for line in theirs[8:]]
    found, wanted = (np.array(" ".join(lines[8:]).split(), float) for lines in (ours, theirs))
    np.testing.assert_allclose(found, wanted, rtol=1e-12)
