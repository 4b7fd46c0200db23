"""How surely `compare --align` places a model, over seeded closed-form antennas.

python -m benchmarks.aligning [SEEDS]
"""

import sys
import time
import warnings
from itertools import product

import numpy as np

import labsras
from tests.model.alignment.placements import KINDS, SHAPES, Placement

FOUND_DB = -45  # the noise is at −50 dB
WITH_MAGNITUDES = ("chamber", "cut", "spherical", "link")  # a field table always has its phase


def outcome(case, tx, phase):
    """Whether it was found, the error of the turn, the seconds, and which intervals held."""
    samples, start = case.samples(phase), time.process_time()
    result = labsras.compare(samples, tx=tx, rx=labsras.read_antenna("probe"), align=True)
    seconds = time.process_time() - start
    offset_m = case.in_frame_of(result.alignment)[1]
    mount = zip(result.alignment.estimates["mount"].values(), offset_m, strict=True)
    held = [abs(e.value - true) <= e.uncertainty for e, true in mount if e.value is not None]
    found = (result.nmse_complex_db if phase else result.nmse_db) < FOUND_DB
    return found, case.turn_error_deg(result.alignment), seconds, held


def main(seeds):
    warnings.simplefilter("ignore", labsras.LabsrasWarning)
    print(f"{'':<22}{'found':>9}{'worst turn':>12}{'intervals':>12}{'median time':>13}")
    for number, kind in enumerate(KINDS):
        outcomes = {True: [], False: []}
        for seed, shape in product(range(seeds), SHAPES):
            own = 10_000 + 100 * seed + 2 * number + SHAPES.index(shape)
            case = Placement.drawn(kind, shape, own, quarter=seed % 2 == 0)
            tx = case.tx()
            for phase in (True, False) if kind in WITH_MAGNITUDES else (True,):
                outcomes[phase].append(outcome(case, tx, phase))
                if not outcomes[phase][-1][0]:
                    print(f"missed: seed {seed}, {kind}, {shape}, phase {phase}", file=sys.stderr)
        for phase, rows in outcomes.items():
            if rows:
                found, turn_deg, seconds, held = zip(*rows, strict=True)
                name, held = kind + ("" if phase else ", magnitudes"), np.concatenate(held)
                print(
                    f"{name:<22}{sum(found):>3} of {len(found):<2}"
                    f"{max(np.compress(found, turn_deg)):>11.2f}°"
                    f"{int(held.sum()):>6} of {len(held):<2}{np.median(seconds):>11.1f} s",
                    flush=True,
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
