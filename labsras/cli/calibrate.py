"""Commands that calibrate a bench."""

from pathlib import Path
from typing import Annotated

from typer import Option

from labsras.cli.bench import DEFAULT_BENCH, BenchOption, WireLog, YesFlag, asking, opened_bench
from labsras.cli.options import quantity
from labsras.cli.output import JsonFlag, show
from labsras.cli.progress import progress_bar
from labsras.files import check_output

_HZ = quantity("hz")


def rotator(
    frequency: Annotated[
        float, Option(metavar="HZ", parser=_HZ, help="One at which the models hold.")
    ],
    out: Annotated[Path, Option(metavar="FILE.toml", help="The report goes to FILE.html.")],
    bench: BenchOption = DEFAULT_BENCH,
    tx: Annotated[
        str | None, Option(metavar="ANTENNA", help="The turning antenna's model.")
    ] = None,
    rx: Annotated[str | None, Option(metavar="ANTENNA", help="The fixed antenna's model.")] = None,
    span: Annotated[
        float,
        Option(
            metavar="HZ", parser=_HZ, help="Sweep this band about it, and gate out reflections."
        ),
    ] = 0,
    power: Annotated[float | None, Option(metavar="DBM", help="By default, as it is set.")] = None,
    if_bandwidth: Annotated[float, Option(metavar="HZ", parser=_HZ, help="The VNA's.")] = 1000,
    yes: YesFlag = False,
    wire_log: WireLog = None,
    as_json: JsonFlag = False,
) -> None:
    """Find each axis's zero, scale and backlash, and the antenna's offset, from RF data.

    Without --tx and --rx it finds the backlash and the electrical boresight.

    Example: labsras calibrate rotator --tx horn.npz --rx horn.npz --frequency 18e9 --out cal.toml
    """
    from labsras.data.antennas.files import read_antenna
    from labsras.procedures.calibration.procedure import calibrate_rotator
    from labsras.report import calibration

    check_output(report := out.with_name(f"{out.stem}.html"))
    sender, receiver = (
        None if name is None else read_antenna(name, frequency_hz=frequency) for name in (tx, rx)
    )
    with opened_bench(bench, wire_log) as opened, progress_bar("poses") as (progress, pause):
        result = calibrate_rotator(
            opened,
            out,
            frequency_hz=frequency,
            tx=sender,
            rx=receiver,
            span_hz=span,
            power_dbm=power,
            if_bandwidth_hz=if_bandwidth,
            confirm=yes or asking(pause),
            progress=progress,
        )
    calibration.write_calibration_report(result, report)
    text = f"{calibration.calibration_text(result)}\nCalibration: {out}\nReport: {report}"
    if not opened.settings.rotator.calibration:
        text += f"\nTo use it, name it as `calibration` under [rotator] in {bench}."
    summary = calibration.calibration_summary(result)
    show(as_json, {**summary, "calibration": out, "report": report}, text)
