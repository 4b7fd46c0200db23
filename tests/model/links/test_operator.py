import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsras.model.frames import rx_pose, tx_pose
from labsras.model.links.operator import Links, exact_s21, far_field_s21, link_matrix, view_weights
from labsras.model.waves.coefficients import mode_numbers, rotate
from labsras.model.waves.far_field import expand, far_field
from labsras.model.waves.scan import ScanOperator
from labsras.model.waves.wigner import wigner_d
from tests.closed_form import Z0, Cluster, error_db, hansen_k, hansen_modes, zyz

TX, RX = Cluster.random(1), Cluster.random(2, radius=0.03)
T, R = TX.coefficients(16), RX.coefficients(13)
angles = st.floats(-360, 360)


def random_links(distance, count=40):
    rng = np.random.default_rng(0)
    tx, rx, axis = (zyz(*rng.uniform(-180, 180, (3, count))) for _ in range(3))
    axis, distance = axis[:, :, 2], np.broadcast_to(distance, count)
    return Links.between(tx, rx, axis, distance), (tx, rx, axis * distance[:, None])


def test_chamber_poses_follow_their_description():
    assert tx_pose(0, 0, 0) @ [0, 0, 1] == pytest.approx([1, 0, 0])
    assert tx_pose(90, 0, 0) @ [0, 0, 1] == pytest.approx([0, 1, 0])
    assert tx_pose(0, 90, 0) @ [0, 0, 1] == pytest.approx([0, 0, 1])
    assert tx_pose(0, 0, 0) @ [1, 0, 0] == pytest.approx([0, 0, -1])
    assert tx_pose(0, 0, 90) @ [1, 0, 0] == pytest.approx([0, 1, 0])
    assert rx_pose(0) @ [0, 0, 1] == pytest.approx([-1, 0, 0])
    assert rx_pose(90) @ [1, 0, 0] == pytest.approx([0, -1, 0])


def test_modes_are_in_hansens_order():
    assert list(zip(*mode_numbers(7), strict=True)) == hansen_modes(7)


def test_each_mode_radiates_hansens_pattern_function():
    theta, phi = np.array([20.0, 75, 140]), np.array([10.0, -100, 200])
    modes = hansen_modes(4)
    for unit, mode in zip(np.eye(len(modes), dtype=complex), modes, strict=True):
        assert far_field(unit, theta, phi) == pytest.approx(hansen_k(*mode, theta, phi), abs=1e-10)


@given(angles, angles, angles)
def test_rotated_coefficients_are_those_of_the_rotated_antenna(phi, theta, psi):
    pose = zyz(phi, theta, psi)
    turned = Cluster(TX.positions @ pose.T, TX.moments @ pose.T)
    assert rotate(T[:48], phi, theta, psi) == pytest.approx(turned.coefficients(4), abs=1e-10)


@pytest.mark.parametrize("distance", [0.2, 1.0, 300.0, np.geomspace(0.2, 1e4, 40)])
def test_exact_s21_is_the_reaction_between_the_currents(distance):
    links, poses = random_links(distance)
    assert exact_s21(links, T, R, TX.k).conj() == pytest.approx(TX.s21(RX, *poses), rel=1e-7)


def test_far_field_form_holds_far_away_and_fails_close_by():
    def error_at(distance):
        links, poses = random_links(distance)
        return error_db(far_field_s21(links, T, R, TX.k).conj(), TX.s21(RX, *poses))

    assert error_at(1e4) < -90
    assert error_at(0.2) > -20


def test_an_infinite_distance_leaves_out_spreading_loss_and_path_phase():
    links, poses = random_links(1e5)
    expected = TX.s21(RX, *poses) * 2 * TX.k * 1e5 * np.exp(1j * TX.k * 1e5)
    far = Links(*links.columns()[:-1], np.full(len(links), np.inf))
    ((_, rows),) = link_matrix(far, R, TX.k, 16)
    assert error_db(exact_s21(far, T, R, TX.k).conj(), expected) < -100
    assert error_db((rows @ T).conj(), expected) < -100


def test_the_fitting_matrix_is_the_same_operator():
    links, poses = random_links(np.geomspace(0.2, 10, 40))
    ((_, rows),) = link_matrix(links, R, TX.k, 16)
    assert error_db((rows @ T).conj(), TX.s21(RX, *poses)) < -140


@pytest.mark.parametrize("rolls", [2, 400])
def test_a_scan_in_which_the_rx_keeps_its_view_is_the_same_reaction(rolls):
    rng = np.random.default_rng(0)
    theta, phi, roll = (
        rng.uniform(0, 180, 400),
        rng.uniform(-400, 400, 400),
        rng.uniform(0, 360, rolls),
    )
    roll = np.resize(roll, 400)
    links = Links(theta, phi, roll, *np.full((3, 400), [[30.0], [70], [0.25]]))
    towards = zyz(phi, theta, roll)
    rx = towards @ zyz(0, 180, 0) @ zyz(70, 30, 0).T
    expected = TX.s21(RX, np.eye(3), rx, 0.25 * towards[:, :, 2])
    assert error_db(exact_s21(links, T, R, TX.k).conj(), expected) < -140

    operator = ScanOperator(links.as_scan(), view_weights(links, R, TX.k, 16))
    assert np.vdot(operator.adjoint(expected), T) == pytest.approx(
        np.vdot(expected, operator.apply(T))
    )


def test_wigners_d_is_orthogonal_at_high_degree_and_has_the_usual_sign():
    m = np.arange(-200, 201)
    d = wigner_d(200, m[:, None], [-200, 1, 37], 0.02)[-1]
    assert d.T @ d == pytest.approx(np.eye(3), abs=1e-10)
    assert wigner_d(1, 1, 0, 0.3)[0] == pytest.approx(-np.sin(0.3) / np.sqrt(2))


def test_a_pattern_expands_in_hansens_coefficients():
    found = expand(lambda theta, phi: TX.far(theta, phi).conj() * np.sqrt(2 * np.pi / Z0), 20)
    assert found[: len(T)] == pytest.approx(T, abs=1e-12)


def test_translation_holds_for_antennas_of_many_wavelengths():
    tx, rx = Cluster.random(3, radius=0.2), Cluster.random(4, radius=0.1)
    links, poses = random_links(0.8, count=8)
    s21 = exact_s21(links, tx.coefficients(23), rx.coefficients(16), tx.k).conj()
    assert error_db(s21, tx.s21(rx, *poses)) < -100
