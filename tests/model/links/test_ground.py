"""A model over a ground plane, against cuts that go below the plane and along it."""

from dataclasses import replace

import numpy as np
import pytest

import labsras
from labsras.model.antennas.antenna import NOT_FITTED
from labsras.model.antennas.coverage import Coverage
from tests import closed_form as exact
from tests.closed_form import Cluster, grid, s21_of, with_s21

pytestmark = pytest.mark.filterwarnings("ignore:Aligned", "ignore:Outside the coverage")

PROBE = labsras.read_antenna("probe")


def dipole(axis, offset_m=(0, 0, 0)):
    """A short monopole and its image are one."""
    return Cluster(np.array([offset_m], float), np.array([axis], float)).at_one_watt()


@pytest.fixture(scope="module")
def monopole():
    free = labsras.fit(labsras.read_samples(exact.field_table(dipole([0, 0, 1]), 1.0)))
    record = replace(NOT_FITTED, coverage=Coverage(np.array([[180, 0, 89.99]])), ground=True)
    return replace(free, expansions=(replace(free.expansions[0], fit=record),))


def test_an_elevation_cut_has_no_field_below_the_plane(monopole):
    poses = grid(np.arange(-177.5, 180, 5), [0.0], [0.0], [90.0])
    table = exact.chamber_table(dipole([0, 0, 1]), Cluster.probe(), 3.0, *poses)
    samples = labsras.read_samples(with_s21(table, s21_of(table) * (abs(poses[0]) < 90)))
    assert labsras.compare(samples, tx=monopole, rx=PROBE).nmse_complex_db < -80


@pytest.mark.parametrize("beta_deg", [[0.0], [-20.0, 0, 20]])
def test_an_upright_monopole_is_placed_from_cuts_along_its_horizon(monopole, beta_deg):
    poses = grid(np.arange(0, 360, 5.0), beta_deg, [0.0], [0.0])
    table = exact.chamber_table(dipole([1, 0, 0], (0, 0, 0.03)), Cluster.probe(), 3.0, *poses)
    above = exact.zyz(poses[0], 90 - poses[1], 0)[:, 0, 0] > -1e-9  # the probe has body x > 0
    table = exact.noisy(with_s21(table, s21_of(table) * above), -45)
    result = labsras.compare(labsras.read_samples(table), tx=monopole, rx=PROBE, align=True)
    assert result.nmse_complex_db < -43
    assert abs(result.alignment.turn[0, 2]) == pytest.approx(1, abs=0.001)
    assert result.alignment.estimates["mount"]["z_m"].value == pytest.approx(0.03, abs=0.001)
