"""What `Samples` keeps of how its rows were taken."""

from dataclasses import replace

import numpy as np
import pytest

import labsras
from tests.model.corrections.links import bare


@pytest.fixture
def samples():
    table = bare(0.01, np.tile([1e9, 2e9], 3)).assign(
        alpha_deg=np.repeat([0, 0, 10], 2),
        chi_deg=np.repeat([0, 90, 0], 2),
        probe_port=np.repeat([1, 2, 1], 2),
        time_s=np.repeat([5.0, 5.0, 8.0], 2),
    )
    return labsras.read_samples(table, distance_m=3)


def test_rows_keep_their_times_and_ports(samples):
    part = samples[samples.frequency_hz == 2e9][::-1]
    assert (part.time_s.tolist(), part.port.tolist()) == ([8, 5, 5], [0, 1, 0])


def test_samples_are_built_and_replaced_without_times_or_ports(samples):
    geometry = {name: column[:2] for name, column in samples.geometry.items()}
    rows = {"frequency_hz": samples.frequency_hz[:2], "geometry": geometry, "values": {}}
    for other in (
        replace(samples, **rows),
        labsras.Samples("chamber", *rows.values(), samples.origin, True, {}, None),
    ):
        assert (other.time_s, other.port) == (None, None)
        assert other[np.array([False, True])].frequency_hz.tolist() == [2e9]
