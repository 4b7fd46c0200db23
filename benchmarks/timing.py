"""Timing a piece of work beside its peer."""

import subprocess
import sys
from collections.abc import Callable
from statistics import median
from time import perf_counter


def seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def side_by_side(rounds: int, *works: Callable[[], object]) -> list[float]:
    """The median time of each. They take turns, so that a change of load meets them all."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def in_own_process(module: str, *arguments: object) -> list[float]:
    """The numbers that `python -m module arguments` prints."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, encoding="locale").split()]


def peak_gb() -> float:
    """The most memory that this process has held, on Linux."""
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024 / 1e9
