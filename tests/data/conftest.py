import warnings

import pytest

import labsras


@pytest.fixture
def told():
    """The warnings so far, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", labsras.LabsrasWarning)
        yield lambda: "\n".join(str(warning.message) for warning in caught)
