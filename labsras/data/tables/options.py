"""What a user says about a file that the file does not say itself."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from labsras.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The keywords of `read_samples`. Unless `posed`, the file is a through or a leakage.

    Choices that are made for the samples hold for the files of their corrections, where they fit.
    """

    pattern: str | None = None
    parameter: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, float | str] = field(default_factory=dict)
    decimal: str | None = None
    conjugate: bool = False
    posed: bool = True
    is_correction: bool = False

    def __post_init__(self) -> None:
        for name in ("pattern", "parameter", "sheet"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"The {name} cannot be {value!r}.", "Give it as text.")
        for name in ("columns", "constants"):
            if not isinstance(value := getattr(self, name), Mapping):
                raise InputError(f"The {name} cannot be {value!r}.", "Give a dictionary.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark cannot be {self.decimal!r}.", 'Give "." or ",".')
        if self.parameter is not None and self.ports is None:
            raise InputError(
                f"The parameter cannot be {self.parameter!r}.",
                "Name the receiving port and then the sending one, as in S21 or S12_1.",
            )

    @property
    def ports(self) -> tuple[int, int] | None:
        """The receiving and the sending port of the `parameter`, counted from 1."""
        form = r"s([1-9])([1-9])|s([1-9][0-9]?)[_,]([1-9][0-9]?)"
        if not (found := re.fullmatch(form, (self.parameter or "").strip().lower())):
            return None
        receiver, sender = (int(port) for port in found.groups() if port)
        return receiver, sender

    def refuse(self, source: object, kind: str, *names: str) -> None:
        """An option that could do nothing for this `kind` of file is a mistake."""
        for name in () if self.is_correction else names:
            if getattr(self, name):
                flag = f"--{name.removesuffix('s')}"
                raise InputError(f"{source} is {kind}, so {flag} does not apply.", "Leave it out.")


def parameter_name(ports: tuple[int, int]) -> str:
    return f"S{ports[0]}{'_' * (max(ports) > 9)}{ports[1]}"
