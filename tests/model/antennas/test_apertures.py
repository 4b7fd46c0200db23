from pathlib import Path

import numpy as np
import pytest
from scipy.special import fresnel

import labsras
from labsras import InputError, LabsrasWarning
from labsras.data.antennas.apertures import SHIPPED, read_aperture
from labsras.model.antennas.apertures import open_waveguide, pyramidal_horn
from labsras.model.patterns.pattern import pattern_components
from labsras.shipped import shipped
from tests.closed_form import C, error_db, grid, zyz

FLANN = {"waveguide": "WR-90", "width_m": 0.10925, "height_m": 0.079, "flare_m": 0.2325}
KU = {"waveguide": "WR-62", "width_m": 0.057, "height_m": 0.043, "flare_m": 0.037}


@pytest.fixture(scope="module")
def flann():
    return pyramidal_horn(**FLANN)


@pytest.fixture(scope="module")
def horn():
    return read_aperture(shipped(SHIPPED["wr62-horn"]))


def schelkunoff_dbi(a, b, width, height, flare, wavelength):
    e, h = flare / (1 - b / height), flare / (1 - a / width)
    root = np.sqrt(wavelength * h)
    u, v = (np.array(fresnel((root / width + s * width / root) / np.sqrt(2))) for s in (1, -1))
    w = np.array(fresnel(height / np.sqrt(2 * wavelength * e)))
    return 10 * np.log10(8 * np.pi * e * h / (width * height) * np.sum((u - v) ** 2) * np.sum(w**2))


@pytest.mark.parametrize("sizes", [(0.10925, 0.079, 0.2325), (0.194, 0.144, 0.3)])
def test_a_horn_has_the_directivity_of_the_fresnel_integrals(sizes):
    model = pyramidal_horn(**dict(zip(FLANN, ("WR-90", *sizes), strict=True)))
    expected = schelkunoff_dbi(0.02286, 0.01016, *sizes, C / 10.1e9)
    assert labsras.pattern(model, 10.1e9).gain_dbi == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(("frequency", "gain_dbi"), [(8.2e9, 17.94), (12.5e9, 21.28)])
def test_a_standard_gain_horn_is_within_its_data_sheets_tolerance(flann, frequency, gain_dbi):
    assert labsras.pattern(flann, frequency).gain_dbi == pytest.approx(gain_dbi, abs=0.3)


def test_a_horn_has_the_beam_of_the_measured_one(flann, reference):
    path = reference / "measured-horn" / "Flann16240-20_CBC_FF_dir_010000.CSV"
    table = labsras.read_samples(path, frequency_hz=10e9, distance_m=np.inf).to_dataframe()
    table = table.assign(power=table.s21_re**2 + table.s21_im**2)
    beam = table.groupby(["theta_deg", "phi_deg"]).power.sum().reset_index().query("power > 10")
    found = pattern_components(flann, beam.theta_deg, beam.phi_deg, frequency_hz=10e9).gain_dbi
    assert len(beam) > 100
    assert abs(found - 10 * np.log10(beam.power)).max() < 0.6


def test_the_shipped_horn_has_the_papers_beam_and_the_simulated_horns(horn):
    figures = labsras.pattern(horn, 18e9)
    widths = [cut.beamwidth_deg for cut in figures.cuts]
    assert np.mean(widths) == pytest.approx(23, abs=0.5)
    assert widths == pytest.approx([21.7, 24.5], abs=0.5)  # docs/simulator.md
    assert figures.gain_dbi == pytest.approx(17.0, abs=0.2)
    assert -0.052 < figures.phase_centre_m[2] < -0.01  # between the apex and the aperture
    assert figures.front_to_back_db is None


@pytest.mark.parametrize("frequency", [12.4e9, 15e9, 18e9])
def test_an_open_guide_has_te10s_e_plane_with_its_phase(frequency):
    probe, theta = read_aperture(shipped(SHIPPED["wr62-probe"])), np.arange(0.0, 90, 10)
    field = pattern_components(probe, theta, 0, frequency_hz=frequency)
    y, t = np.sqrt(1 - (C / frequency / 0.0315976) ** 2), np.radians(theta)
    shape = (1 + y * np.cos(t)) / (1 + y) * np.sinc(0.0078994 * frequency / C * np.sin(t))
    assert error_db(field.theta, 1j * abs(field.theta[0]) * shape) < -100


@pytest.mark.parametrize(
    ("frequency", "e_plane", "h_plane"),
    [
        (8.2e9, [5.98, 5.13, 3.44], [5.98, 3.64, -3.11]),
        (12.4e9, [7.72, 6.33, 2.72], [7.72, 4.46, -3.86]),
    ],
)
def test_an_open_guide_has_the_pattern_of_a_full_wave_solution(frequency, e_plane, h_plane):
    """The values are the solver's in benchmarks/open_guide.py; 0.2 dB is Yaghjian's accuracy."""
    probe = open_waveguide(waveguide="WR-90")
    found = pattern_components(probe, [0, 30, 60], [[0], [90]], frequency_hz=frequency).gain_dbi
    assert found[0, 0] == pytest.approx(e_plane[0], abs=0.2)
    assert found == pytest.approx(np.array([e_plane, h_plane]), abs=1)


def test_an_offset_moves_the_antenna_and_nothing_else(horn):
    offset = np.array([0.01, -0.02, 0.03])
    moved = pyramidal_horn(**KU, offset_m=offset)
    theta, phi = grid(np.arange(0, 90, 7.0), np.arange(0, 360, 50.0))
    before, after = (pattern_components(a, theta, phi, frequency_hz=17e9) for a in (horn, moved))
    lead = np.exp(2j * np.pi * 17e9 / C * zyz(phi, theta, 0)[:, :, 2] @ offset)
    assert error_db(after.ludwig3_x, before.ludwig3_x * lead) < -100
    assert moved.at(17e9).radius_m == pytest.approx(np.linalg.norm([0.0315, 0.0485, 0.03]))


def test_the_band_is_the_waveguides(horn):
    assert [horn.at(f).interpolation_error_db for f in (11.5e9, 15.123e9, 18.9e9)] == [None] * 3
    assert not horn.at(18.9e9).fit.warnings
    with pytest.raises(InputError, match=r"below the cut-off of WR-62, 9\.488 GHz"):
        horn.at(9.4e9)
    for frequency, doubt in ((9.6e9, "Near cut-off"), (19.1e9, r"Overmoded: above 18\.98 GHz")):
        with pytest.warns(LabsrasWarning, match=doubt):
            labsras.pattern(horn, frequency)
    with pytest.warns(LabsrasWarning, match="Outside the coverage"):
        assert pattern_components(horn, [90, 91], 0).covered.tolist() == [True, False]


def test_a_saved_horn_holds_over_its_band_and_keeps_its_limits(horn, tmp_path):
    labsras.write_antenna(horn, tmp_path / "horn.npz")
    saved = labsras.read_antenna(tmp_path / "horn.npz")
    assert "estimate" in saved.source
    for frequency in (12.4e9, 15.1e9, 18e9):
        found, exact = saved.at(frequency), horn.at(frequency)
        error = error_db(found.coefficients[:600], exact.coefficients[:600])
        assert error < found.interpolation_error_db < -60
    assert labsras.pattern(saved, 15.1e9).front_to_back_db is None
    with pytest.raises(InputError, match="outside the band"):
        saved.at(18.5e9)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("width_m = 0.057", "width_m = 57", "cannot be 57 m wide"),
        ("width_m = 0.057", "width_m = 0.005", "cannot be 0.005 m wide"),
        ("width_m = 0.057", "width_m = true", "`width_m` cannot be True"),
        ("width_m = 0.057", "width_mm = 57", "nearest known key is `width_m`"),
        ("width_m = 0.057", "", "a horn needs `width_m`"),
        ("flare_m = 0.037", "flare_m = 37", "flare cannot be 37"),
        ("flare_m = 0.037", "flare_m = 0", "flare cannot be 0"),
        ("flare_m = 0.037", "flare_m = nan", "`flare_m` cannot be nan"),
        ('"WR-62"', '"WR-63"', "'WR-63' is not known"),
        ('"WR-62"', "[0.0079, 0.0158]", "broad side first"),
        ('"WR-62"', "[15.8, 7.9]", "cannot measure"),
        ('"horn"', '"waveguide"', "`width_m` is a horn's"),
        ("[0, 0, 0]", "[0, 0, 20]", "wavelengths from the origin"),
        ("[0, 0, 0]", "[0, 0]", "offset_m"),
    ],
)
def test_wrong_dimensions_name_the_file_and_the_cause(tmp_path, old, new, cause):
    path = Path(tmp_path, "mine.toml")
    path.write_text(shipped(SHIPPED["wr62-horn"]).read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"mine.toml.*{cause}"):
        read_aperture(path)


def test_a_guide_by_its_sizes_is_the_guide_by_its_name():
    named, sized = (open_waveguide(waveguide=w).at(1e10) for w in ("wr90", (0.02286, 0.01016)))
    assert error_db(sized.coefficients, named.coefficients) < -200
