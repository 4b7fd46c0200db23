import warnings

import pytest

import labsras


@pytest.fixture
def told():
    """The warnings so far, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", labsras.LabsrasWarning)
        yield lambda: "\n".join(str(warning.message) for warning in caught)


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
