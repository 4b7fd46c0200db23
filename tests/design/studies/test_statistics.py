import math

import numpy as np
import pytest
from scipy import stats

from labsras.design.studies.claims import Assertion, judged
from labsras.design.studies.drops import drop_users
from labsras.design.studies.rate_settings import Spread
from labsras.design.studies.statistics import Moments, StudyEstimate


def test_a_mean_and_a_difference_have_students_intervals_whatever_the_blocks():
    rates = 1e6 + np.random.default_rng(1).normal(size=(37, 2)) @ [[1, 1], [0, 0.2]]
    moments = Moments.of(np.split(rates, [1, 10, 30]))
    mean, change = map(moments.estimate, (moments.mean(0), moments.mean(1) - moments.mean(0)))
    expected = stats.ttest_1samp(rates[:, 0], 0).confidence_interval()
    assert (mean.low, mean.high) == pytest.approx(expected, abs=1e-7)
    expected = stats.ttest_rel(rates[:, 1], rates[:, 0]).confidence_interval()
    assert (change.low, change.high) == pytest.approx(expected, abs=1e-7)


def test_the_interval_of_a_gain_holds_the_truth_95_times_in_100():
    random, held = np.random.default_rng(2), 0
    for _ in range(600):
        fixed = random.gamma(4, 2.5, 150)  # a mean of 10, of which the other is 130 %
        moments = Moments.of([np.stack([fixed, fixed + random.normal(3, 1, 150)], axis=1)])
        gain = moments.estimate(moments.mean(1).gain_over(moments.mean(0)))
        held += gain.low < 30 < gain.high
    assert 0.92 < held / 600 < 0.975  # an unpaired interval would hold it every time


@pytest.mark.parametrize(
    ("relation", "figure", "low", "high", "verdict"),
    [
        ("=", "19.3", 19.34, 19.9, "agrees"),
        ("=", "19.3", 19.36, 19.9, "differs"),
        ("=", "19.3", 5, 40, "undecided"),
        ("=", "36", 36.4, 36.4, "agrees"),
        ("≤", "2", 1, 2, "agrees"),
        ("<", "8", 7, 9, "undecided"),
        (">", "0", -2, -1, "differs"),
        (">", "0", math.nan, math.nan, "undecided"),
    ],
)
def test_a_verdict_takes_the_whole_interval(relation, figure, low, high, verdict):
    assertion = Assertion("key", "Gain", "%", relation, figure)
    assert assertion.verdict(StudyEstimate((low + high) / 2, low, high)) == verdict


def test_the_assumption_named_is_the_clear_one_that_comes_nearest_to_the_paper():
    assertion, ours = Assertion("key", "Gain", "%", "=", "20"), StudyEstimate(40, 39, 41)

    def named(**changes):
        shifts = [
            (label, StudyEstimate(40 + c, 40 + c - m, 40 + c + m), StudyEstimate(c, c - m, c + m))
            for label, (c, m) in changes.items()
        ]
        return judged(assertion, ours, shifts).assumption

    assert named(far=(90, 1), near=(-15, 1), noisy=(-20, 30)) == (
        "near: −15.0 ± 1.0 points, from 40.0 to 25.0 %"
    )
    assert named(far=(90, 1), further=(95, 1)).startswith("further")
    assert named(noisy=(-20, 30)).startswith("No variant")


@pytest.mark.parametrize(
    ("distances", "power", "directions"), [("uniform", 1, "solid-angle"), ("volume", 3, "angles")]
)
def test_users_follow_their_distribution(distances, power, directions):
    spread = Spread(
        distances=distances,
        directions=directions,
        theta_deg=(0, 90),
        phi_deg=(-30, 60),
        orientations="random",
    )
    centres, poses = drop_users(spread, 3, range(200), 8)
    x, y, z = centres.reshape(-1, 3).T
    distance = np.sqrt(x * x + y * y + z * z)
    for share in (
        (distance**power - 20**power) / (200**power - 20**power),
        np.arccos(z / distance) / (np.pi / 2) if directions == "angles" else z / distance,
        (np.degrees(np.arctan2(y, x)) + 30) / 90,
        *((poses.reshape(-1, 9).T + 1) / 2),  # each entry of a random rotation is uniform
    ):
        assert stats.kstest(share, "uniform").pvalue > 1e-3


def test_a_user_depends_only_on_the_seed_the_drop_and_its_number():
    many = drop_users(Spread(), 1, range(10), 8)[0]
    assert np.array_equal(drop_users(Spread(), 1, [7, 2], 3)[0], many[[7, 2], :3])
    assert not np.isin(drop_users(Spread(), 2, range(10), 8)[0], many).any()
