"""Reading a million rows beside pandas, and a thousand Touchstone files beside scikit-rf."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import skrf

import labsras
from benchmarks.bench import verdict
from benchmarks.timing import seconds, side_by_side

POSES, POINTS = 5000, 200


def tables(folder):
    """Each file, with the options that `read_csv` needs for it."""
    random, rows = np.random.default_rng(1), POSES * POINTS
    pose = np.repeat(np.arange(POSES), POINTS)
    frequency_hz = np.tile(17e9 + 5e6 * np.arange(POINTS), POSES)
    s21 = 1e-3 * (random.normal(size=rows) + 1j * random.normal(size=rows))
    angles = {"alpha_deg": pose % 100 * 1.5 - 75, "beta_deg": pose // 100 - 25.0}
    table = {"frequency_hz": frequency_hz, **angles, "s21_re": s21.real, "s21_im": s21.imag}
    labsras.write_samples(
        labsras.read_samples(pd.DataFrame(table), distance_m=6), path := folder / "own.csv"
    )
    assert np.array_equal(labsras.read_samples(path).values["s21"], s21)
    yield "written by labsras", path, {}

    theirs = pd.DataFrame(
        {
            "Freq [GHz]": frequency_hz / 1e9,
            "Azimuth (°)": angles["alpha_deg"],
            "Elevation (°)": angles["beta_deg"],
            "S21 (dB)": (20 * np.log10(abs(s21))).round(4),
            "Phase (°)": np.angle(s21, deg=True).round(4),
        }
    )
    path = folder / "titled.csv"
    path.write_text("Horn 2\n\n" + theirs.to_csv(index=False), encoding="utf-8-sig")
    yield "GHz, dB and phase; UTF-8 with a mark and a title", path, {"skiprows": 2}

    options = {"sep": ";", "decimal": ",", "encoding": "cp1252"}
    theirs.to_csv(path := folder / "theirs.csv", index=False, lineterminator="\r\n", **options)
    yield "GHz, dB and phase; semicolons, decimal commas, CRLF, Windows-1252", path, options

    def saved(text, encoding="utf-8"):
        path.write_text(text, encoding)
        return path

    text = theirs.to_csv(index=False)
    yield "GHz, dB and phase; plain", saved(text), {}
    yield "a comma after each row", saved(text.replace("\n", ",\n")), {}
    yield "UTF-16", saved(text, "utf-16"), {"encoding": "utf-16"}
    yield "comments", saved(text.replace("\n17.0,", "\n# next pose\n17.0,")), {"comment": "#"}
    yield "quoted notes", saved(theirs.assign(Note="horn 2, turned").to_csv(index=False)), {}
    gaps = theirs.assign(Warmth=np.where(pose % 7, np.nan, 21.5))
    yield "a column with gaps", saved(gaps.to_csv(index=False)), {}
    yield "N/A in those", saved(gaps.to_csv(index=False, na_rep="N/A")), {}
    units = theirs.assign(**{"Freq [GHz]": theirs["Freq [GHz]"].astype(str) + " GHz"})
    yield "units in cells", saved(units.to_csv(index=False)), {}


def clock_and_cpu_s(work):
    """pandas reads some files on several cores, so its time by the clock depends on the load."""
    start = process_time()
    return seconds(work), process_time() - start


def main():
    warnings.simplefilter("ignore", labsras.LabsrasWarning)
    with tempfile.TemporaryDirectory() as name:
        folder, met = Path(name), []
        for label, path, options in tables(folder):
            works = (
                partial(labsras.read_samples, path, distance_m=6),
                partial(pd.read_csv, path, **options),
            )
            rounds = [[clock_and_cpu_s(work) for work in works] for _ in range(9)]
            (ours, our_cpu), (peer, peer_cpu) = np.median(rounds, axis=0)
            print(f"A million rows, {label}: {ours:.2f} s, pandas {pd.__version__} {peer:.2f} s")
            print(f"  CPU time: {our_cpu:.2f} s, {our_cpu / peer_cpu:.2f} times read_csv's")
            met.append(verdict("  over read_csv", ours / peer, "4 or less", ours <= 4 * peer))

        (traces := folder / "traces").mkdir()
        numbers = np.random.default_rng(2).normal(size=(201, 9))
        numbers[:, 0] = np.linspace(17e9, 18e9, 201)
        np.savetxt(first := traces / "az0.s2p", numbers, "%.9e", header="Hz S RI R 50")
        for number in range(1, 1000):
            (traces / f"az{number / 10}.s2p").write_bytes(first.read_bytes())
        ours, peer = side_by_side(
            3,
            lambda: labsras.read_samples(traces, pattern="az{alpha}.s2p", distance_m=6),
            lambda: [skrf.Network(file) for file in traces.iterdir()],
        )
        print(f"1,000 files of 201 points: {ours:.2f} s, {ours / peer:.2f} times skrf.Network")
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
