"""How honest the interpolation's error estimate is, and what a pattern's figures cost."""

from timeit import repeat

import numpy as np

import labsras
from labsras.model.waves.far_field import far_field
from tests.closed_form import Cluster, grid
from tests.model.antennas.bands import antenna_of, trials


def main():
    results = list(trials(600))
    estimate_db, true_db = np.array([result[:2] for result in results if result]).T
    print(f"{len(results)} interpolations, {len(results) - len(true_db)} refused")
    print(
        sum("Possible resonance" in result[2] for result in results if result), "false resonances"
    )
    for name, rows in (("above", true_db > -60), ("below", true_db <= -60)):
        least, median, most = np.percentile((estimate_db - true_db)[rows], [0, 50, 100])
        print(
            f"{rows.sum()} with a true error {name} -60 dB, {(estimate_db < true_db)[rows].sum()}"
            f" underestimated; estimate - truth {least:.1f} to {most:.1f} dB, median {median:.1f}"
        )

    large = antenna_of(Cluster.random(1, radius=2.65, count=20), 180)
    directions = grid(np.arange(0, 180.1, 0.5), np.arange(0, 360, 0.5))
    ours, peer = (
        min(repeat(work, number=1, repeat=3))
        for work in (
            lambda: labsras.pattern(large),
            lambda: far_field(large.expansions[0].coefficients, *directions),
        )
    )
    print(f"Figures at N = 180: {ours:.2f} s, {ours / peer:.1f} times a far field in 0.5° steps")


if __name__ == "__main__":
    main()
