"""The columns by which an exported table keeps its mount, its ports, its noise and its times."""

import pytest

import labsras
from labsras import InputError

HEADER = (
    "frequency_hz,alpha_deg,distance_m,s21_re,s21_im,time_s,s21_noise_db,probe_port,"
    "mount_x_m,mount_y_m,mount_z_m,mount_model\n"
)
ROWS = (
    "18e9,0,6,0.1,0.2,100,-80,1,0.01,-0.005,0.02,probe@18e9\n"
    "18e9,5,6,0.3,0.4,101,-80,2,0.01,-0.005,0.02,probe@18e9\n"
)


@pytest.mark.parametrize("units", ["", "Hz,deg,m,-,-,s,dB,,m,m,m,\n"])
def test_they_are_read_with_a_row_of_units_too(save, units):
    samples = labsras.read_samples(save(HEADER + units + ROWS))
    assert samples.origin.mount.offset_m == (0.01, -0.005, 0.02)
    assert (samples.time_s.tolist(), samples.port.tolist()) == ([100, 101], [0, 1])
    assert samples.noise == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROWS.replace("0.02", "0.03", 1), "different offsets"),
        (ROWS.replace("probe@", "dipole@", 1), "different offsets"),
        (ROWS.replace("@18e9", ""), "not as labsras wrote it"),
    ],
)
def test_a_mount_that_is_not_one_calibrations_is_refused(save, rows, cause):
    with pytest.raises(InputError, match=cause):
        labsras.read_samples(save(HEADER + rows))
