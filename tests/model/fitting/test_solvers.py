"""The fit's fast methods, against closed forms and against the plain method."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import labsras
from labsras.model.antennas.antenna import Expansion
from labsras.model.antennas.coverage import Coverage, even_directions
from labsras.model.fitting import degree_search, solvers
from labsras.model.frames import direction
from tests import closed_form as exact
from tests.closed_form import FREQUENCY, Cluster, error_db, grid, s21_of, sphere

ANTENNA, ANY_ORDER = Cluster.random(1), Cluster.random(2, radius=0.02)
T = ANTENNA.coefficients(8)
# Dipoles across the axis, on it, have only |m| = 1.
FIRST_ORDER = Cluster(
    np.array([[0, 0, 0.01], [0, 0, -0.02]]), np.array([[1, 0.2j, 0], [0.5j, 0.1, 0]])
).at_one_watt()


def model(*clusters):
    expansions = (Expansion(c.frequency, c.coefficients(9), 0.02) for c in clusters)
    return labsras.Antenna("probe", tuple(expansions), absolute=True)


FIRST_ORDER_MODEL, ANY_ORDER_MODEL = model(FIRST_ORDER), model(ANY_ORDER)


def fit(table, probe, **options):
    samples = labsras.read_samples(table)
    return labsras.fit(samples, probe=probe, calibrated=True, **options).expansions


def coefficient_error_db(expansion, expected=T):
    return error_db(np.append(expansion.coefficients, 0 * T)[: len(expected)], expected)


def one_sample_at_each_pole():
    theta, phi, pol = sphere(10)
    kept = (theta % 180 > 0) | (phi == 40)
    return theta[kept], phi[kept], pol[kept]


GRIDS = {
    "with both poles": sphere(10),
    "with one sample at each pole": one_sample_at_each_pole(),
    "without the south pole": sphere(10, top=170),
    "between the poles, from an odd φ": grid(
        np.arange(5, 180, 10.0), np.arange(-173, 180, 10.0), [0, 90]
    ),
    "at Gauss's nodes": grid(
        np.unique(exact.sphere_quadrature(18)[0]), np.arange(0, 360, 12.0), [0, 90]
    ),
    "in cuts over the pole": grid(np.arange(-180, 181, 10.0), np.arange(0, 180, 10.0), [0, 90]),
    "in three polarisations": sphere(10, pols=(10, 55, 130)),
}


@pytest.mark.parametrize("poses", GRIDS)
def test_a_whole_sphere_is_transformed_without_a_system_of_equations(poses, monkeypatch):
    monkeypatch.delattr(solvers, "survey")
    table = exact.scan_table(ANTENNA, FIRST_ORDER, 0.3, *GRIDS[poses])
    (found,) = fit(table.sample(frac=1, random_state=0), FIRST_ORDER_MODEL)
    assert coefficient_error_db(found) < -120
    assert found.fit.residual_db < -120


def test_frequencies_fitted_together_each_get_their_own_degree_and_residual():
    sizes, noise_db = np.array([0.3, 0.6, 1]), [-30, -70, -50]
    antennas, probes = (
        [replace(c, frequency=s * FREQUENCY) for s in sizes] for c in (ANTENNA, FIRST_ORDER)
    )
    tables = [
        exact.noisy(exact.scan_table(antenna, probe, 0.5, *sphere(10)), level)
        for antenna, probe, level in zip(antennas, probes, noise_db, strict=True)
    ]
    found = fit(pd.concat(tables).sort_index(kind="stable"), model(*probes))
    assert [e.fit.residual_db for e in found] == pytest.approx(noise_db, abs=1)
    assert found[0].modes < found[2].modes <= 9
    for expansion, antenna, level in zip(found, antennas, noise_db, strict=True):
        assert coefficient_error_db(expansion, antenna.coefficients(8)) < level - 5


def test_a_circularly_polarised_probe_on_a_whole_sphere_is_warned_of():
    probe = Cluster(np.zeros((1, 3)), np.array([[1, 1j, 0]])).at_one_watt()
    with pytest.warns(labsras.LabsrasWarning, match="Missing polarisation"):
        (found,) = fit(exact.scan_table(ANTENNA, probe, 50, *sphere()), model(probe))
    assert np.linalg.norm(found.coefficients) < 1.1


@pytest.fixture
def iterating(monkeypatch):
    """Small problems take the path of large ones."""
    monkeypatch.setattr(degree_search, "_FIRST_DENSE_DEGREE", 3)
    monkeypatch.setattr(degree_search, "LAST_DENSE_DEGREE", 4)


def scattered():
    rng = np.random.default_rng(0)
    theta = np.degrees(np.arccos(rng.uniform(-1, 1, 1500)))
    return exact.scan_table(ANTENNA, ANY_ORDER, 0.3, theta, *rng.uniform(0, 360, (2, 1500)))


def links():
    return exact.link_table(ANTENNA, ANY_ORDER, np.linspace(0.3, 0.6, 900))


@pytest.mark.parametrize("scan", [scattered, links])
def test_iteration_finds_the_antenna_and_stops_its_degree_at_the_noise(scan, iterating):
    assert coefficient_error_db(fit(scan(), ANY_ORDER_MODEL, modes=13)[0]) < -80
    (found,) = fit(exact.noisy(scan(), -40), ANY_ORDER_MODEL)
    assert 6 <= found.modes <= 9
    assert found.fit.residual_db == pytest.approx(-40, abs=1.5)
    assert coefficient_error_db(found) < -43


@pytest.mark.filterwarnings("ignore:Partial coverage")
def test_beside_a_gap_iteration_is_as_good_as_factoring(request):
    poses = grid(np.arange(-100, 101, 10.0), np.arange(-40, 41, 10.0), [0, 90], [0, 90])
    table = exact.chamber_table(ANTENNA, ANY_ORDER, 1, *poses)
    samples, noisy = labsras.read_samples(table), exact.noisy(table, -45)

    def errors():
        (found,) = fit(noisy, ANY_ORDER_MODEL, modes=12)
        antenna = labsras.Antenna("fit", (found,), absolute=True)
        predicted = labsras.predict(samples, tx=antenna, rx=ANY_ORDER_MODEL).values["s21"]
        return error_db(predicted, s21_of(table)), np.linalg.norm(found.coefficients)

    factored, _ = errors()
    request.getfixturevalue("iterating")
    iterated, size = errors()
    assert iterated < min(-45, factored + 2)
    assert size < 1  # no power is invented where nobody looked


def test_coverage_of_many_directions_is_that_of_each():
    coverage = Coverage(np.array([[180.0, 0, 50], [80, -100, 20], [3, 10, 1.5]]))
    theta, phi = even_directions(60_000)
    angles = np.degrees(np.arccos(direction(theta, phi) @ direction(*coverage.gaps.T[:2]).T))
    expected = (angles >= coverage.gaps[:, 2]).all(axis=1)
    assert (coverage.contains(theta, phi - 360) == expected).all()


def test_a_small_gap_is_bridged_as_well_as_factoring_does_it(iterating):
    poses = grid(np.arange(-180, 180, 12.0), np.arange(-60, 61, 12.0), 0, [0, 90])
    table = exact.noisy(exact.chamber_table(ANTENNA, ANY_ORDER, 1, *poses), -70)
    with pytest.warns(labsras.LabsrasWarning, match="Partial coverage"):
        (found,) = fit(table, ANY_ORDER_MODEL)
    assert coefficient_error_db(found) < -50


@pytest.mark.parametrize("offset_deg", [1e-5, 0.05, 22.5])
def test_polarisations_whose_theta_differ_do_not_hide_coarse_steps(offset_deg):
    theta, phi, pol = sphere(45, top=135, phi_step=15)
    table = exact.scan_table(ANTENNA, ANY_ORDER, 1, 10 + theta + offset_deg * (pol > 0), phi, pol)
    with pytest.warns(labsras.LabsrasWarning) as caught:
        fit(table, ANY_ORDER_MODEL)
    assert "Undersampled: a step of 45°" in " ".join(str(w.message) for w in caught)


def test_a_whole_number_of_modes_may_be_a_float_and_absurd_values_are_refused():
    table = exact.scan_table(ANTENNA, FIRST_ORDER, 1, *sphere())
    assert fit(table, FIRST_ORDER_MODEL, modes=7.0)[0].modes == 7
    with pytest.raises(labsras.InputError, match="largest value"):
        fit(exact.with_s21(table, 1e200 * s21_of(table)), FIRST_ORDER_MODEL)


def with_phased_ring(level_db):
    """The ring radiates only degrees from 22 up, far beyond the end of the antenna's own."""
    phi = np.arange(100) * 2 * np.pi / 100
    places = np.stack([np.cos(phi), np.sin(phi), 0 * phi], -1) * 21 / ANTENNA.k
    ring = Cluster(places, np.exp(22j * phi)[:, None] * [0, 0, 1]).at_one_watt()
    moments = ANTENNA.moments, ring.moments * 10 ** (level_db / 20)
    return Cluster(np.vstack([ANTENNA.positions, places]), np.vstack(moments))


def on_spiral(antenna):
    theta, phi = even_directions(1200)
    poses = np.tile(theta, 2), np.tile(phi, 2), np.repeat([0, 90], 1200)
    return exact.scan_table(antenna, ANY_ORDER, 2, *poses)


def on_a_sphere(antenna):
    return exact.scan_table(antenna, ANY_ORDER, 2, *sphere(6))


def on_a_barrel(antenna):
    return pd.concat(
        exact.scan_table(antenna, ANY_ORDER, 2 + theta / 180, *grid(theta, np.r_[:360:6], [0, 90]))
        for theta in range(0, 181, 6)
    )


@pytest.mark.parametrize("scan", [on_spiral, on_a_sphere, on_a_barrel])
def test_the_degree_is_sought_beyond_a_gap_in_the_spectrum(scan, monkeypatch):
    monkeypatch.setattr(degree_search, "_FIRST_RING_DEGREE", 15)
    (found,) = fit(exact.noisy(scan(with_phased_ring(-30)), -50), ANY_ORDER_MODEL)
    assert found.fit.residual_db < -49
    ring = found.coefficients[len(exact.hansen_modes(21)) :]
    assert 20 * np.log10(np.linalg.norm(ring)) == pytest.approx(-30, abs=0.3)


@pytest.mark.parametrize("scan", [on_spiral, on_a_sphere, on_a_barrel])
def test_noise_alone_starts_no_search_for_higher_degrees(scan, monkeypatch):
    answers, real = [], degree_search.strongest_residual_degree
    monkeypatch.setattr(
        degree_search, "strongest_residual_degree", lambda *given: answers.append(real(*given))
    )
    fit(exact.noisy(scan(ANTENNA), -50), ANY_ORDER_MODEL)
    assert answers == [None]
