"""The whole job on the simulated bench, through the real drivers."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from labsras.data.antennas.files import read_antenna, write_antenna
from labsras.data.runs import Run
from labsras.data.samples import read_samples
from labsras.drivers import open_bench
from labsras.errors import InputError
from labsras.files import PathLike, check_output
from labsras.model.antennas.antenna import Antenna
from labsras.model.comparison import Comparison, compare
from labsras.model.fitting.fit import fit
from labsras.procedures import read_campaign, sweep
from labsras.report.comparison.writing import write_poster, write_report
from labsras.shipped import shipped
from labsras.simulator import simulate

_TIME_SCALE = 0.0
_NEAR_M, _FAR_M = 0.3, 6.0


@dataclass(frozen=True)
class Demo:
    """The demo's comparison, and its report. The runs, models and figures lie beside that."""

    comparison: Comparison
    report: Path


def demo(
    out: PathLike | None = None,
    *,
    announce: Callable[[str], None] = lambda step: None,
    progress: Callable[[int, int], None] | None = None,
) -> Demo:
    """Scan a horn's near field, fit it, measure a far link of two such horns, and compare.

    Files go to the folder `out`; by default, to a new one in the current folder. `announce` is
    told each step, and `progress` the poses done and their total.
    """
    folder = _free_folder(out)

    def measure(campaign: str, rx: str, distance_m: float, seed: int) -> Run:
        bench_path = folder / f"{campaign}-bench.toml"
        with (
            simulate(bench_path, rx=rx, distance_m=distance_m, seed=seed, time_scale=_TIME_SCALE),
            open_bench(bench_path) as bench,
        ):
            poses = read_campaign(shipped(f"procedures/{campaign}.toml"))
            return sweep(bench, poses, folder / f"{campaign}.run", confirm=True, progress=progress)

    def keep(antenna: Antenna, name: str) -> Antenna:
        write_antenna(antenna, folder / name)
        return read_antenna(folder / name)

    announce("1/5 Fitting the waveguide probe from its known field.")
    probe = keep(fit(read_samples(shipped("data/wr62-probe-field.csv"))), "probe.npz")
    announce(f"2/5 Scanning the simulated horn's near field at {_NEAR_M:g} m.")
    scan = measure("near-field", "waveguide", _NEAR_M, seed=1)
    announce("3/5 Fitting the horn, with probe correction.")
    horn = keep(fit(read_samples(scan), probe=probe), "horn.npz")
    announce(f"4/5 Sweeping the simulated link of two horns at {_FAR_M:g} m.")
    link = measure("ku-horn", "horn", _FAR_M, seed=2)
    announce("5/5 Laying the model over that measurement.")
    comparison = compare(read_samples(link), tx=horn, rx=horn)
    report = write_report(comparison, folder)
    write_poster(comparison, f"Two horns at {_FAR_M:g} m", folder / "demo.png")
    return Demo(comparison, report)


def _free_folder(out: PathLike | None) -> Path:
    if out is None:
        names = (Path(f"labsras-demo-{n}".removesuffix("-1")) for n in count(1))
        out = next(name for name in names if not name.exists())
    check_output(Path(out, "report.html"))
    written = ("near-field.run", "ku-horn.run", "probe.npz", "horn.npz", "report.html", "demo.png")
    if taken := [name for name in written if Path(out, name).exists()]:
        raise InputError(
            f"{out} already holds {taken[0]}, which the demo would replace.",
            "Name another folder, or leave out --out.",
        )
    return Path(out)
