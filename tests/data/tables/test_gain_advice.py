"""A gain that names no polarisation is read once the user gives the probe's angle, as advised."""

import re

import pandas as pd
import pytest

import labsras


@pytest.mark.filterwarnings("ignore:Relative level")
@pytest.mark.parametrize("angle", ["alpha_deg", "theta_deg"])
def test_the_advised_constant_reads_one_probes_gain(angle):
    table = pd.DataFrame({angle: [0, 10], "Gain (dBi)": [0, -20]})
    if angle == "theta_deg":
        table["phi_deg"] = 0
    options = {"frequency_hz": 2.4e9, "distance_m": 3, "columns": {"Gain (dBi)": "s21_db"}}
    # Release 1 read a turntable's level so, and a program that did must still run.
    told = labsras.InputError if angle == "theta_deg" else labsras.LabsrasWarning
    with pytest.raises(told, match="total of both") as message:
        labsras.read_samples(table, **options)
    name = re.search(r"--constant (\w+)=0", str(message.value))[1]
    (values,) = labsras.read_samples(table, constants={name: 0}, **options).values.values()
    assert abs(values[1] / values[0]) == pytest.approx(0.1)


def test_a_level_in_dbi_is_not_read_unasked():
    table = pd.DataFrame({"Azimuth": [0, 10], "Elevation": 0, "Level (dBi)": [0, -20]})
    with pytest.raises(labsras.InputError, match="total of both"):
        labsras.read_samples(table, frequency_hz=2.4e9, distance_m=3)
