"""The free text of TICRA files, which is their only place for a frequency and a scale."""

import re

from labsras.data.antennas.formats.contents import Scale
from labsras.model.antennas.antenna import Antenna, Expansion
from labsras.model.frames import direction

_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_VALUE, _UNIT = r"(?P<value>\d+\.?\d*(?:[ed][-+]?\d+)?)", r"(?P<unit>[kmgt]?hz)"
_FREQUENCIES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"\bfreq(?:uency)?\.?\s*[\[(]{_UNIT}[\])]\s*[:=]?\s*{_VALUE}(?![\d.]|,\d)",
        rf"\b(?:f|freq|frequency)\s*[:=]\s*{_VALUE}\s*{_UNIT}\b",
        rf"(?<!\S){_VALUE}\s*{_UNIT}(?![\w.])",  # but not within a name such as feed_30GHz
    )
]
_WARNING = " | Warning: "
_IN_ASCII = str.maketrans(
    {"°": " deg", "θ": "theta", "φ": "phi", "α": "alpha", "β": "beta", "ω": "omega", "χ": "chi"}
    | {"κ": "k", "±": "+-", "×": "x", "…": "...", "\N{MINUS SIGN}": "-"}
)


def split_warnings(text: str) -> tuple[str, tuple[str, ...]]:
    """The text without the warnings that `remarks` wrote, whose numbers mean other things."""
    lines = [line.split(_WARNING) for line in text.split("\n")]
    doubts = tuple(doubt.strip() for line in lines for doubt in line[1:])
    return "\n".join(line[0] for line in lines), doubts


def frequency_in(text: str) -> float | None:
    for pattern in _FREQUENCIES:
        if found := pattern.search(text):
            return float(found["value"].lower().replace("d", "e")) * _UNITS[found["unit"].lower()]
    return None


def scale_in(text: str) -> Scale:
    text = text.lower()
    if "labsras, absolute scale" in text or re.search(
        r"normali[sz]ed to (reali[sz]ed )?gain", text
    ):
        return "absolute"
    # Feko writes the field of whatever source the model had, such as 1 V.
    if re.search(r"labsras, relative scale|export by .*feko|normali[sz]ed to directivity", text):
        return "relative"
    return "customary"


def is_simulated(text: str) -> bool:
    return "scale, from the simulator" in text


def ground_in(text: str) -> str | None:
    found = re.search(r"with its image in a ground plane, valid for ([xyz] [<>] 0)", text)
    return found[1] if found else None


def caption(antenna: Antenna) -> str:
    """What `scale_in` and `is_simulated` read back."""
    scale = "absolute" if antenna.absolute else "relative"
    return f"written by labsras, {scale} scale" + ", from the simulator" * antenna.simulated


def remarks(expansion: Expansion, *, with_image: bool = False) -> str:
    """The end of a caption, in ASCII: the coverage, and the warnings for `split_warnings`."""
    if (record := expansion.fit) is None:
        return ""
    text = ""
    if record.ground and with_image:
        down = direction(*record.coverage.gaps[0, :2])
        axis = int(abs(down).argmax())
        side = ">" if down[axis] < 0 else "<"
        text = f", with its image in a ground plane, valid for {'xyz'[axis]} {side} 0"
    elif not record.ground and record.coverage.fraction < 1:
        text = f", a guess over {1 - record.coverage.fraction:.0%} of the sphere"
    text += "".join(_WARNING + " ".join(doubt.split()) for doubt in record.warnings)
    return text.translate(_IN_ASCII).encode("ascii", "replace").decode()
