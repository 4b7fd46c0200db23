from math import comb, factorial

import numpy as np
import pandas as pd
import pytest
import treams
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import labsras
from labsras import InputError, channel
from tests.closed_form import FREQUENCY, hansen_modes, zyz
from tests.model.channel.parts import DIPOLE, basis, odd, regular_from_outgoing, relative, spread

pytestmark = pytest.mark.filterwarnings("ignore:.where. used without")  # by treams
ANGLES = st.tuples(*[st.floats(-360, 360)] * 3)
OFFSET = np.array([0.11, -0.23, 0.17])


def hansen_d(n, mu, m, angle):
    """Hansen's finite sum for d^n_μm."""
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    terms = [
        comb(n + m, n - mu - k) * comb(n - m, k) * (-1) ** (n - mu - k)
        * cos ** (2 * k + mu + m) * sin ** (2 * n - 2 * k - mu - m)
        for k in range(max(0, -mu - m), min(n - mu, n - m) + 1)
    ]  # fmt: skip
    norm = factorial(n + mu) * factorial(n - mu) / (factorial(n + m) * factorial(n - m))
    return np.sqrt(norm) * sum(terms)


def test_o_is_the_corrected_formula_of_the_paper_and_the_rotation_of_treams():
    angles = [40, 75, -110]
    alpha, beta, omega = np.radians(angles)
    expected = [
        [
            np.exp(-1j * (mu * alpha + m * omega)) * hansen_d(n, mu, m, -beta)
            if (s, n) == (sigma, nu)
            else 0
            for sigma, m, nu in hansen_modes(4)
        ]
        for s, mu, n in hansen_modes(4)
    ]
    assert relative(channel.orientation_matrix(angles, modes=4), np.array(expected)) < 1e-13
    theirs = np.asarray(treams.rotate(alpha, beta, omega, basis=basis(8)))
    assert relative(channel.orientation_matrix(angles, modes=8), theirs) < 1e-9


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@given(ANGLES, ANGLES)
def test_o_is_unitary_and_composes_as_rotations_do(first, second):
    both = Rotation.from_matrix(zyz(*second) @ zyz(*first)).as_euler("ZYZ", degrees=True)
    a, b, c = (channel.orientation_matrix(angles, modes=3) for angles in (first, second, both))
    assert relative(a @ a.conj().T, np.eye(30)) < 1e-13
    assert relative(b @ a, c) < 1e-6  # scipy rounds an angle within 1e-7 of a pole


def test_the_far_field_p_is_the_element_formula_of_proposition_1():
    theta, phi = np.arccos(OFFSET[2] / np.linalg.norm(OFFSET)), np.arctan2(OFFSET[1], OFFSET[0])

    def element(sigma, rho, nu, s, mu, n):
        a = 1j ** (nu - n - 1) * np.sqrt((2 * n + 1) * (2 * nu + 1)) / 2
        up, down = (hansen_d(n, g, mu, theta) * hansen_d(nu, g, rho, theta) for g in (1, -1))
        return a * np.exp(1j * (mu - rho) * phi) * (up + (-1) ** (s + sigma) * down)

    expected = np.array([[element(*q, *p) for p in hansen_modes(4)] for q in hansen_modes(3)])
    found = channel.propagation_matrix(OFFSET, FREQUENCY, modes=4, rx_modes=3, far_field=True)
    assert relative(found, expected) < 1e-12
    assert np.linalg.matrix_rank(found) == 2


@pytest.mark.parametrize("offset", [OFFSET / 10, OFFSET, 100 * OFFSET, [0, 0, -0.2]])
def test_the_exact_p_is_the_translation_of_treams(offset):
    found = 2 * spread(offset) * channel.propagation_matrix(offset, FREQUENCY, modes=4, rx_modes=5)
    expected = regular_from_outgoing(offset, basis(5), 4)
    assert relative(found, expected) < 1e-9
    assert relative(found[:6, :6], expected[:6, :6]) < 1e-9  # close by, high degrees swamp these


@pytest.mark.parametrize("far_field", [False, True])
def test_the_product_of_r_p_o_and_t_is_what_predict_gives(far_field):
    tx, rx, tx_deg, rx_deg = odd(1, 4), odd(2, 3), [20, 130, -65], [-100, 50, 35]
    names = [f"{end}_{a}_deg" for end in ("tx", "rx") for a in ("phi", "theta", "psi")]
    table = pd.DataFrame(
        [[FREQUENCY, *OFFSET, *tx_deg, *rx_deg]],
        columns=["frequency_hz", "x_m", "y_m", "z_m", *names],
    )
    s21 = labsras.predict(labsras.read_samples(table), tx=tx, rx=rx, far_field=far_field)
    h = (
        channel.reception_vector(rx, FREQUENCY, orientation_deg=rx_deg)
        @ channel.propagation_matrix(OFFSET, FREQUENCY, modes=4, rx_modes=3, far_field=far_field)
        @ channel.orientation_matrix(tx_deg, modes=4)
        @ channel.radiation_vector(tx, FREQUENCY)
    )
    assert relative(np.conj(spread(OFFSET) * h), s21.values["s21"][0]) < 1e-12


def test_t_is_a_copy_that_can_be_cut_or_filled_up():
    whole = channel.radiation_vector(DIPOLE, 1e9)
    assert whole.flags.writeable
    assert np.array_equal(channel.radiation_vector(DIPOLE, 1e9, modes=1), whole[:6])
    longer = channel.radiation_vector(DIPOLE, 1e9, modes=12)
    assert np.array_equal(longer, np.r_[whole, np.zeros(50)])


@pytest.mark.parametrize(
    ("offset", "modes", "words"),
    [
        ([0, 0, 0], 2, "is zero"),
        ([1, 0], 2, "three numbers"),
        ([1, 0, np.nan], 2, "finite"),
        ([1, 0, 0], 2.5, "whole number"),
        ([1, 0, 0], 10_000, "from 1 to 60"),
        ([1e-6, 0, 0], 30, "overflows"),
    ],
)
def test_an_impossible_p_is_refused(offset, modes, words):
    with pytest.raises(InputError, match=words):
        channel.propagation_matrix(offset, FREQUENCY, modes=modes)
