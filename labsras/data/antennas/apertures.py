"""Files of an antenna's dimensions. docs/antennas.md gives the keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from labsras.errors import InputError
from labsras.files import PathLike, read_text
from labsras.model.antennas.antenna import Antenna
from labsras.model.antennas.apertures import Aperture
from labsras.settings import Settings, parse_settings

SHIPPED: Mapping[str, str] = {name: f"model/{name}.toml" for name in ("wr62-horn", "wr62-probe")}

_Metres = Annotated[float, Field(strict=True)]  # so that `true` is not 1 m
_Folded = BeforeValidator(lambda text: text.strip().lower() if isinstance(text, str) else text)


class _Dimensions(Settings):
    kind: Annotated[Literal["horn", "waveguide"], _Folded]
    waveguide: str | tuple[_Metres, _Metres]
    width_m: _Metres | None = None
    height_m: _Metres | None = None
    flare_m: _Metres | None = None
    offset_m: tuple[_Metres, _Metres, _Metres] = (0.0, 0.0, 0.0)

    @model_validator(mode="after")
    def _has_the_sizes_of_its_kind(self) -> Self:
        for key in ("width_m", "height_m", "flare_m"):
            if self.kind == "horn" and getattr(self, key) is None:
                raise ValueError(f"a horn needs `{key}`")
            if self.kind == "waveguide" and getattr(self, key) is not None:
                raise ValueError(f"`{key}` is a horn's; an open guide's size is `waveguide`")
        return self


def read_aperture(path: PathLike, *, frequency_hz: float | None = None) -> Antenna:
    """The antenna of these dimensions, which holds at any frequency that its guide carries.

    Its `expansions`, which a model file keeps, are at `frequency_hz`, or else across the band.
    """
    sizes = parse_settings(_Dimensions, read_text(path), str(path))
    try:
        if sizes.width_m is None or sizes.height_m is None or sizes.flare_m is None:
            aperture = Aperture.open_end(sizes.waveguide, sizes.offset_m)
        else:
            aperture = Aperture.horn(
                sizes.waveguide, sizes.width_m, sizes.height_m, sizes.flare_m, sizes.offset_m
            )
        return aperture.antenna(Path(path).name, frequency_hz)
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error.cause}", error.remedy) from None
