from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import labsras
from labsras import InputError, LabsrasWarning
from labsras.model.antennas.antenna import FitRecord
from labsras.model.antennas.builtin import DIPOLE, PROBE
from labsras.model.antennas.coverage import Coverage
from labsras.model.patterns.pattern import pattern_components
from labsras.report.pattern.text import pattern_text
from tests.closed_form import WAVELENGTH, Z0, Cluster, error_db, grid, zyz
from tests.model.antennas.bands import antenna_of

POSES = [(0, 0, 0), (40, 65, 20), (-120, 140, -70), (0, 180, 30)]
CENTRE = np.array([0.03, -0.02, 0.05])
BACK = 0.2


def array(moment=(1, 0, 0), pose=(0, 0, 0), centre=CENTRE):
    """4 by 6 elements at half a wavelength. A second layer leaves `BACK` of the field behind."""
    x, y, z = grid(np.arange(4) / 2 - 0.75, np.arange(6) / 2 - 1.25, [1 / 8, -1 / 8])
    drive = np.exp(-2j * np.pi * z) * (1 + BACK * np.sign(z))
    turn = zyz(*pose)
    positions = WAVELENGTH * np.stack([x, y, z], -1) @ turn.T + centre
    return Cluster(positions, np.outer(drive, turn @ moment))


def level(off_deg, count, element):
    """The closed form of that array's power in a principal plane."""
    t = np.radians(off_deg)
    layers = np.pi / 4 * (np.cos(t) - 1)
    rows = np.sinc(count * np.sin(t) / 2) / np.sinc(np.sin(t) / 2)
    return (rows * np.cos(t) ** element) ** 2 * abs(
        np.cos(layers) + 1j * BACK * np.sin(layers)
    ) ** 2


def with_gaps(antenna, *gaps):
    record = FitRecord(1, -60, 0, Coverage(np.array(gaps, float)), np.empty(0, np.uint64), ())
    return replace(antenna, expansions=(replace(antenna.expansions[0], fit=record),))


@pytest.mark.parametrize("pose", POSES)
def test_an_arrays_figures_are_its_closed_forms_wherever_it_points(pose):
    figures = labsras.pattern(antenna_of(array(pose=pose)))
    peak = zyz(figures.peak_phi_deg, figures.peak_theta_deg, 0)[:, 2]
    assert peak == pytest.approx(zyz(*pose)[:, 2], abs=1e-4)
    assert figures.front_to_back_db == pytest.approx(-20 * np.log10(BACK), abs=1e-3)
    for cut, name, shape in zip(figures.cuts, "EH", ((4, 1), (6, 0)), strict=True):
        null = np.degrees(np.arcsin(2 / shape[0]))
        widths = [2 * brentq(lambda t, p=p, s=shape: level(t, *s) - p, 0, null) for p in (0.5, 0.1)]
        assert [cut.beamwidth_deg, cut.beamwidth_10db_deg] == pytest.approx(widths, abs=0.01)
        off = np.arange(null, 180.005, 0.01)
        lobes = level(off, *shape)
        assert cut.side_lobe_db == pytest.approx(10 * np.log10(lobes.max()), abs=0.01)
        assert abs(cut.side_lobe_deg) == pytest.approx(off[lobes.argmax()], abs=0.1)
        assert cut.plane == name
    assert (figures.polarisation, figures.axial_ratio_db, figures.sense) == ("linear", None, None)
    # The stronger layer pulls the phase centre forward.
    expected = CENTRE + zyz(*pose)[:, 2] * BACK * WAVELENGTH / 8
    assert figures.phase_centre_m == pytest.approx(expected, abs=1e-5)
    if pose[1] < 180:
        assert figures.tilt_deg == pytest.approx((pose[0] + pose[2] + 90) % 180 - 90, abs=0.01)


@pytest.mark.parametrize(
    ("moment", "polarisation", "sense", "ratio"),
    [
        # y lags x in exp(+jωt): the field turns from x to y, as a right hand along +z does.
        ((1, -1j, 0), "rhcp", "right", 1),
        ((1, 0.5j, 0), "lhcp", "left", 2),
        ((0.1, -1j, 0), "linear", "right", 10),
    ],
)
def test_handedness_and_axial_ratio_are_the_ieees(moment, polarisation, sense, ratio):
    figures = labsras.pattern(antenna_of(array(moment, POSES[2])))
    assert (figures.polarisation, figures.sense) == (polarisation, sense)
    assert figures.axial_ratio_db == pytest.approx(20 * np.log10(ratio), abs=1e-3)
    assert (figures.tilt_deg is None) == (ratio == 1)
    expected = CENTRE + zyz(*POSES[2])[:, 2] * BACK * WAVELENGTH / 8
    assert figures.phase_centre_m == pytest.approx(expected, abs=1e-4)


def test_the_cross_polar_level_is_the_highest_in_the_half_power_beam():
    cluster = array()
    theta, phi = grid(np.arange(0, 15, 0.02), np.arange(0, 90, 1.0))
    along_theta, along_phi = cluster.far(theta, phi).T
    power = abs(along_theta) ** 2 + abs(along_phi) ** 2
    cross = along_theta * np.sin(np.radians(phi)) + along_phi * np.cos(np.radians(phi))
    expected = 10 * np.log10(np.max(abs(cross[power > power[0] / 2]) ** 2) / power[0])
    found = labsras.pattern(antenna_of(array(pose=POSES[1]))).cross_polar_db
    assert found == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("antenna", "width", "theta"), [(DIPOLE, 78.08, 90), (PROBE, 90, 0)])
def test_a_dipole_has_one_width_and_no_side_lobe(antenna, width, theta):
    figures = labsras.pattern(antenna)
    e, h = figures.cuts
    assert (figures.peak_theta_deg, figures.peak_phi_deg) == (theta, 0)
    assert e.beamwidth_deg == pytest.approx(width, abs=0.01)
    assert {h.beamwidth_deg, e.side_lobe_db, h.side_lobe_db, figures.cross_polar_db} == {None}
    assert (figures.frequency_hz, figures.phase_centre_m) == (None, None)
    assert figures.phase_centre_wavelengths == pytest.approx([0, 0, 0], abs=1e-9)


def test_a_tilted_ring_is_no_side_lobe_and_a_grating_lobe_is_one():
    ring = labsras.pattern(antenna_of(Cluster(CENTRE[None], np.array([[1.0, 2, -3]]))))
    assert [cut.side_lobe_db for cut in ring.cuts] == [None, None]
    assert ring.phase_centre_m == pytest.approx(CENTRE, abs=1e-6)
    pair = Cluster(np.array([[0, 0.1, 0], [0, -0.1, 0]]), np.eye(3)[[0, 0]])
    lobe = labsras.pattern(antenna_of(pair)).cuts[1]
    assert (lobe.side_lobe_db, lobe.side_lobe_deg) == pytest.approx((0, 30), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_highest_of_many_lobes_is_found(seed):
    cluster = Cluster.random(seed, radius=0.4, count=8)
    theta, phi = grid(np.arange(0, 180, 1.0), np.arange(0, 360, 1.0))
    figures = labsras.pattern(antenna_of(cluster))
    field = cluster.far([*theta, figures.peak_theta_deg], [*phi, figures.peak_phi_deg])
    gain_dbi = 10 * np.log10(np.sum(abs(field) ** 2, axis=1) * 2 * np.pi / Z0)
    assert gain_dbi.argmax() == len(theta)
    assert figures.gain_dbi == pytest.approx(gain_dbi[-1], abs=1e-3)


def test_no_figure_rests_on_directions_that_were_not_sampled():
    model = antenna_of(array())
    front = labsras.pattern(with_gaps(model, (180, 0, 165)))
    assert front.front_to_back_db is None
    assert [cut.side_lobe_db for cut in front.cuts] == [None, None]
    assert [cut.beamwidth_10db_deg is None for cut in front.cuts] == [True, False]
    holed = labsras.pattern(with_gaps(model, (7, 0, 3)))
    assert [cut.beamwidth_deg is None for cut in holed.cuts] == [True, False]
    assert (holed.phase_centre_m, holed.cross_polar_db) == (None, None)
    with pytest.warns(LabsrasWarning, match="the peak lies"):
        blind = labsras.pattern(with_gaps(model, (0, 0, 5)))
    assert (blind.cuts, blind.polarisation) == ((), None)
    assert "plane" not in pattern_text(blind, model)


def test_components_are_projections_of_the_closed_form_field():
    cluster = Cluster.random(3)
    theta, phi = grid(np.arange(-170.0, 200, 37), np.arange(-200.0, 400, 53))
    found = pattern_components(antenna_of(cluster), theta, phi)
    parts = cluster.far(theta, phi) * np.sqrt(2 * np.pi / Z0)
    field = np.einsum("pij,pj->pi", zyz(phi, theta, 0)[:, :, :2], parts)
    x, y, outward = np.moveaxis(zyz(phi, theta, -phi), -1, 0)
    units = {"ludwig3_x": x, "ludwig3_y": y, "rhcp": (x - 1j * y) / np.sqrt(2)}
    for name, unit in (units | {"lhcp": units["rhcp"].conj()}).items():
        assert error_db(getattr(found, name), np.sum(field * unit.conj(), axis=1)) < -100
    # A quarter period later, the field Re(E) has become −Im(E).
    turning = np.sum(np.cross(field.real, -field.imag) * outward, axis=1)
    assert found.sense.tolist() == np.where(turning > 0, "right", "left").tolist()
    major, minor = np.linalg.svd(np.stack([field.real, field.imag], -1), compute_uv=False).T
    assert found.axial_ratio_db == pytest.approx(20 * np.log10(major / minor), abs=0.01)


def test_a_linear_field_and_a_null_have_no_sense():
    found = pattern_components(DIPOLE, [90, 0], 30)
    np.testing.assert_equal(found.axial_ratio_db, [np.inf, np.nan])
    assert found.sense.tolist() == ["", ""]
    for theta in (np.nan, [], [1, 2, 3], "up"):
        with pytest.raises(InputError, match="directions"):
            pattern_components(DIPOLE, theta, [0, 90])


def test_the_table_has_the_components_and_reads_back_as_samples(tmp_path):
    cluster = Cluster.random(2)
    labsras.write_pattern(antenna_of(cluster), tmp_path / "far.csv")
    table = pd.read_csv(tmp_path / "far.csv")
    expected = cluster.far(table.theta_deg, table.phi_deg)
    assert error_db(labsras.read_samples(tmp_path / "far.csv").values["ephi"], expected[:, 1]) < -90
    right = expected @ [1, 1j] * np.exp(1j * np.radians(table.phi_deg)) / np.sqrt(2)
    assert error_db(table.rhcp_re + 1j * table.rhcp_im, right) < -90
    assert table.gain_dbi.max() == pytest.approx(cluster.directivity_dbi(), abs=0.05)


def test_an_antenna_without_a_frequency_has_figures_but_none_in_metres(tmp_path):
    model = replace(antenna_of(array()), frequency_known=False)
    figures = labsras.pattern(model)
    assert (figures.frequency_hz, figures.phase_centre_m) == (None, None)
    assert "(0.300, -0.200, 0.525) wavelengths" in pattern_text(figures, model)
    for work in (lambda: model.at(3e9), lambda: labsras.write_pattern(model, tmp_path / "a.csv")):
        with pytest.raises(InputError, match="--frequency"):
            work()
