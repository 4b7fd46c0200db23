import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labsras
from labsras import InputError, LabsrasWarning
from labsras.model.antennas.antenna import Expansion
from tests import closed_form as exact
from tests.closed_form import FREQUENCY, Cluster, error_db, s21_of

DIPOLE, PROBE = labsras.read_antenna("dipole"), labsras.read_antenna("probe")
CLUSTER = Cluster.random(1)


@pytest.fixture(scope="module")
def model():
    return labsras.fit(labsras.read_samples(exact.field_table(CLUSTER, 0.15)))


def predict(table, tx, rx, **options):
    return labsras.predict(labsras.read_samples(table), tx=tx, rx=rx, **options)


def sinusoidal_dipole(frequency):
    x, weight = np.polynomial.legendre.leggauss(20)
    along = np.array([0, 0, 1.0])
    positions = np.outer(x * exact.C / frequency / 4, along)
    return Cluster(
        positions, np.outer(weight * np.cos(np.pi / 2 * x), along), frequency
    ).at_one_watt()


@pytest.mark.parametrize("frequency", [1e9, 18e9])
def test_built_in_antennas_are_their_currents_at_any_frequency(frequency):
    distances = np.geomspace(1, 1000, 40) * exact.C / frequency
    dipole = sinusoidal_dipole(frequency)
    for currents, rx in ((dipole, DIPOLE), (Cluster.probe(frequency), PROBE)):
        table = exact.link_table(dipole, currents, distances)
        assert error_db(predict(table, DIPOLE, rx).values["s21"], s21_of(table)) < -100


def test_the_far_field_form_is_friis_at_any_distance():
    table = pd.DataFrame({"frequency_hz": exact.FREQUENCY, "x_m": [0.1, 5], "y_m": 0, "z_m": 0})
    s21 = predict(table, DIPOLE, DIPOLE, far_field=True).values["s21"]
    assert abs(s21) == pytest.approx(1.6409 * 0.1 / (4 * np.pi * table.x_m), rel=1e-4)


def test_built_in_directivities_are_the_textbook_ones():
    assert labsras.pattern(DIPOLE).directivity_dbi == pytest.approx(2.151, abs=1e-3)
    assert labsras.pattern(PROBE, 5e9).gain_dbi == pytest.approx(10 * np.log10(1.5))


def test_the_peak_is_found_between_grid_points(model):
    found = labsras.pattern(model)
    there = CLUSTER.far(np.array([found.peak_theta_deg]), np.array([found.peak_phi_deg]))
    assert found.gain_dbi == pytest.approx(
        10 * np.log10(np.sum(abs(there) ** 2) * 2 * np.pi / exact.Z0)
    )
    assert 0 <= found.directivity_dbi - CLUSTER.directivity_dbi() < 1e-3


@given(st.tuples(*[st.floats(-400, 400).map(round)] * 4))
def test_chamber_angles_mean_what_the_frames_say(model, angles):
    table = exact.chamber_table(CLUSTER, CLUSTER, 0.5, *np.array([angles], float).T)
    assert predict(table, model, model).values["s21"] == pytest.approx(s21_of(table), abs=1e-8)


def test_rows_keep_their_order_across_frequencies():
    parts = [exact.link_table(*[Cluster.probe(f)] * 2, np.linspace(0.1, 1, 9)) for f in (2e9, 1e9)]
    table = pd.concat(parts).sample(frac=1, random_state=0)
    predicted = predict(table.drop(columns=["s21_re", "s21_im"]), PROBE, PROBE).to_dataframe()
    assert predicted[table.columns].to_numpy() == pytest.approx(table.to_numpy())


def test_a_field_table_gets_fields(model):
    table = exact.field_table(CLUSTER, 0.4, step=45)
    for asked in (table, table[["frequency_hz", "r_m", "theta_deg", "phi_deg"]]):
        predicted = predict(asked, model, DIPOLE).to_dataframe()
        assert predicted[table.columns].to_numpy() == pytest.approx(table.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("far_field", [False, True])
@pytest.mark.parametrize("distance", [0, 0.01, 0.05])
def test_overlapping_dipoles_are_refused(distance, far_field):
    table = pd.DataFrame({"frequency_hz": 2.9e9, "x_m": [1, distance], "y_m": 0, "z_m": 0})
    with pytest.raises(InputError, match="overlap"):
        predict(table, DIPOLE, DIPOLE, far_field=far_field)


@pytest.mark.parametrize("distance", [1e-9, 0.03, 0.06, 0.085])
def test_overlapping_fitted_antennas_are_refused_though_their_size_was_never_given(model, distance):
    with pytest.raises(InputError, match="overlap"):
        predict(exact.link_table(CLUSTER, CLUSTER, np.full(30, distance)), model, model)


def test_no_close_link_is_far_wrong_without_a_word():
    coarse = labsras.fit(labsras.read_samples(exact.field_table(CLUSTER, 1, step=22.5)))
    outcomes = set()
    for seed, distance in enumerate(np.linspace(0.05, 0.2, 30)):
        table = exact.link_table(CLUSTER, CLUSTER, np.full(30, distance), seed)
        try:
            s21 = predict(table, coarse, coarse).values["s21"]
        except (InputError, LabsrasWarning) as doubt:
            outcomes.add(type(doubt))
        else:
            outcomes.add(None)
            assert error_db(s21, s21_of(table)) < -30
    assert outcomes == {InputError, LabsrasWarning, None}


def test_a_frequency_that_the_model_lacks_is_refused():
    tables = [exact.field_table(Cluster.probe(f), 1, step=30) for f in (1e9, 2e9)]
    model = labsras.fit(labsras.read_samples(pd.concat(tables)))
    with pytest.raises(InputError, match=r"3 GHz lies outside the band.*--frequency 2000000000"):
        predict(tables[0].assign(frequency_hz=3e9), model, PROBE)
    with pytest.raises(InputError, match=r"1\.2 GHz lies between"):
        labsras.pattern(model, 1.2e9)


@pytest.mark.parametrize("distance_m", [0.06, 0.15, 1.0])
def test_a_series_that_has_run_away_is_refused_however_far_it_ran(distance_m):
    coefficients = np.append(
        Cluster.random(1).coefficients(4), np.full(2 * 120 * 122 - 48, 1e-5 * (1 + 1j))
    )
    antenna = labsras.Antenna("noisy", (Expansion(FREQUENCY, coefficients, 0.05),), absolute=True)
    table = pd.DataFrame({"alpha_deg": [10.0], "distance_m": distance_m})
    samples = labsras.read_samples(table, frequency_hz=FREQUENCY)
    with pytest.raises(labsras.InputError, match="does not converge"):
        labsras.predict(samples, tx=antenna, rx=labsras.read_antenna("probe"))
