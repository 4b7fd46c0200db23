import numpy as np
import pandas as pd
import pytest

import labsras
from labsras import InputError, LabsrasWarning
from tests import closed_form as exact
from tests.closed_form import Cluster, error_db, grid, s21_of, with_s21

PROBE = labsras.read_antenna("probe")
POSES = grid(np.arange(-80, 81, 20.0), np.arange(-30, 31, 15.0), [0, 90], 0)


def truth(frequency=3e9):
    return exact.chamber_table(*[Cluster.probe(frequency)] * 2, 2, *POSES)


def compare(table, tx=PROBE, rx=PROBE):
    return labsras.compare(labsras.read_samples(table), tx=tx, rx=rx)


def test_the_three_nmses_follow_their_definitions_overall_and_in_parts():
    tables = [truth(1e9), truth(3e9)]
    models = [s21_of(table) for table in tables]
    values = [
        gain * s21_of(exact.noisy(table, level))
        for table, gain, level in zip(tables, (0.5j, -3), (-30, -15), strict=True)
    ]
    table = pd.concat(map(with_s21, tables, values))
    result = compare(table)

    best = [np.linalg.lstsq(m[:, None], v)[0] * m for m, v in zip(models, values, strict=True)]
    sides = {
        "nmse_db": [[abs(a) / abs(a).max() for a in side] for side in (models, values)],
        "nmse_complex_db": [best, values],
        "nmse_absolute_db": [[abs(a) for a in side] for side in (models, values)],
    }
    parts = [
        (result.overall, table.omega_deg >= 0),
        (result.per_omega[90], table.omega_deg == 90),
        (result.per_frequency[1e9], table.frequency_hz == 1e9),
    ]
    for key, (model, measured) in sides.items():
        for score, rows in parts:
            expected = error_db(np.concatenate(model)[rows], np.concatenate(measured)[rows])
            assert getattr(score, key) == pytest.approx(expected)


def test_a_cable_spoils_only_the_absolute_score():
    result = compare(with_s21(truth(), s21_of(truth()) * 0.5 * np.exp(2j)))
    assert max(result.nmse_db, result.nmse_complex_db) < -200
    assert result.nmse_absolute_db == pytest.approx(0, abs=1e-6)
    table = result.to_dataframe()
    assert table.gain_re[0] + 1j * table.gain_im[0] == pytest.approx(0.5 * np.exp(2j))
    assert table.model_s21_re.to_numpy() == pytest.approx(truth().s21_re.to_numpy())


def test_magnitudes_alone_have_no_complex_score():
    table = truth().assign(s21_db=20 * np.log10(abs(s21_of(truth())) + 1e-20))
    result = compare(table.drop(columns=["s21_re", "s21_im"]))
    assert result.nmse_complex_db is None
    assert max(result.nmse_db, result.nmse_absolute_db) < -200


def test_a_model_is_known_to_come_from_the_samples_even_in_part_and_reordered():
    antenna, probe = Cluster.random(1), Cluster.probe()
    scan = exact.scan_table(antenna, probe, 0.5, *exact.sphere(7.5))
    first, second = exact.noisy(scan, -50, seed=1), exact.noisy(scan, -50, seed=2)
    model = labsras.fit(labsras.read_samples(first))
    for table in (first, first.sample(frac=0.1, random_state=0), pd.concat([second, first])):
        with pytest.warns(LabsrasWarning, match="fitted to these same samples"):
            assert compare(table, model).fitted_to_these_samples
    assert not compare(second, model).fitted_to_these_samples


@pytest.mark.filterwarnings("ignore:Partial coverage")
def test_poses_outside_the_coverage_of_either_model_are_marked():
    probe = Cluster.probe()
    cap = exact.scan_table(probe, probe, 1, *exact.sphere(5, top=50, phi_step=15))
    model = labsras.fit(labsras.read_samples(cap))
    table = exact.chamber_table(probe, probe, 2, *grid([0, 30, 50, 55, 120.0], 0, 0, 0))
    with pytest.warns(LabsrasWarning, match="Outside the coverage: 2 of 5"):
        result = compare(table, tx=model, rx=model)
    assert result.outside_coverage.tolist() == [False, False, False, True, True]

    links = exact.link_table(probe, probe, np.full(40, 2.0))
    boresight = exact.zyz(links.rx_phi_deg, links.rx_theta_deg, 0)[:, :, 2]
    off_deg = np.degrees(np.arccos(np.sum(-links[["x_m", "y_m", "z_m"]] / 2 * boresight, axis=1)))
    with pytest.warns(LabsrasWarning, match="Outside the coverage"):
        assert (compare(links, rx=model).outside_coverage == (off_deg > 51)).all()


def test_one_sample_per_frequency_cannot_pass_for_agreement():
    with pytest.warns(LabsrasWarning, match="Too few samples"):
        compare(truth()[:1])


def test_a_measurement_of_nothing_is_refused():
    with pytest.raises(InputError, match="is zero"):
        compare(truth().assign(s21_re=0, s21_im=0))


def test_each_of_many_omegas_is_scored_on_its_own_rows():
    rng = np.random.default_rng(3)
    alpha, omega = rng.uniform(-60, 60, 4000), rng.permutation(4000) / 100
    table = exact.chamber_table(*[Cluster.probe()] * 2, 2, alpha, 0 * alpha, omega, 0 * alpha)
    wrong = 1 + np.arange(4000) / 1e4
    result = compare(with_s21(table, s21_of(table) * wrong))
    found = [result.per_omega[w].nmse_absolute_db for w in omega[1:]]
    assert found == pytest.approx(20 * np.log10(1 - 1 / wrong[1:]), abs=1e-3)
