"""A simulated bench in a process of its own, so that its work is not counted as the sweep's."""

import subprocess
import sys
import tempfile
import tomllib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import labsras

BAND = "[sweep]\nstart_hz = 17e9\nstop_hz = 18e9\npoints = 201\nif_bandwidth_hz = 1000\n"

_names = count()


@dataclass(frozen=True)
class Served:
    path: Path
    settings: dict[str, Any]
    pid: int

    def sweep(self, poses: str, progress: Callable[[int, int], None] | None = None) -> labsras.Run:
        campaign = self.path.with_name("campaign.toml")
        campaign.write_text(f"{BAND}[poses]\n{poses}", "utf-8")
        out = self.path.with_name(f"{next(_names)}.run")
        # A trace that never changes earns warnings.
        with labsras.open_bench(self.path) as bench, warnings.catch_warnings(action="ignore"):
            wanted = labsras.read_campaign(campaign)
            return labsras.sweep(bench, wanted, out, confirm=True, progress=progress)


@contextmanager
def served(time_scale: float) -> Iterator[Served]:
    """Runs go to a folder in the current one: the system's own may be kept in memory."""
    with tempfile.TemporaryDirectory(dir=".", prefix=".benchmark-") as folder:
        path = Path(folder, "bench.toml")
        command = [sys.executable, "-m", "benchmarks.serve", str(path), str(time_scale)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as simulator:
            assert simulator.stdout
            simulator.stdout.readline()
            # Without its own table labsras takes the bench for real, and asks no simulated disk.
            path.write_text(
                text := path.read_text(encoding="utf-8").partition("[simulator]")[0], "utf-8"
            )
            with patch.object(Path, "home", lambda: Path(folder)):
                yield Served(path, tomllib.loads(text), simulator.pid)


def verdict(name: str, value: float, target: str, met: bool) -> bool:
    print(f"{name}: {value:.3f} (target {target}: {'met' if met else 'MISSED'})")
    return met
