"""The `users` study: its time, and the peak memory of all its processes at two numbers of drops.

`python -m benchmarks.studies [DROPS] [WORKERS]` runs a tenth of DROPS, then all. Time is judged
only at the paper's 5,000. Memory is the sum of each process's peak, an upper bound. Needs Linux.
"""

import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from time import perf_counter

import psutil

from benchmarks.bench import verdict

FULL = 5000


def measured(drops: int, workers: int) -> tuple[float, float]:
    """Seconds and gigabytes."""
    peaks_kb: dict[int, int] = {}
    with tempfile.TemporaryDirectory() as out:
        options = ["--drops", str(drops), "--workers", str(workers), "--out", out]
        start = perf_counter()
        command = [sys.executable, "-m", "labsras", "study", "users", *options]
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as study:
            while study.poll() is None:
                with suppress(psutil.Error, OSError, psutil.TimeoutExpired):
                    for process in (study, *study.children(recursive=True)):
                        for line in (
                            Path(f"/proc/{process.pid}/status").read_text("utf-8").splitlines()
                        ):
                            if line.startswith("VmHWM"):
                                peaks_kb[process.pid] = int(line.split()[1])
                    study.wait(0.1)
        seconds, gigabytes = perf_counter() - start, sum(peaks_kb.values()) * 1024 / 1e9
        if not Path(out, "users.html").exists():
            sys.exit("The study failed.")
    print(f"{drops:,} drops: {seconds:.1f} s, and {gigabytes:.3f} GB in {len(peaks_kb)} processes")
    return seconds, gigabytes


def main(drops: int = FULL, workers: int = 2) -> bool:
    _, few_gb = measured(max(1, drops // 10), workers)
    seconds, all_gb = measured(drops, workers)
    growth = all_gb / few_gb
    met = [
        verdict("Peak memory, GB", all_gb, "under 2", all_gb < 2),
        verdict("Memory, all drops over a tenth", growth, "at most 1.1", growth <= 1.1),
    ]
    if drops == FULL:
        met.append(verdict("Minutes", seconds / 60, "under 10 on two cores", seconds < 600))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
