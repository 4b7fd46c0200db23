"""Corrections of sample tables, against links in closed form."""

import numpy as np
import pandas as pd
import pytest

import labsras
from labsras import Corrections, InputError, LabsrasWarning
from tests.closed_form import (
    chamber_table,
    error_db,
    field_table,
    grid,
    noisy,
    s21_of,
    with_s21,
)
from tests.model.corrections.links import (
    BAND_HZ,
    BORESIGHT,
    MIDDLE_HZ,
    antenna,
    bare,
    cabled,
    cables,
    echoed,
    link,
    model,
    read,
    times,
)

THROUGH = bare(cables(BAND_HZ))


def middle(table):
    return table[table.frequency_hz == MIDDLE_HZ]


def leak(frequency_hz):
    return np.asarray(1e-4 * np.exp(1j * frequency_hz / 1e8))


def test_leakage_goes_before_the_path_and_the_adapter_is_allowed_for():
    table = cabled(link())
    table = with_s21(table, s21_of(table) + leak(table.frequency_hz))
    through = bare(cables(BAND_HZ) * 10 ** (-30 / 20) + leak(BAND_HZ))
    samples = read(table, leakage=bare(leak(BAND_HZ)), through=through, through_loss_db=30)
    assert error_db(samples.values["s21"], s21_of(link())) < -200


def test_a_reference_link_at_another_distance_calibrates_the_path_despite_its_echo():
    known = cabled(echoed(link(3, 2, BORESIGHT, 2.0)))
    options = {"reference_link": known, "reference_tx": model(3), "reference_rx": model(2)}
    samples = read(cabled(link()), MIDDLE_HZ, gate=True, **options)
    assert error_db(samples.values["s21"], s21_of(middle(link()))) < -50


def test_magnitudes_are_calibrated_too():
    table = cabled(link())
    table = table.assign(s21_db=20 * np.log10(abs(s21_of(table))))
    samples = read(table.drop(columns=["s21_re", "s21_im"]), through=THROUGH)
    assert samples.values["s21"] == pytest.approx(abs(s21_of(link())))


def test_two_throughs_are_interpolated_in_time():
    table = link().assign(time_s=100.0 + link().index // len(BAND_HZ))
    drift = lambda time_s: np.exp((0.001 + 0.01j) * (time_s - 90))  # noqa: E731
    throughs = [bare(cables(BAND_HZ) * drift(t)).assign(time_s=t) for t in (140.0, 90.0)]
    samples = read(times(cabled(table), drift(table.time_s.to_numpy())), through=throughs)
    assert error_db(samples.values["s21"], s21_of(link())) < -200


def test_drift_comes_from_a_pose_that_the_table_repeats():
    again = link(poses=BORESIGHT)
    table = pd.concat([again, link(), again], ignore_index=True)
    turn = (table.index // len(BAND_HZ) * (0.002 + 0.03j * table.frequency_hz / 3e9)).to_numpy()
    samples = read(times(table, np.exp(turn)), drift=True)
    assert error_db(samples.values["s21"], s21_of(table)) < -60


def test_rows_in_any_order_and_from_several_distances_are_gated_before_one_is_chosen():
    truth = pd.concat([link(), link(distance_m=6.0)]).sample(frac=1, random_state=0)
    samples = read(cabled(echoed(truth)), MIDDLE_HZ, gate=True)
    assert error_db(samples.values["s21"], s21_of(middle(cabled(truth)))) < -55


@pytest.mark.parametrize("gate", [False, True])
def test_a_right_model_reaches_the_best_nmse_and_a_wrong_one_does_not(gate):
    poses = (tuple(range(-60, 61, 10)), tuple(range(-30, 31, 10)), (0, 90))
    clean = cabled(link(poses=poses))
    noise_db = 10 * np.log10(np.mean(abs(s21_of(clean)) ** 2)) - 25
    given = None if gate else noise_db  # a gate finds the noise by itself
    samples = read(noisy(clean, -25), MIDDLE_HZ, through=THROUGH, gate=gate, noise_db=given)
    right, wrong = (labsras.compare(samples, tx=model(seed), rx=model(2)) for seed in (1, 3))
    for score in (right.overall, *right.per_omega.values()):
        assert score.nmse_complex_db == pytest.approx(score.best_nmse_db, abs=1.2)
    assert (right.best_nmse_db < -35) == gate
    assert wrong.nmse_complex_db > wrong.best_nmse_db + 10


@pytest.fixture(scope="module")
def scan():
    alpha, beta, chi = grid(np.arange(0, 360, 20.0), np.arange(-80, 81, 20.0), [0.0, 90.0])
    ends = antenna(1, MIDDLE_HZ), antenna(2, MIDDLE_HZ)
    return times(chamber_table(*ends, 1.0, alpha, beta, 0 * alpha, chi), 0.3j)


def test_a_through_makes_a_fit_absolute_and_the_model_says_so(scan, tmp_path):
    samples = read(scan, through=bare(0.3j))
    labsras.write_antenna(labsras.fit(samples, probe=model(2), modes=6), tmp_path / "a.npz")
    fitted = labsras.read_antenna(tmp_path / "a.npz")
    assert fitted.absolute
    assert "Path of -10.46 dB divided out" in fitted.source
    assert error_db(fitted.at(MIDDLE_HZ).coefficients, antenna(1, MIDDLE_HZ).coefficients(6)) < -50


@pytest.mark.parametrize(("fitted", "compared"), [(0, 1), (1, 0), (0, 2), (2, 0)])
def test_a_model_knows_its_own_samples_whichever_side_was_corrected(scan, fitted, compared):
    corrected = read(scan, through=bare(0.3j))
    forms = read(scan), corrected, read(corrected.to_dataframe())
    tx = labsras.fit(forms[fitted], probe=model(2), modes=6)
    with pytest.warns(LabsrasWarning, match="Not a test"):
        assert labsras.compare(forms[compared], tx=tx, rx=model(2)).fitted_to_these_samples
    predicted = labsras.predict(corrected, tx=model(1), rx=model(2))
    assert not labsras.compare(predicted, tx=tx, rx=model(2)).fitted_to_these_samples


def reference(table, tx=3):
    return {"reference_link": table, "reference_tx": model(tx), "reference_rx": model(2)}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (lambda: {"through": bare(1, BAND_HZ + 7e9)}, "lacks 2.5 GHz"),
        (lambda: {"through": bare(1, BAND_HZ[::2])}, "lacks 2.51 GHz"),
        (lambda: {"through": bare(0)}, "no signal"),
        (lambda: {"through": noisy(bare(1e-3), 20)}, "no signal"),
        (lambda: {"through": bare(leak(BAND_HZ))}, "more than a range transmits"),
        (lambda: {"through": times(cabled(link(3, 2, BORESIGHT)), 30)}, "arrives as late"),
        (lambda: {"through": cabled(link(3))}, "changes with the pose"),
        (lambda: {"through": [THROUGH, times(THROUGH, 0.5)]}, "differ by 6.0 dB"),
        (lambda: {"leakage": THROUGH}, "is no leakage"),
        (lambda: {"leakage": times(cabled(link(3)), 0.1)}, "changes with the pose"),
        (lambda: {"drift": True}, "no record of drift"),
        (lambda: reference(THROUGH.assign(distance_m=3.0)), "too early"),
        (lambda: reference(times(cabled(link(3)), 0)), "no signal"),
        (
            lambda: reference(cabled(link(3, 2, ((0.0, 90.0, 180.0), 0.0, (0.0, 90.0)))), 1),
            "is not a link of",
        ),
        (lambda: {**reference(link(3)), "through": THROUGH}, "same path"),
        (lambda: {"reference_link": link(3)}, "models of both"),
        (lambda: {"through_loss_db": 3}, "no through"),
        (lambda: {"gate_span_s": 5}, "seconds"),
    ],
)
def test_a_standard_that_is_not_what_it_claims_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read(cabled(link()), MIDDLE_HZ, **options())


def test_samples_that_cannot_take_a_correction_are_refused():
    calibrated = read(cabled(link()), through=THROUGH).to_dataframe()
    magnitudes = link().drop(columns=["s21_re", "s21_im"]).assign(s21_db=-40.0)
    for table, options, cause in [
        (calibrated, {"through": THROUGH}, "already has"),
        (calibrated, {"leakage": bare(1e-6)}, "already has"),
        (magnitudes, {"gate": True}, "needs the phase"),
        (magnitudes, {"leakage": bare(1e-6)}, "needs the phase"),
        (link().iloc[1:], {"gate": True}, "same poses"),
        (link().assign(distance_m=np.inf), {"through": THROUGH}, "true distance"),
        (field_table(antenna(1, MIDDLE_HZ), 1, 30), {"through": THROUGH}, "holds fields"),
    ]:
        with pytest.raises(InputError, match=cause):
            labsras.read_samples(table, corrections=Corrections(**options))
