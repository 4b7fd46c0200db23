"""The rotator's calibration on seeded simulated benches, against the simulator's truth."""

import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

import labsras
from benchmarks.bench import verdict
from tests.procedures.calibration import benches


def main(count: int = 50) -> bool:
    models = {"tx": benches.model(benches.TX), "rx": benches.model(benches.RX)}
    rows, held, misses = [], [], {}
    for seed in range(count):
        errors = benches.Errors.drawn(seed)
        with tempfile.TemporaryDirectory() as name:
            path, noise_db = Path(name, "bench.toml"), benches.noise_db(Path(name))
            options = {"seed": seed, "time_scale": 0, "noise_db": noise_db, **asdict(errors)}
            with labsras.simulate(path, tx=benches.TX, rx=benches.RX, **options) as sim:
                with labsras.open_bench(path) as bench:
                    out = path.with_name("cal.toml")
                    found = labsras.calibrate_rotator(
                        bench, out, frequency_hz=benches.FREQUENCY_HZ, power_dbm=0, **models
                    )
                benches.name_calibration(path)
                alpha_deg, off_deg = benches.pointing_errors_deg(sim, path)
        rows.append((off_deg[abs(alpha_deg) <= 45].max(), off_deg.max(), found.poses))
        for (name, key), true in errors.truth().items():
            estimate = found.estimates[name][key]
            held.append(abs(estimate.value - true) <= estimate.uncertainty)
            misses.setdefault(key, []).append((estimate.value - true, estimate.uncertainty))
        print(
            f"{seed}: {rows[-1][0]:.3f}°, {rows[-1][1]:.3f}°, {found.after_db:.1f} dB", flush=True
        )
    for key, pairs in misses.items():
        miss, width = np.array(pairs).T
        inside = np.mean(abs(miss) <= width)
        print(
            f"{key}: rms error {np.sqrt(np.mean(miss**2)):.2g}, ± {width.mean():.2g}, {inside:.0%}"
        )
    inner, whole, poses = np.max(rows, axis=0)
    rate = float(np.mean(held))
    return all(
        [
            verdict("Worst pointing to 45°", inner, "at most 0.1°", inner <= 0.1),
            verdict("Worst pointing to 90°", whole, "at most 0.2°", whole <= 0.2),
            verdict("Most poses", poses, "at most 400", poses <= 400),
            verdict("Intervals that hold the truth", rate, "about 0.95", 0.92 <= rate <= 0.98),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
