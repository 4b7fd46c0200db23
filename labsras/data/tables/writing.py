"""Writing tables as CSV."""

import re
from collections.abc import Hashable
from pathlib import Path

import pandas as pd

from labsras.errors import InputError
from labsras.files import PathLike, replacing
from labsras.model.samples import Samples

_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[-+=@＝＋－＠])')


def write_samples(samples: Samples, path: PathLike) -> None:
    """Write a CSV file that `read_samples` reads back to the last bit."""
    write_csv(samples.to_dataframe(), path)


def check_csv_name(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".csv":
        raise InputError(f"Cannot tell how to write {path}.", "End its name in .csv.")


def _as_text(cell: Hashable) -> Hashable:
    """Where a spreadsheet parts cells at semicolons or tabs, each of those begins one too."""
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    check_csv_name(path)
    texts = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{str(name): texts[name].map(_as_text) for name in texts})
    table = table.rename(columns=_as_text)
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")
