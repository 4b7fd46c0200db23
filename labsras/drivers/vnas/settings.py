"""The `[vna]` table of a bench file."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from labsras.settings import Capitals, Name, Settings, Text


class VnaSettings(Settings):
    resource: Text
    driver: Name | None = None
    backend: str = "@py"
    parameter: tuple[Capitals, ...] = Field(default=("S21",), min_length=1)
    probe_chi_deg: dict[Capitals, float] = Field(default_factory=dict)
    timeout_s: float = Field(default=4, gt=0, le=600)
    trust_calibration: bool = False  # for a VNA that cannot tell whether it fits the sweep
    baud: int = Field(default=9600, ge=50, le=10_000_000)  # for a serial resource
    options: dict[str, Any] = Field(default_factory=dict)  # for another package's driver

    @field_validator("parameter", mode="before")
    @classmethod
    def _one_or_several(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @field_validator("parameter")
    @classmethod
    def _are_s_parameters(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not re.fullmatch("S[1-9][1-9]", name):
                raise ValueError(f"{name} is not an S-parameter such as S21")
            if names.count(name) > 1:
                raise ValueError(f"{name} is listed twice")
        return names

    @model_validator(mode="after")
    def _probe_ports_are_measured(self) -> Self:
        for name in self.probe_chi_deg:
            if name not in self.parameter or name[1] == name[2]:
                raise ValueError(
                    f"`probe_chi_deg` names {name}, which is no transmission in `parameter`"
                )
        return self

    @property
    def links(self) -> dict[str, float]:
        """The parameters that are the link, each with its probe port's spin beyond χ.

        Without a transmission there is no link, and the first parameter stands in for it.
        """
        first = next((name for name in self.parameter if name[1] != name[2]), self.parameter[0])
        return {first: 0.0, **self.probe_chi_deg}
