"""A sweep's time a pose with a polled live page, against the same sweep without."""

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import numpy as np

import labsras
from benchmarks.bench import BAND, Served, served, verdict

ROUNDS = 5
POSES = "alpha_deg = { start = -20, stop = 20, step = 1 }\n"
POSES += "beta_deg = { start = -12, stop = 12, step = 1 }"


def poll(url: str) -> None:
    """Ask as the page does, until the run is finished and scored."""
    opener, query = build_opener(ProxyHandler({})), {}
    while True:
        with opener.open(f"{url}news?{urlencode(query)}") as response:
            news = json.load(response)
        print(news["state"], flush=True)
        if "run" in news:
            after = (news["poses"]["ids"] or [news["poses"]["kept"]])[-1]
            query = {"run": news["run"], "point": news["point"], "after": after}
        if news["state"] == "finished" and not news.get("scores", {}).get("behind"):
            return
        time.sleep(0 if news["more"] else 0.5)


@contextmanager
def polled(run: Path, **models: labsras.Antenna) -> Iterator[None]:
    with labsras.watch(run, **models) as page:
        command = [sys.executable, "-m", "benchmarks.watch", page.url]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as browser:
            assert browser.stdout
            browser.stdout.readline()
            yield
            assert browser.stdout.read().split()[-1] == b"finished"


def pose_s(bench: Served, models: dict[str, labsras.Antenna] | None) -> float:
    campaign, run = bench.path.with_name("campaign.toml"), bench.path.with_name("watched.run")
    campaign.write_text(f"{BAND}[poses]\n{POSES}", "utf-8")
    times_s: list[float] = []
    with (
        nullcontext() if models is None else polled(run, **models),
        labsras.open_bench(bench.path) as opened,
        warnings.catch_warnings(action="ignore"),
    ):
        wanted, mark = labsras.read_campaign(campaign), times_s.append
        labsras.sweep(opened, wanted, run, confirm=True, progress=lambda *_: mark(time.time()))
        assert list(run.parent.glob("watched.run*")) == [run]
    run.unlink()
    return (times_s[-1] - times_s[1]) / (len(times_s) - 2)


def main() -> bool:
    models = {"tx": labsras.read_antenna("dipole"), "rx": labsras.read_antenna("probe")}
    ways = {"no page": None, "a page": {}, "a page with a model": models}
    with served(time_scale=0) as bench:
        rounds = np.array([[pose_s(bench, way) for way in ways.values()] for _ in range(ROUNDS)])
    for name, times_s in zip(ways, 1e3 * rounds.T, strict=True):
        print(f"{name}: {np.median(times_s):.2f} ms ({times_s.min():.2f} to {times_s.max():.2f})")
    ratios = np.median(rounds / rounds[:, :1], axis=0)
    verdicts = [
        verdict(f"Pose with {name} over one without", ratio, "at most 1.1", ratio <= 1.1)
        for name, ratio in list(zip(ways, ratios, strict=True))[1:]
    ]
    return all(verdicts)


if __name__ == "__main__":
    sys.exit(poll(sys.argv[1]) if sys.argv[1:] else not main())
