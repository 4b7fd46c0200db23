"""Advice on an antenna that is too large for the scan."""

import numpy as np
import pytest

import labsras
from tests import closed_form as exact
from tests.closed_form import WAVELENGTH, Cluster, grid


@pytest.mark.parametrize(("electrical_radius", "needs_rings"), [(100, False), (185, True)])
def test_smaller_steps_alone_are_advised_only_where_they_suffice(electrical_radius, needs_rings):
    """Off complete rings, no step lifts N above 150."""
    poses = grid(np.arange(-90, 91, 15.0), np.arange(-45, 46, 15.0), [0.0, 90.0], [0.0, 90.0])
    table = exact.chamber_table(Cluster.random(1), Cluster.probe(), 10.0, *poses)
    radius_m = electrical_radius * WAVELENGTH / (2 * np.pi)
    with pytest.raises(labsras.InputError, match="steps below") as refusal:
        labsras.fit(labsras.read_samples(table), radius_m=radius_m)
    assert ("complete rings" in str(refusal.value)) == needs_rings
