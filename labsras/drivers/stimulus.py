"""The `[sweep]` table of a campaign: what the VNA does at each pose."""

from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from labsras.quantities import HIGHEST_HZ, LOWEST_HZ
from labsras.settings import Settings


class Stimulus(Settings):
    start_hz: float
    stop_hz: float
    points: int = Field(ge=1, le=200_001)
    if_bandwidth_hz: float = Field(default=1000, ge=1, le=100e6)
    power_dbm: float | None = Field(default=None, ge=-150, le=30)
    averages: int = Field(default=1, ge=1, le=65_536)
    stepped: bool = True  # false leaves a VNA that ramps its source to do so

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "start_hz" not in table:
            return table
        stop_hz = table.get("stop_hz", table["start_hz"])
        return {"stop_hz": stop_hz, "points": 1 if stop_hz == table["start_hz"] else 201, **table}

    @field_validator("start_hz", "stop_hz")
    @classmethod
    def _in_hertz(cls, value: float) -> float:
        if not LOWEST_HZ <= value <= HIGHEST_HZ:
            raise ValueError(f"{value:g} Hz is not a frequency for a VNA; write 18 GHz as 18e9")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stop_hz < self.start_hz:
            raise ValueError("`stop_hz` is below `start_hz`")
        if (self.stop_hz == self.start_hz) != (self.points == 1):
            raise ValueError(
                "a single frequency has `stop_hz` equal to `start_hz` and `points` = 1; "
                "a band has neither"
            )
        return self
