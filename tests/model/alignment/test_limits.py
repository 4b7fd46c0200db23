"""What `compare(align=True)` says where the samples show nothing, and of a very long series."""

from dataclasses import replace

import numpy as np
import pytest

import labsras
from labsras.model.alignment.align import fit_misalignment
from labsras.model.links.misalignment import directions
from labsras.model.waves.coefficients import mode_count
from labsras.report.comparison.first_screen import answers
from labsras.report.results.alignment import turn_sentences
from tests import closed_form as exact
from tests.closed_form import FREQUENCY, Cluster, grid

pytestmark = pytest.mark.filterwarnings("ignore:Aligned")

PROBE = labsras.read_antenna("probe")
NOISE = np.random.default_rng(1).normal(size=(25, 2)) @ [1e-5, 1e-5j]


def cut(values, chi_deg):
    alpha_deg = np.linspace(-90, 90, len(values))
    geometry = {"alpha_deg": alpha_deg, "chi_deg": chi_deg, "distance_m": 3.0}
    return labsras.read_samples(exact.table(FREQUENCY, {"s21": values}, **geometry))


def model_of(cluster):
    return labsras.fit(labsras.read_samples(exact.field_table(cluster, 1.0)))


def values_of(found):
    return {e.value for own in found.estimates.values() for e in own.values()}


def test_a_null_determines_nothing():
    """Two crossed short dipoles have no link at all in this cut."""
    with pytest.warns(match="No place fits: .* no better than one in noise"):
        found = labsras.compare(cut(NOISE, 90.0), tx=PROBE, rx=PROBE, align=True).alignment
    assert values_of(found) == {None}
    assert "neither" in turn_sentences(found)[0]


def test_noise_alone_determines_nothing():
    samples = cut(NOISE, 0.0)
    found = fit_misalignment(samples, model_of(Cluster.random(2)), PROBE, [0], directions(samples))
    assert found.by_chance
    assert values_of(found) == {None}


def test_a_long_series_is_placed_and_the_first_screen_says_where():
    truth, offset_m = Cluster.random(2), np.array([0.02, -0.03, 0.05])
    model = model_of(truth)
    padded = np.zeros(mode_count(60), complex)
    short = model.expansions[0].coefficients
    padded[: len(short)] = short
    model = replace(model, expansions=(replace(model.expansions[0], coefficients=padded),))
    moved = Cluster(truth.positions + offset_m, truth.moments)
    poses = grid(np.arange(15, 180, 30.0), np.arange(0, 360, 45.0), [0.0, 90.0])
    samples = labsras.read_samples(exact.scan_table(moved, Cluster.probe(), 5.0, *poses))

    result = labsras.compare(samples, tx=model, rx=PROBE, align=True)
    assert result.alignment.tx.expansions[0].modes == 60
    told = "turned by 0° and its offset is 20.0 mm in x, −30.0 mm in y, 50.0 mm in z"
    assert told in "".join(answers(result))
