"""What the range's corrections gain, over seeded simulated benches.

python -m benchmarks.corrections [BENCHES]
"""

import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import labsras
from labsras.simulator import Horn
from labsras.simulator.chamber import Chamber, Pose, field_v_m

BAND_HZ = np.linspace(17e9, 18e9, 201)
COMPARED_HZ = BAND_HZ[::50]  # with both edges of the band
DISTANCE_M = 6.0
HORNS = (
    Horn(offset_m=(0.003, -0.002, 0.006), skew_deg=(20, 2, -17)),
    Horn(width_m=0.05, height_m=0.036, flare_m=0.04, offset_m=(-0.002, 0.003, -0.008)),
    Horn(width_m=0.036, height_m=0.027, flare_m=0.03, offset_m=(0.002, 0.001, 0.004)),
)
SWEEP = "[sweep]\nstart_hz = 17e9\nstop_hz = 18e9\npoints = 201\npower_dbm = 0\n"
PATTERN = """[reference]
every_poses = 30
[poses]
alpha_deg = { start = -90, stop = 90, step = 15 }
beta_deg = { start = -30, stop = 30, step = 15 }
omega_deg = [0, 90]
"""
# A sweep takes 20 simulated seconds at 10 Hz, so that the pattern takes an hour of drift.
USUAL_HZ, SLOW_HZ = 10, 1
GATE_TOPICS = ("Aliasing", "Narrow band", "Band edges", "Close echo", "Strong echo", "Gate off")


@dataclass(frozen=True)
class Outcome:
    raw_db: float
    corrected_db: float
    best_db: float
    absolute_db: float
    gain_error_db: float  # the worst of all antennas and frequencies
    plain_error_db: float  # likewise, with one through and nothing else
    covered: float
    gate_doubts: int


def fit_model(antenna, frequencies_hz=COMPARED_HZ, modes=26):
    """From the antenna's own field on a sphere."""
    theta, phi = (a.ravel() for a in np.meshgrid(np.arange(0, 181, 6.0), np.arange(0, 360, 6.0)))
    t, p = np.radians(theta), np.radians(phi)
    radial = np.column_stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
    across = np.column_stack([-np.sin(p), np.cos(p), 0 * p])
    tables = []
    for frequency_hz in frequencies_hz:
        field = field_v_m(antenna, frequency_hz, 0.5 * radial)
        columns = {"frequency_hz": frequency_hz, "r_m": 0.5, "theta_deg": theta, "phi_deg": phi}
        for name, unit in (("etheta", np.cross(across, radial)), ("ephi", across)):
            part = np.sum(field * unit, axis=1)
            columns |= {f"{name}_re": part.real, f"{name}_im": part.imag}
        tables.append(pd.DataFrame(columns))
    return labsras.fit(labsras.read_samples(pd.concat(tables)), modes=modes)


def measure_bench(seed, folder, pattern=PATTERN):
    """Write a bench's runs to `folder`, and return the true gains of its three horns."""
    random = np.random.default_rng(seed)
    loss_db, (a, b, c) = random.uniform(3, 12), HORNS
    peak = abs(Chamber(a, b, DISTANCE_M, 0, loss_db).s21(17.5e9, Pose())[0])
    signs = random.choice([-1, 1], 2)
    with labsras.simulate(
        folder / "bench.toml",
        tx=a,
        rx=b,
        distance_m=DISTANCE_M,
        seed=seed,
        time_scale=0,
        noise_db=20 * np.log10(peak) - 50 + 10 * np.log10(1000 / USUAL_HZ),
        leakage_db=20 * np.log10(peak) - 40,
        cable_loss_db=loss_db,
        cable_delay_s=random.uniform(10e-9, 60e-9),
        reflections_db=-25,
        drift_db=signs[0] * random.uniform(0.2, 1),
        drift_deg=signs[1] * random.uniform(10, 60),
    ) as simulation:

        def sweep(name, poses="[poses]\n", connect="antennas", bandwidth_hz=USUAL_HZ):
            simulation.connect(connect)
            campaign = folder / "campaign.toml"
            campaign.write_text(f"{SWEEP}if_bandwidth_hz = {bandwidth_hz}\n{poses}", "utf-8")
            with labsras.open_bench(folder / "bench.toml") as bench:
                out = folder / f"{name}.run"
                labsras.sweep(bench, labsras.read_campaign(campaign), out, confirm=True)

        sweep("loads", connect="loads", bandwidth_hz=SLOW_HZ)
        sweep("first", connect="through")
        sweep("link", pattern)
        sweep("before", connect="through")
        truth = {}
        for name, tx, rx in (("ab", a, b), ("ac", a, c), ("bc", b, c)):
            simulation.mount(tx=tx, rx=rx)
            sweep(f"pause-{name}", bandwidth_hz=SLOW_HZ)  # the time that mounting takes
            sweep(name)
            for letter, end in zip(name, ("tx", "rx"), strict=True):
                truth[letter] = simulation.true_gain_dbi(end, BAND_HZ)
        sweep("after", connect="through")
    return np.array([truth[letter] for letter in "abc"])


def score_bench(folder, models, true_dbi):
    def compared(corrections):
        samples = labsras.read_samples(folder / "link.run", corrections=corrections)
        samples = samples[np.isin(samples.frequency_hz, models[0].frequency_hz)]
        return labsras.compare(samples, tx=models[0], rx=models[1])

    def gains(models=(), **options):
        corrections = labsras.Corrections(**options)
        links = [
            labsras.read_samples(folder / f"{name}.run", corrections=corrections)
            for name in ("ab", "ac", "bc")
        ]
        return labsras.gain("three-antenna", links, models=models)

    common = {"leakage": folder / "loads.run", "gate": True}
    corrected = compared(labsras.Corrections(**common, drift=True, through=folder / "first.run"))
    found = gains(models, **common, through=[folder / "before.run", folder / "after.run"])
    error_db = abs(found.gain_dbi - true_dbi)
    return Outcome(
        raw_db=compared(None).nmse_complex_db,
        corrected_db=corrected.nmse_complex_db,
        best_db=corrected.best_nmse_db,
        absolute_db=corrected.nmse_absolute_db,
        gain_error_db=error_db.max(),
        plain_error_db=abs(gains(through=folder / "before.run").gain_dbi - true_dbi).max(),
        covered=np.mean(error_db <= found.uncertainty_db),
        gate_doubts=sum(
            any(topic in doubt for topic in GATE_TOPICS)
            for doubt in (*corrected.warnings, *found.warnings)
        ),
    )


def main(benches=50):
    warnings.simplefilter("ignore", labsras.LabsrasWarning)
    start_s = time.monotonic()
    models = [fit_model(horn) for horn in HORNS]
    rows = []
    for seed in range(benches):
        with tempfile.TemporaryDirectory() as name:
            rows.append(score_bench(Path(name), models, measure_bench(seed, Path(name))))
        shown = (f"{v:.3f}" if isinstance(v, float) else v for v in vars(rows[-1]).values())
        print(seed, *shown, flush=True)
    table = pd.DataFrame(rows)
    table.insert(2, "improvement_db", table.raw_db - table.corrected_db)
    print(f"\n{benches} simulated benches in {time.monotonic() - start_s:.0f} s")
    print(table.agg(["min", "median", "max"]).T.round(3).to_string())
    improved, exact = (table.improvement_db >= 15).sum(), (table.gain_error_db <= 0.1).sum()
    print(f"Improved by 15 dB: {improved}. Gain within 0.1 dB at every frequency: {exact}.")
    return int(min(improved, exact) < benches)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
