"""100,000 poses: the last tenth against the first, in time and in memory. Needs Linux."""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.bench import served, verdict

POSES = """
alpha_deg = { start = -100, stop = 99.5, step = 0.5 }
beta_deg = { start = -31, stop = 31.25, step = 0.25 }
"""


def memory_mb(field: str) -> float:
    lines = Path("/proc/self/status").read_text("utf-8").splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1e3


def processor_s(pid: int) -> float:
    """All threads together."""
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text("utf-8").split()[0]) for task in tasks) / 1e9


def main() -> bool:
    marks: list[tuple[float, float, float, float]] = []

    def progress(done: int, total: int) -> None:
        if done % (total // 10) == 0:
            clocks_s = time.perf_counter(), time.process_time(), processor_s(bench.pid)
            marks.append((*clocks_s, memory_mb("VmRSS")))

    with served(time_scale=0) as bench:
        run = bench.sweep(POSES, progress)
        print(f"{len(run.time_s):,} poses in a run of {run.path.stat().st_size / 1e6:.0f} MB")
    wall_s, own_s, peer_s, _ = np.diff(marks, axis=0).T
    sizes_mb = [mark[-1] for mark in marks[1:]]
    # The simulator does the same work at every pose, and so measures the machine's changing pace.
    paced = wall_s / peer_s
    print("ms a pose, by tenths:", *(f"{tenth_s / 10:.2f}" for tenth_s in wall_s))
    print("of which processor:  ", *(f"{tenth_s / 10:.2f}" for tenth_s in own_s))
    print("over the simulator's:", *(f"{ratio:.2f}" for ratio in paced))
    print("MB after each tenth:", *(f"{size_mb:.1f}" for size_mb in sizes_mb))
    print(f"MB at the peak: {memory_mb('VmHWM'):.1f}")
    slower, larger = paced[-1] / paced[0], sizes_mb[-1] / sizes_mb[0]
    steady = verdict("Time a pose, last tenth over first", slower, "at most 1.1", slower <= 1.1)
    flat = verdict("Memory, last tenth over first", larger, "at most 1.02", larger <= 1.02)
    return steady and flat


if __name__ == "__main__":
    sys.exit(not main())
