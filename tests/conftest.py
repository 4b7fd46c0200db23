import json
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from labsras.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25)
settings.load_profile("seeded")

NOT_ON_WINDOWS = re.compile(
    r'[<>:"\\|?*\x00-\x1f]|[ .]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.I
)


@pytest.fixture(scope="session")
def reference():
    """The folder of data that other people and programs made."""
    folder = Path(__file__).parents[2] / "shared" / "reference"
    if not folder.is_dir():
        lacking("the reference data in ../shared/reference")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Headless chromium under playwright: `with browser.new_page() as page: page.goto(url)`.

    It lasts for one module and not for the session: while playwright is open, its event loop
    counts as running in this thread, which breaks `asyncio.run` and dask's clusters.
    """
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        lacking("chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        lacking("playwright")
    quiet = ["background-networking", "component-update", "sync", "quic", "gpu"]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=program,
            args=["--no-first-run", *(f"--disable-{feature}" for feature in quiet)],
        )
        yield chromium
        chromium.close()


@pytest.fixture
def tmp_path(tmp_path):
    """Whatever a test or labsras leaves in it has a name that Windows allows."""
    yield tmp_path
    paths = [path.relative_to(tmp_path) for path in tmp_path.rglob("*")]
    assert [path for path in paths if NOT_ON_WINDOWS.search(path.name)] == []
    assert len({str(path).lower() for path in paths}) == len(paths), "they differ only in case"


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session", autouse=True)
def _children_run_as_a_users_would():
    """`make test` asks for warnings of unnamed encodings, which other packages would print."""
    os.environ.pop("PYTHONWARNDEFAULTENCODING", None)


def lacking(what):
    if os.environ.get("CI"):
        pytest.fail(f"needs {what}, and no test may skip in CI")
    pytest.skip(f"needs {what}")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command in this process: `cli("fit", path, "--json").json`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
