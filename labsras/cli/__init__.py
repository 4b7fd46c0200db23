"""The `labsras` command. Commands import their work when called, so that help comes up fast."""

import inspect
import io
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import typer

from labsras.cli import (
    bench,
    calibrate,
    compare,
    demo,
    export,
    fit,
    gain,
    info,
    optimize,
    pattern,
    predict,
    simulate,
    study,
    watch,
)
from labsras.cli.options import Command
from labsras.cli.output import plain_messages

# In the order of a campaign. Each summary fits on one line of the list.
_COMMANDS: dict[Command, str] = {
    demo.demo: "Do the whole job on the simulated bench.",
    bench.init: "Copy commented bench and campaign files into a folder.",
    simulate.simulate: "Serve a simulated VNA and rotator.",
    bench.check: "Connect to the instruments and look for mistakes.",
    bench.jog: "Move the rotator.",
    bench.zero: "Declare that the antenna points at boresight now.",
    bench.home: "Run the rotator's homing cycle.",
    bench.sweep: "Measure a campaign.",
    watch.watch: "Serve a live page of a run.",
    fit.fit: "Fit an antenna's model to samples.",
    pattern.pattern: "Describe, draw or convert an antenna's pattern.",
    predict.predict: "Predict S21 for each row's geometry.",
    compare.compare: "Lay the model over a measurement, and write a report.",
    gain.gain: "Give absolute gain on boresight.",
    export.export: "Write a run as CSV, NetCDF or Touchstone.",
    info.info: "Summarise a run, a model or a table.",
    optimize.optimize: "Find the orientations with the highest sum-rate.",
    study.study: "Repeat one of the paper's studies.",
}


def _group(words: str, commands: dict[Command, str]) -> typer.Typer:
    group = typer.Typer(
        help=_unwrapped(words),
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for command, summary in commands.items():
        group.command(help=_unwrapped(inspect.getdoc(command) or ""), short_help=summary)(command)
    return group


def _unwrapped(words: str) -> str:
    """An example stays on one line, so that it can be pasted."""
    return re.sub(r"(?<=\n\n)(?=[\w ]+: labsras )", "\b\n", words)


app = _group(
    "Measure antenna links on a rotator and check them against a spherical-wave model.\n\n"
    "Example: labsras demo",
    _COMMANDS,
)
app.add_typer(
    _group(
        "Find a bench's errors.\n\n"
        "Example: labsras calibrate rotator --frequency 18e9 --out cal.toml",
        {calibrate.rotator: "Find each axis's zero, scale and backlash."},
    ),
    name="calibrate",
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Redirected on Windows, a stream takes a code page without α or ω.
            stream.reconfigure(errors="backslashreplace")
    as_json = "--json" in (sys.argv[1:] if arguments is None else arguments)
    with plain_messages(as_json=as_json), _sigterm_as_ctrl_c():
        app(arguments, prog_name="labsras")


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """So that any command can still remove its scratch files and say how it ended."""
    with ExitStack() as stack:
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            with suppress(ValueError):  # only the main thread can set a handler
                signal.signal(signal.SIGTERM, signal.default_int_handler)
                stack.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL)
        yield
