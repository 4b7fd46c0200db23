"""`labsras study`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from labsras.cli.output import JsonFlag, say, show
from labsras.cli.progress import progress_bar


def study(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="dipole-link, rotation-vs-movement, users, power, scalar-model or step-size.",
        ),
    ],
    out: Annotated[
        Path, Option(metavar="DIR", help="Gets the figure, the CSV, the page and the batches.")
    ],
    drops: Annotated[
        int | None,
        Option(metavar="N", help="Random drops of users. By default, the settings' 5,000."),
    ] = None,
    settings: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Your copy of link-studies.toml or rate-studies.toml, from `labsras init`.",
        ),
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Processes. By default, one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Work on this dask.distributed cluster.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Repeat one of the paper's studies, and set our results beside its claims.

    After an interruption, the same command goes on from the finished batches.

    Example: labsras study users --drops 200 --out results
    """
    from labsras import studying
    from labsras.design.studies.results import summary
    from labsras.procedures.acquisition.interruption import interruptible
    from labsras.report.studies.text import study_text

    if scheduler:  # dask logs tracebacks of the faults that the study goes on to explain
        logging.disable(logging.ERROR)
    try:
        with interruptible(), progress_bar("batches") as (progress, _):
            result = studying.study(
                name,
                out,
                drops=drops,
                settings=settings,
                workers=workers,
                scheduler=scheduler,
                announce=say,
                progress=progress,
            )
    except KeyboardInterrupt as interrupt:
        say(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]))
        raise Exit(130) from None
    finally:
        logging.disable(logging.NOTSET)
    show(as_json, summary(result), study_text(result))
