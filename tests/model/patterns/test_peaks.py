"""Which of equal lobes is the peak, and what the directivity takes for unsampled directions."""

import warnings

import numpy as np
import pytest

import labsras
from labsras.report.pattern.text import pattern_text
from tests import closed_form as exact
from tests.closed_form import WAVELENGTH, Cluster, grid, zyz
from tests.model.antennas.bands import antenna_of

ORIGIN = np.zeros((1, 3))
CROSSED = Cluster(ORIGIN, np.array([[1, -1j, 0]]))


def fitted(cluster, noise_db, seed=0, step=15, top=180):
    scan = exact.scan_table(cluster, Cluster.probe(), 30.0, *exact.sphere(step, top))
    with warnings.catch_warnings(action="ignore"):
        return labsras.fit(labsras.read_samples(exact.noisy(scan, noise_db, seed)))


def both_ways(count=4, moment=(1, 0, 0)):
    """A square array in the plane z = 0, with no reflector."""
    side = (np.arange(count) - (count - 1) / 2) * WAVELENGTH / 2
    positions = np.stack(grid(side, side, [0.0]), -1)
    return Cluster(positions, np.tile(moment, (count**2, 1))).at_one_watt()


@pytest.mark.parametrize("noise_db", [-70, -50, -30])
def test_noisy_crossed_dipoles_are_right_handed_and_half_a_turn_wide(noise_db):
    for seed in range(3):
        found = labsras.pattern(fitted(CROSSED, noise_db, seed))
        assert (found.polarisation, found.peak_theta_deg < 2) == ("rhcp", True)
        # The power, (1 + cos²θ)/2, just touches a half at θ = 90°.
        assert [cut.beamwidth_deg for cut in found.cuts] == pytest.approx([180, 180], abs=3)
        assert [cut.side_lobe_db for cut in found.cuts] == pytest.approx([0, 0], abs=0.1)


def test_the_front_lobe_of_a_noisy_array_is_the_peak_unless_the_back_is_truly_higher():
    array = both_ways(2, (1, -1j, 0))
    for seed in range(4):
        found = labsras.pattern(fitted(array, -40, seed))
        assert (found.polarisation, found.peak_theta_deg < 1) == ("rhcp", True)
    behind = Cluster(
        np.vstack([array.positions, array.positions + np.array([0, 0, WAVELENGTH / 4])]),
        np.vstack([array.moments, 0.02j * array.moments]),
    )  # by 0.35 dB
    assert labsras.pattern(fitted(behind, -40)).peak_theta_deg > 179


@pytest.mark.parametrize(
    ("axis", "peak"), [((0, 0), (90, 0)), ((0, 90), (0, 0)), ((50, 60), (30, -130))]
)
def test_on_a_dipoles_ring_the_peak_is_the_point_nearest_boresight(axis, peak):
    dipole = Cluster(ORIGIN + 0.01, zyz(*axis, 0)[None, :, 2])
    for model in (antenna_of(dipole), fitted(dipole, -50), fitted(dipole, -30)):
        found = labsras.pattern(model)
        towards = zyz(found.peak_phi_deg, found.peak_theta_deg, 0)[:, 2]
        assert towards == pytest.approx(zyz(*peak[::-1], 0)[:, 2], abs=0.02)
        assert [cut.beamwidth_deg for cut in found.cuts] == [pytest.approx(90, abs=1), None]
        assert found.directivity_dbi == pytest.approx(1.76, abs=0.1)


def test_a_notch_behind_an_antenna_that_radiates_all_round_gives_no_beamwidth():
    pair = Cluster(np.outer([0, WAVELENGTH / 4], [0, 0, 1]), np.outer([1, -0.18j], [1, 0, 0]))
    e, h = labsras.pattern(antenna_of(pair)).cuts  # the back is 3.16 dB down
    assert (e.beamwidth_deg < 90, h.beamwidth_deg) == (True, None)


@pytest.mark.filterwarnings("ignore::labsras.LabsrasWarning")
def test_the_directivity_of_half_a_scan_says_what_it_takes_for_the_rest(cli, tmp_path):
    array = both_ways()
    model, truth = fitted(array, -45, step=10, top=90), array.directivity_dbi()
    labsras.write_antenna(model, tmp_path / "half.npz")
    found = cli("pattern", tmp_path / "half.npz", "--json").json
    assert found["coverage"] == pytest.approx(0.5, abs=0.02)
    assert found["directivity_gaps_filled_dbi"] == pytest.approx(truth, abs=0.05)
    assert found["directivity_gaps_empty_dbi"] == pytest.approx(truth + 3.01, abs=0.05)
    (line,) = (x for x in cli("pattern", tmp_path / "half.npz").out.split("\n") if "Direc" in x)
    assert "48% of the sphere not covered" in line
    assert f"{found['directivity_gaps_filled_dbi']:.2f} dBi if it radiates like the rest" in line


def test_a_whole_sphere_has_nothing_to_add():
    model = fitted(CROSSED, -50)
    found = labsras.pattern(model)
    assert (found.coverage, found.directivity_gaps_filled_dbi) == (1, None)
    assert "Directivity: 1.76 dBi\n" in pattern_text(found, model)
