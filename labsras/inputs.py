"""Lets a public function take a run, a name or a path where it needs `Samples` or an `Antenna`.

The model does no input or output, so the reading is put in front of its functions here.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar

import pandas as pd

from labsras.data.antennas.files import read_antenna
from labsras.data.antennas.gains import read_standard
from labsras.data.corrections import SamplesLike
from labsras.data.runs import Run
from labsras.data.samples import read_samples
from labsras.errors import InputError
from labsras.files import PathLike, check_output
from labsras.model.antennas.antenna import Antenna
from labsras.model.gain.methods import Standard
from labsras.model.samples import Samples

AntennaLike = Antenna | PathLike
Result = TypeVar("Result")


@dataclass
class _Reader:
    """For one call, with its own `frequency_hz` if it has one. Each antenna is read once."""

    frequency_hz: float | None
    antennas_read: dict[PathLike, Antenna] = field(default_factory=dict)

    def samples(self, given: object) -> Samples:
        if isinstance(given, Samples):
            return given
        if isinstance(given, str | os.PathLike | Run | pd.DataFrame):
            return read_samples(given)
        raise InputError(
            f"The samples cannot be of the type {type(given).__name__}.",
            "Give Samples, a Run, a data frame or a path.",
        )

    def antenna(self, given: object) -> Antenna:
        if isinstance(given, Antenna):
            return given
        if not isinstance(given, str | os.PathLike):
            raise InputError(
                f"An antenna cannot be of the type {type(given).__name__}.",
                "Give a model from labsras.fit or labsras.read_antenna, a built-in's name or a"
                " path.",
            )
        if given not in self.antennas_read:
            self.antennas_read[given] = read_antenna(given, frequency_hz=self.frequency_hz)
        return self.antennas_read[given]

    def optional_antenna(self, given: object) -> Antenna | None:
        return None if given is None else self.antenna(given)

    def several_samples(self, given: object) -> list[Samples]:
        return [self.samples(one) for one in _each(given)]

    def several_antennas(self, given: object) -> list[Antenna]:
        return [self.antenna(one) for one in _each(given)]

    def standard(self, given: object) -> object:
        return read_standard(os.fspath(given)) if isinstance(given, str | os.PathLike) else given


def _each(given: object) -> Iterable[object]:
    """One name or table counts as a list of one, although it can be iterated."""
    if given is None:
        return ()
    if isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame):
        return given
    return [given]


# By a parameter's type in the model: how it is read, and its type in the public function.
_READERS: Mapping[object, tuple[Callable[[_Reader, object], object], object]] = {
    Samples: (_Reader.samples, SamplesLike),
    Sequence[Samples]: (_Reader.several_samples, Sequence[SamplesLike]),
    Antenna: (_Reader.antenna, AntennaLike),
    Antenna | None: (_Reader.optional_antenna, AntennaLike | None),
    Sequence[Antenna]: (_Reader.several_antennas, Sequence[AntennaLike]),
    Standard | None: (_Reader.standard, Standard | PathLike | None),
}


def reading_inputs(
    function: Callable[..., Result], module: str = "labsras"
) -> Callable[..., Result]:
    """`function` as the public `module` offers it, with its own name, arguments and docstring."""
    signature = inspect.signature(function, eval_str=True)
    readers, parameters = {}, []
    for name, parameter in signature.parameters.items():
        if parameter.annotation in _READERS:
            readers[name], wider = _READERS[parameter.annotation]
            parameter = parameter.replace(annotation=wider)
        parameters.append(parameter)

    @wraps(function)
    def public(*args: Any, **keywords: Any) -> Result:
        try:
            given = signature.bind(*args, **keywords).arguments
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        inputs = {name: given[name] for name in readers if name in given}
        files = [value for value in inputs.values() if isinstance(value, str | os.PathLike)]
        if files and "path" in given:  # a writer must not replace what it has just read
            check_output(given["path"], *files)
        reader = _Reader(given.get("frequency_hz"))
        return function(**given | {name: readers[name](reader, inputs[name]) for name in inputs})

    public.__module__ = module  # pickle finds it there, for a pool of processes
    public.__annotations__ = function.__annotations__ | {p.name: p.annotation for p in parameters}
    vars(public)["__signature__"] = signature.replace(parameters=parameters)
    return public
