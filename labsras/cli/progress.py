"""Progress on standard error: a bar with the time left on a terminal, plain lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TextIO, cast

from labsras.cli.output import LossyStream, say


@contextmanager
def progress_bar(unit: str) -> Iterator[tuple[Callable[[int, int], None], Callable[[], None]]]:
    """`advance(done, total)`, and `pause()` to make way for a prompt. A full bar ends itself."""
    from rich import progress as rich
    from rich.console import Console

    console = Console(file=cast(TextIO, LossyStream(sys.stderr)), stderr=True)
    bar: rich.Progress | None = None

    def advance(done: int, total: int) -> None:
        nonlocal bar
        if total < 2:
            return
        if bar is None:  # a new one, since the wait at a prompt says nothing of the pace
            bar = rich.Progress(
                *(rich.BarColumn(), rich.MofNCompleteColumn(), unit),
                *(rich.TimeRemainingColumn(), "left"),
                console=console,
                redirect_stdout=False,
                speed_estimate_period=600,
            )
            bar.add_task("", total=total, completed=done)
            if console.is_terminal:
                bar.start()
        elif done <= bar.tasks[0].completed:  # after a recovery, which says nothing of it either
            bar.reset(bar.task_ids[0], completed=done)
            return
        bar.update(bar.task_ids[0], completed=done)
        if not console.is_terminal and done and 10 * done // total > 10 * (done - 1) // total:
            left_s = bar.tasks[0].time_remaining
            say(
                f"{done}/{total} {unit}" + (f", {timedelta(seconds=left_s)} left" if left_s else "")
            )
        if done == total:
            pause()

    def pause() -> None:
        nonlocal bar
        if bar is not None and bar.live.is_started:
            bar.stop()
        bar = None

    try:
        yield advance, pause
    finally:
        pause()
