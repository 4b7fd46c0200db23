import pytest


@pytest.fixture
def saved(tmp_path):
    """`saved(".cut", text)` is the path of a file that holds it."""

    def save(suffix, text):
        path = tmp_path / f"given{suffix}"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return save
