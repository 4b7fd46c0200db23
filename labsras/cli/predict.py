"""`labsras predict`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from labsras.cli.options import Distance, Frequency, Rx, SamplesArgument, Tx
from labsras.cli.output import JsonFlag, show
from labsras.cli.reading import Reading, with_reading
from labsras.files import check_output


@with_reading
def predict(
    samples: SamplesArgument,
    tx: Tx,
    rx: Rx,
    out: Annotated[Path, Option(metavar="CSV", help="The table to write.")],
    frequency: Frequency = None,
    distance: Distance = None,
    far_field: Annotated[
        bool, Option("--far-field", help="Use the far-field formula, not the exact one.")
    ] = False,
    scalar: Annotated[
        bool, Option("--scalar", help="Use the polarisation-blind model: the two gains alone.")
    ] = False,
    *,
    reading: Reading,
    as_json: JsonFlag = False,
) -> None:
    """Predict S21 for each row's geometry. The table's own values are not used.

    Example: labsras predict link.run --tx horn.npz --rx horn.npz --out model.csv
    """
    from labsras.data.antennas.files import read_antenna
    from labsras.data.samples import read_samples
    from labsras.data.tables.writing import check_csv_name, write_samples
    from labsras.model.links import prediction

    check_output(out, samples)
    check_csv_name(out)
    table = read_samples(samples, frequency_hz=frequency, distance_m=distance, **reading)
    table = prediction.predict(
        table,
        tx=read_antenna(tx, frequency_hz=frequency),
        rx=read_antenna(rx, frequency_hz=frequency),
        far_field=far_field,
        scalar=scalar,
    )
    write_samples(table, out)
    show(as_json, {"samples": len(table), "file": out}, f"{out}: {len(table)} rows.")
