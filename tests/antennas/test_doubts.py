"""A model's warnings: none is lost, and none is told twice."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import labsras
from labsras import LabsrasWarning
from labsras.model.model_doubts import model_doubts, once_per_model
from tests import closed_form as exact
from tests.antennas.bands import Band

NOTES = (
    "A fault was retried once: the VNA did not answer.",
    "A fault was retried once: the rotator did not answer.",
    "A fault was retried once: the VNA gave error -113.",
    "A fault was retried once: the VNA gave error -221.",
)


def texts(doubts):
    return [doubt.rpartition(" (")[0] for doubt in doubts]


def test_notes_that_begin_alike_all_show_wherever_they_are_merged():
    band = Band(6, 0.01)
    tables = [exact.field_table(band.cluster(f), 0.3, step=20) for f in np.linspace(2e9, 2.1e9, 4)]
    samples = labsras.read_samples(pd.concat(tables))
    with pytest.warns(LabsrasWarning) as caught:
        model = labsras.fit(replace(samples, origin=replace(samples.origin, notes=NOTES)))
    assert texts(str(warning.message) for warning in caught) == list(NOTES)
    assert model.at(2.05e9).fit.warnings == NOTES
    uses = [model_doubts(name, [model.at(f)]) for name in "ab" for f in (2e9, 2.05e9, 2e9)]
    assert once_per_model(doubt for use in uses for doubt in use) == uses[0] + uses[3]


def test_a_doubt_with_other_numbers_at_each_frequency_is_told_once():
    table = exact.field_table(Band(6, 0.01).cluster(2e9), 0.3, step=20)
    (one,) = labsras.fit(labsras.read_samples(table)).expansions

    def at(index):
        poses = ", ".join(str(pose) for pose in range(1 + index % 5))
        doubts = f"Poor fit: {index / 10 - 12:.1f} dB with N = {index}.", f"Odd: poses {poses}."
        return replace(one, frequency_hz=2e9 + index * 1e6, fit=replace(one.fit, warnings=doubts))

    expansions = [at(index) for index in range(200)]
    assert model_doubts("a", expansions) == [
        "Poor fit: -12.0 dB with N = 0. (a, at 2 GHz and 199 more)",
        "Odd: poses 0. (a, at 2 GHz and 199 more)",
    ]
    each = [doubt for expansion in expansions for doubt in model_doubts("a", [expansion])]
    assert once_per_model(each) == each[:2]
