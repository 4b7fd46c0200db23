"""Results show as a line of facts in a notebook."""

from dataclasses import replace
from pathlib import Path

import pytest

import labsras
from tests.model.corrections.links import BAND_HZ, MIDDLE_HZ, bare, link, model, read, times

RUN = Path(__file__).parent / "fixtures" / "run-v1.run"


def test_samples_tell_their_rows_band_and_corrections():
    samples = read(link(), through=bare(0.5))
    assert repr(samples) == (
        f"<Samples of the data frame: {30 * len(BAND_HZ)} chamber rows of s21;"
        " 101 frequencies, 2.5 GHz to 3.5 GHz; corrected: through>"
    )
    assert "0 chamber rows of poses only" in repr(replace(samples[:0], values={}))
    assert repr(labsras.read_samples(RUN)).endswith("; simulated>")


def test_an_antenna_names_only_frequencies_that_are_its_own():
    assert repr(model(1)).endswith(": 3 GHz only; N up to 8; absolute>")
    assert "frequency not known" in repr(replace(model(1), frequency_known=False))
    assert repr(labsras.read_antenna("probe")) == (
        "<Antenna probe: any frequency; N up to 1; absolute>"
    )


@pytest.mark.filterwarnings("ignore::labsras.errors.LabsrasWarning")
def test_a_comparison_tells_its_scores_and_its_parts_dump_no_arrays():
    halved = times(link()[link().frequency_hz == MIDDLE_HZ], 0.5)
    result = labsras.compare(halved, tx=model(1), rx=model(2), align=True)
    assert "nmse_absolute_db=0.0; aligned" in repr(result).replace("-0.0", "0.0")
    expansion = model(1).at(MIDDLE_HZ)
    components = labsras.pattern_components(model(1), range(100), 0)
    for part in (result, result.alignment, expansion, expansion.fit, components):
        assert len(repr(part)) < 250
        assert "array(" not in repr(part)
