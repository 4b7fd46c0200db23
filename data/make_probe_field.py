"""Write wr62-probe-field.csv: the simulated waveguide probe's field, as a Field table."""

from pathlib import Path

import numpy as np

from labsras.model.frames import euler_pose
from labsras.simulator import Waveguide
from labsras.simulator.chamber import field_v_m

FREQUENCY_HZ = 18e9
RADIUS_M = 0.1
HEADER = "frequency_hz,r_m,theta_deg,phi_deg,etheta_re,etheta_im,ephi_re,ephi_im"


def table() -> str:
    theta_deg, phi_deg = np.mgrid[0:181:10, 0:360:15].reshape(2, -1)
    axes = euler_pose(phi_deg, theta_deg, 0)
    field = field_v_m(Waveguide(), FREQUENCY_HZ, RADIUS_M * axes[..., 2])
    tangential = np.einsum("nx,nxc->nc", field, axes[..., :2])
    # Rounding turns the nulls' numerical dust, which differs between computers, into zeros.
    values = np.ascontiguousarray(tangential).view(float).round(10) + 0.0
    rows = (
        f"{FREQUENCY_HZ:.0f},{RADIUS_M},{theta},{phi}," + ",".join(f"{v:.9g}" for v in row)
        for theta, phi, row in zip(theta_deg, phi_deg, values, strict=True)
    )
    return "\n".join([HEADER, *rows, ""])


if __name__ == "__main__":
    Path(__file__).with_name("wr62-probe-field.csv").write_text(
        table(), newline="\n", encoding="utf-8"
    )
