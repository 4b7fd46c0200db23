"""`labsras pattern`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labsras.cli.options import ANTENNA, quantity
from labsras.cli.output import JsonFlag, show
from labsras.files import check_output


def pattern(
    antenna: Annotated[str, Argument(metavar="ANTENNA", help=f"{ANTENNA.capitalize()}.")],
    frequency: Annotated[
        float | None,
        Option(
            metavar="HZ", parser=quantity("hz"), help="By default, the model's middle frequency."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A figure (.png, .pdf, .svg), a far-field table (.csv) or a model (.npz, .sph,"
            " .cut).",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Give an antenna's gain, beamwidths, lobes and polarisation; draw or convert its pattern.

    Example: labsras pattern horn.npz --out horn.png
    """
    from labsras.data.antennas.files import read_antenna
    from labsras.model.patterns.pattern import pattern as figures_of
    from labsras.report.pattern.text import pattern_text

    if out is not None:
        check_output(out, antenna)
    model = read_antenna(antenna, frequency_hz=frequency)
    figures = figures_of(model, frequency)
    if out is not None:
        from labsras.report.pattern.writing import write_pattern

        write_pattern(model, out, frequency)
    text = pattern_text(figures, model) + (f"\nWrote {out}" if out else "")
    show(as_json, {**asdict(figures), "simulated": model.simulated}, text)
