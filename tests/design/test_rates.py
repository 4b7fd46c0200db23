from dataclasses import replace

import numpy as np
import pytest

import labsras
from labsras import channel
from labsras.design.channels import body_gradient
from labsras.design.rates import sum_rates, user_rates
from labsras.model.antennas.antenna import Antenna, Expansion
from labsras.model.waves.coefficients import mode_numbers
from tests.closed_form import FREQUENCY, zyz
from tests.design import cases
from tests.design.cases import DIPOLE, LINE_M, cluster, printed_rates, rate_of, scenario, turned

STREAMS = [(1,), (2,), (1, 1, 1), (2, 2), (2, 2, 2, 2), (3, 3), (1, 3, 2), (5,)]


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("streams", STREAMS, ids=str)
@pytest.mark.parametrize("noise", [1e6, 1, 1e-4])
def test_rates_are_those_of_the_printed_formulas(streams, noise):
    h = gaussian(1, sum(streams), 4)
    expected, levels = printed_rates(h, streams, 1, noise), np.array([noise])
    assert user_rates(h.T[None], streams, levels)[0] == pytest.approx(expected, rel=1e-6)
    assert sum_rates(h.T[None], streams, levels)[0] == pytest.approx(expected.sum(), rel=1e-6)


@pytest.mark.parametrize("streams", STREAMS, ids=str)
@pytest.mark.parametrize("noise", [1e6, 1, 1e-8, 1e-16])
def test_the_gradient_by_the_channel_is_the_rates_slope(streams, noise):
    x, change = gaussian(2, 2, 1, 4, sum(streams))
    levels = np.array([noise])
    ahead, behind = (user_rates(x + h * change, streams, levels).sum() for h in (1e-5, -1e-5))
    slope = np.vdot(sum_rates(x, streams, levels, gradient=True)[1], change).real
    assert slope == pytest.approx((ahead - behind) / 2e-5, rel=1e-4)


@pytest.mark.parametrize("ratio_db", [100, 160, 260])
def test_high_power_reaches_the_limits_in_closed_form(ratio_db):
    h, noise = gaussian(3, 4, 6), np.array([10 ** (-ratio_db / 10)])
    zero_forcing = 4 * np.log2(1 / noise[0] / np.linalg.norm(np.linalg.pinv(h)) ** 2)
    assert sum_rates(h.T[None], (2, 2), noise)[0] == pytest.approx(zero_forcing, abs=1e-6)
    # One user with two antennas in one place: a singular Gram matrix, and beamforming.
    beam = np.log2(2 * np.linalg.norm(h[0]) ** 2 / noise[0])
    assert sum_rates(h[[0, 0]].T[None], (2,), noise)[0] == pytest.approx(beam, abs=1e-3)


def test_no_channel_gives_no_rate_and_no_slope():
    rates, slopes = sum_rates(np.zeros((1, 3, 4), complex), (2, 2), np.array([1e-8]), gradient=True)
    assert rates == 0
    assert not slopes.any()


def test_a_downlink_is_that_of_hertzian_dipoles_in_closed_form():
    (sender, tx), (receiver, rx) = cluster(1), cluster(2)
    rng = np.random.default_rng(0)
    at_m, (own, theirs) = rng.normal(size=(3, 3)), rng.uniform(0, 180, (2, 3, 3))
    to, of = np.divmod(np.arange(9), 3)
    h = sender.s21(receiver, zyz(*own[of].T), zyz(*theirs[to].T), at_m[to] - LINE_M[of])
    users = channel.Array(rx, at_m[:2], theirs[:2]), channel.Array(rx, at_m[2], theirs[2])
    link = labsras.downlink(scenario(channel.Array(tx, LINE_M[:3]), *users, power_dbm=-10), own)
    h = h.reshape(3, 3)
    assert link.user_rates_bps_hz == pytest.approx(printed_rates(h, (2, 1), 1e-4), rel=1e-4)
    assert link.precoder == pytest.approx(cases.printed_precoder(h, 2, 1e-4, 1e-8), abs=1e-6)


def of_degree(degree, axial=False):
    _, m, n = mode_numbers(degree)
    t = gaussian(degree, len(m)) * (m == 0 if axial else 1) / n
    return Antenna("random", (Expansion(FREQUENCY, t / np.linalg.norm(t), 0.02),), absolute=True)


@pytest.mark.parametrize(
    ("antennas", "options"),
    [
        (lambda: DIPOLE, {"power_dbm": 70}),
        (lambda: [cluster(1)[1], DIPOLE], {"far_field": True}),
        (lambda: of_degree(35), {}),
        (lambda: cluster(1)[1], {"environment": channel.Rician(seed=1, k_factor=1, directions=32)}),
        (
            lambda: cluster(1)[1],
            {"environment": channel.Scattering([channel.Sphere([0, 1, 0], 0.03)])},
        ),
    ],
    ids=["dipole", "mixed", "N=35", "rician", "sphere"],
)
def test_the_riemannian_gradient_is_the_slope_of_the_channel_models_rate(antennas, options):
    angles, turns = np.random.default_rng(1).uniform(10, 170, (2, 2, 3))
    users = (
        channel.Array(cluster(2)[1], [[3, 1, 2], [3, 1.4, 2]], [10, 20, 30]),
        channel.Array(DIPOLE, [-2, 3, -1], [40, 50, 0]),
    )
    case = scenario(channel.Array(antennas(), LINE_M[:2]), *users, **options)
    ahead, behind = (rate_of(case, turned(angles, h * turns)) for h in (1e-6, -1e-6))
    slope = np.sum(labsras.rate_gradient(case, angles) * turns)
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-3)


@pytest.mark.parametrize("scalar", [False, True])
@pytest.mark.parametrize("kind", ["dipole", "axial", "cluster"])
def test_the_batches_far_field_models_and_gradients_are_the_channel_models(kind, scalar):
    antenna = {"dipole": DIPOLE, "axial": of_degree(4, axial=True), "cluster": cluster(1)[1]}[kind]
    many = cases.drops(2, 3, antenna=antenna)
    angles, turns = np.random.default_rng(2).uniform(10, 170, (2, 4, 3))
    poses, case = zyz(*angles.T)[None], cases.one_of(many, 1)
    rate, torques = many.problem(scalar=scalar).evaluate(np.array([1]), poses)
    here, ahead, behind = (
        rate_of(case, turned(angles, h * turns), scalar=scalar) for h in (0, 1e-7, -1e-7)
    )
    assert rate == pytest.approx(here, rel=1e-8)
    slope = np.sum(body_gradient(poses, torques) * turns)
    assert slope == pytest.approx((ahead - behind) / 2e-7, rel=1e-4)


def test_the_far_field_formula_is_never_used_silently_near_a_horn():
    horn = channel.Array(labsras.read_antenna("wr62-horn"))
    case = scenario(horn, channel.Array(DIPOLE, [0, 0, 0.1], [0, 90, 0]), frequency_hz=18e9)
    exact = labsras.optimize(replace(case, starts=1), baselines=False)
    assert exact.sum_rate_bps_hz == pytest.approx(rate_of(case, exact.orientations_deg))
    assert abs(exact.sum_rate_bps_hz - rate_of(case, exact.orientations_deg, far_field=True)) > 0.3
    with pytest.warns(labsras.LabsrasWarning, match="Not in the far field.* user 1 is 0.1 m"):
        labsras.optimize(replace(case, far_field=True, starts=1), baselines=False)
    with pytest.warns(labsras.LabsrasWarning, match="Not in the far field"):
        cases.drops(1, 1, rx_positions_m=[[[[0, 0.2, 0], [0, 3, 0]]]])
