import pytest

from labsras.design.studies import runner
from labsras.design.studies.rate_settings import RateSettings
from labsras.design.studies.rates import rate_study
from labsras.settings import parse_settings

SMALL = """
drops = 4
starts = 2
tx = { elements = 2 }
rx = { elements = 1 }
users = { users = [1, 2], apertures_wavelengths = [2] }
power = { users = 1, powers_dbm = [20, 70], apertures_wavelengths = [2] }
scalar_model = { users = [2] }
step_size = { users = [2], steps_deg = [10, 20] }
"""


@pytest.fixture
def small(tmp_path):
    """A settings file of studies that take a moment."""
    path = tmp_path / "small.toml"
    path.write_text(SMALL, "utf-8")
    return path


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A small study's numbers, with no figure, in batches of four drops."""
    monkeypatch.setattr(runner, "BATCH", 4)

    def numbers(name, out, *, workers=1, scheduler=None, progress=lambda *_: None, **changes):
        values = parse_settings(RateSettings, SMALL, "").model_dump(exclude_none=True)
        settings = RateSettings.model_validate(values | changes)
        (tmp_path / out).mkdir(exist_ok=True)
        execution = runner.Execution(workers, scheduler, lambda text: None, progress)
        return rate_study(name, settings, tmp_path, tmp_path / out, execution)

    return numbers
