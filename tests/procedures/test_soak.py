import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.mark.parametrize("seed", range(6))
def test_a_campaign_with_random_faults_and_signals_equals_an_undisturbed_one(seed, tmp_path):
    from tests.procedures.soak import soak  # which names signals that Windows lacks

    outcome = soak(seed, tmp_path)
    assert outcome.counts.total()
    assert outcome.sound, outcome
