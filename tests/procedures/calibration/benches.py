"""Seeded benches with a printed rotator's errors, and models of their antennas."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import labsras
from labsras.model.frames import direction, euler_pose
from labsras.simulator import Horn, Pose
from labsras.simulator.chamber import field_v_m

FREQUENCY_HZ = 18e9
AXES = ("alpha", "beta")
TX = Horn(offset_m=(0.002, -0.003, 0), skew_deg=(1, -2, 4))  # its beam is not on its boresight
RX = Horn()


@cache
def model(antenna, radius_m=0.5):
    """Fitted to the field of the simulator's currents."""
    theta, phi = (a.ravel() for a in np.meshgrid(np.arange(2.5, 180, 5), np.arange(0, 360, 5.0)))
    field = field_v_m(antenna, FREQUENCY_HZ, radius_m * direction(theta, phi))
    parts = np.einsum("pi,pij->jp", field, euler_pose(phi, theta, 0.0)[..., :2])
    table = pd.DataFrame({"theta_deg": theta, "phi_deg": phi, "r_m": radius_m})
    for name, part in zip(("etheta", "ephi"), parts, strict=True):
        table[f"{name}_re"], table[f"{name}_im"] = part.real, part.imag
    return labsras.fit(labsras.read_samples(table, frequency_hz=FREQUENCY_HZ), modes=24)


@dataclass(frozen=True)
class Errors:
    zero_deg: dict
    scale: dict
    backlash_deg: dict
    mount_offset_m: tuple

    @classmethod
    def drawn(cls, seed):
        """Zero ±3°, scale ±2 %, backlash to 1.5° and an offset to 30 mm in any direction."""
        random = np.random.default_rng(seed)
        ranges = (-3, 3), (0.98, 1.02), (0, 1.5)
        by_axis = [{axis: random.uniform(*ends) for axis in AXES} for ends in ranges]
        way = random.normal(size=3)
        return cls(*by_axis, tuple(way / np.linalg.norm(way) * random.uniform(0, 0.03)))

    def truth(self):
        """By the names of a calibration's estimates."""
        keys = ("zero_deg", "scale", "backlash_deg")
        own = {(axis, key): getattr(self, key)[axis] for axis in self.zero_deg for key in keys}
        return own | {
            ("mount", f"{x}_m"): v for x, v in zip("xyz", self.mount_offset_m, strict=True)
        }


def noise_db(folder, snr_db=50, **options):
    """The simulator's noise at which one trace on boresight has this signal-to-noise ratio."""
    with labsras.simulate(folder / "peak.toml", tx=TX, rx=RX, **options) as sim:
        return 20 * np.log10(abs(sim.true_s21(FREQUENCY_HZ, Pose())[0])) - snr_db


def name_calibration(bench_path, name="cal.toml"):
    text = bench_path.read_text("utf-8").replace("[rotator]", f'[rotator]\ncalibration = "{name}"')
    bench_path.write_text(text, "utf-8")


def pointing_errors_deg(sim, bench_path):
    """α and the angle by which boresight is off, over the paper's range and from all four sides."""
    rows = []
    with labsras.open_bench(bench_path) as bench:
        for alpha_deg in (-90, -45, 0, 45, 90):
            for beta_deg in (-30, 30, 0):
                for side in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
                    for away_deg in (5, 0):
                        at = alpha_deg + away_deg * side[0], beta_deg + away_deg * side[1]
                        bench.jog(alpha_deg=at[0], beta_deg=at[1])
                    true_alpha, true_beta, *_ = sim.true_pose
                    rows.append((alpha_deg, np.hypot(true_alpha - alpha_deg, true_beta - beta_deg)))
    return np.array(rows).T
