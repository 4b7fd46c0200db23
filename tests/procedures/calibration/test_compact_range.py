import numpy as np
import pytest

import labsras
from tests.closed_form import Cluster, chamber_table, error_db, field_table, grid, s21_of, with_s21
from tests.procedures.calibration.benches import FREQUENCY_HZ, TX, model

POSES = "alpha_deg = [-12, 0, 9]\nbeta_deg = [-7, 11]\nomega_deg = [0, 30]\nchi_deg = [0, 20]"


def test_the_model_gives_the_simulated_reflectors_link_with_no_free_constant(rig, tmp_path):
    bench = rig(tx=TX, rx=TX, focal_m=4.8, cable_delay_s=0, noise_db=None, poses=POSES)
    bench.edit("focal_m = 4.8", "")  # the paper's is the default
    labsras.export(run := bench.sweep(), tmp_path / "a.csv")
    predicted = labsras.predict(
        labsras.read_samples(tmp_path / "a.csv"), tx=model(TX), rx=model(TX)
    )
    gap = predicted.values["s21"] - run.s21[:, 0]
    assert np.abs(gap).max() < 0.002 * np.abs(run.s21).max()
    assert run.frequency_hz == FREQUENCY_HZ


def mirrored_link(tx, rx, alpha, beta, omega, chi):
    """By image theory: the RX reflected in the vertical plane, so far away that the wave is plane.

    The distance is 6 m and a whole number of wavelengths, and the wave spreads for 4.8 m only.
    """
    far_m = 6 + 1e7 * 2 * np.pi / tx.k
    image = Cluster(rx.positions * [1, -1, 1], rx.moments * [1, -1, 1])
    table = chamber_table(tx, image, far_m, alpha, beta, omega, -chi)
    table = with_s21(table, -s21_of(table) * far_m / 4.8)
    return table.assign(chi_deg=chi, distance_m=6.0, focal_m=4.8)


@pytest.mark.filterwarnings("ignore:Very close")
def test_a_reflector_mirrors_the_handedness_in_predicting_and_in_fitting():
    tx, rx = Cluster.random(1), Cluster.random(2)
    sender, receiver = (labsras.fit(labsras.read_samples(field_table(c, 1.0))) for c in (tx, rx))
    angles = grid(np.arange(-180, 180, 15.0), np.arange(-82.5, 90, 15), [20.0], [10.0, 100.0])
    table = mirrored_link(tx, rx, *angles)
    samples = labsras.read_samples(table)
    predicted = labsras.predict(samples, tx=sender, rx=receiver).values["s21"]
    assert error_db(predicted, s21_of(table)) < -80
    fitted = labsras.fit(samples, probe=receiver, modes=9, calibrated=True).expansions[0]
    assert error_db(fitted.coefficients, tx.coefficients(9)) < -60
