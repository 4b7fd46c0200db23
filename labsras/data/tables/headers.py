"""What a column's name means, in the words that people and programs use."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache

from labsras.data.tables.columns import FIELD_COMPONENTS, GEOMETRY, KNOWN
from labsras.errors import InputError
from labsras.quantities import UNITS, plain, unit_of

# A spin of 0 is vertical polarisation.
POLARISATIONS = {"v": 0.0, "vertical": 0.0, "h": 90.0, "horizontal": 90.0}
SPINS = ("omega_deg", "chi_deg")

_NAMES = {
    "frequency_hz": "frequency freq frq f frequenz",
    "alpha_deg": "alpha α azimuth azimut azim azi az pan",
    "beta_deg": "beta β elevation elev elv ele el tilt",
    "omega_deg": "omega ω",
    "chi_deg": "chi χ",
    "theta_deg": "theta θ ϑ",
    "phi_deg": "phi φ ϕ",
    "psi_deg": "psi ψ",
    "pol_deg": "pol polarisation polarization",
    "distance_m": "distance dist range separation",
    "focal_m": "focal",
    "r_m": "r radius",
    **{f"{axis}_m": axis for axis in "xyz"},
}
_PARTS = {
    "re": "re real",
    "im": "im imag imaginary",
    "db": "mag magnitude abs amp ampl amplitude level",
    "deg": "phase pha ph arg",
}
QUANTITIES = {word: name for name, words in _NAMES.items() for word in words.split()}
PARTS = {word: part for part, words in _PARTS.items() for word in words.split()}
MILLIWATTS = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "μw": 1e-3, "nw": 1e-6}
_SCALES = {
    "dbi": "dbi",
    **{unit: unit for unit in MILLIWATTS},
    **dict.fromkeys(("db", "dbm", "log"), "db"),
    **dict.fromkeys(("lin", "linear", "u"), "linear"),
}
_FILLERS = {
    *("angle", "ang", "position", "pos", "axis", "value", "part", "of", "unwrapped", "power", "cw")
}
_MEASURES = {word for unit in ("hz", "deg", "m") for word in UNITS[unit]}
_WORDS = {*QUANTITIES, *PARTS, *_SCALES, *_FILLERS, *_MEASURES, *FIELD_COMPONENTS, "tx", "rx"}
# Words that are run together, as in FreqGHz and reS21. Single letters would fit anywhere.
_WORD = "s[1-9][1-9]|" + "|".join(sorted((w for w in _WORDS if w[1:]), key=len, reverse=True))
_JOINED = re.compile(f"({_WORD}|[xyzf])({_WORD})({_WORD})?")
# Signs that change what a name means: a conjugate, a power, per cent, minutes of arc, (-dB).
_ALTERED = re.compile(r"""[\w)|] ?\*|[\^√′″]|(?<!^)%|[(\[]['"]+[)\]]|.[(\[]-\w""")

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
# Volts, volts per metre, or a VNA's mU. A lone V may be a polarisation, so it stays a word.
_LINEAR_UNIT = re.compile(
    r"(?<![^\W_])(?!v(?![/o]))(?P<prefix>[kmuµμn]?)(?:v|volts?|(?<=[mµμ])(?-i:U))"
    r"(?:/(?P<per>[cm]?m))?(?![^\W_])|[(\[](?P<percent>%)[)\]]",
    re.IGNORECASE,
)
# The r of HFSS's `re(rETheta)`, and of `r*Re{E_x}`.
_TIMES_R = re.compile(
    r"(?:(?<=\()r|\b(?-i:r(?=E)))(?=e(?:theta|phi|total|[xyz])\b)|\br ?\*(?= ?(?:re|im|e))",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[] *([^()\[\]]+?) *[)\]]")
_ALL_UNITS = {*_SCALES, *(word for units in UNITS.values() for word in units), "rad/s", "nm"}

LABELS = "|".join(word for word, name in QUANTITIES.items() if unit_of(name) in ("hz", "deg"))
VALUE = (
    r"(?P<number>[-+]?[0-9]+(?:[.,p][0-9]+)?(?:e[-+]?[0-9]+)?)(?![.,][0-9])"
    rf"(?:[ _]?(?P<unit>{'|'.join([*UNITS['hz'], *UNITS['deg']])}))?(?![^\W_]|°)"
)
CONDITION = re.compile(rf"(?<![^\W_])(?P<label>{LABELS}) *= *'?{VALUE}'?", re.IGNORECASE)


@dataclass(frozen=True)
class Meaning:
    """The column `name` of a sample table, in a `unit` that may be unknown.

    A level's unit is `db`, `dbi`, `linear` or one of power. `parameter` is the S-parameter that
    the header names.
    """

    name: str
    unit: str | None = None
    parameter: str | None = None
    sign: int = 1

    @property
    def size(self) -> float:
        """Of its unit, in that of the `name`."""
        return UNITS.get(unit_of(self.name), {}).get(self.unit or "", 1)


def words_of(header: str) -> list[str]:
    """Without conditions such as `Phi='90deg'`, and with `linear` for a unit such as mV."""
    text = _TIMES_R.sub("", CONDITION.sub(" ", plain(header)))
    text = _LINEAR_UNIT.sub(" linear ", text).casefold().replace("°", " deg ")
    text = re.sub(r"s[ _(]?([1-9])[ ,]?([1-9])(?![0-9])", r"s\1\2", text)
    text = re.sub(r"(?<![^\W_])e[ _(-](theta|phi|[xyz])(?![^\W_])", r"e\1", text)
    text = re.sub(r"(?<![^\W_])(?:trc?|ch)[0-9]+(?=[ _:]s[1-9])", "", text)  # a VNA's trace
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", text):
        joined = None if word in _WORDS else _JOINED.fullmatch(word)
        words += filter(None, joined.groups()) if joined else [word]
    if not set(words).isdisjoint(FIELD_COMPONENTS):
        words = [word for word in words if word != "v"]
    # The first `in` of `Distance in in` is no unit.
    return [word for place, word in enumerate(words, 1) if word != "in" or place == len(words)]


def value_size(header: str) -> float:
    """Of the unit of a linear value, such as mV, in volts or in volts per metre."""
    if not (found := _LINEAR_UNIT.search(plain(header))):
        return 1.0
    if found["percent"]:
        return 0.01
    return _PREFIXES[found["prefix"].lower()] / UNITS["m"][(found["per"] or "m").lower()]


def is_far_field(header: str) -> bool:
    """Whether it names the field times the distance."""
    return _TIMES_R.search(header) is not None


def is_altered(header: str) -> bool:
    """Whether it has a sign that its words do not show, as in `Re(S21*)`."""
    return _ALTERED.search(_TIMES_R.sub("", plain(header))) is not None


def is_negated(header: str) -> bool:
    """`write_csv` puts an apostrophe before a minus."""
    return re.match(r"['( ]*- ?[^\W\d_]|['( ]*-[(|]", plain(header)) is not None


def stated_unit(header: str, name: str) -> str | None:
    """The last unit in a header, known or not, that the column `name` can have."""
    words = words_of(header[:100])
    if name == "s21_db":
        if decibels := [word for word in words if word.startswith("db")]:  # also dBµV and dB20
            return "dbi" if "dbi" in decibels else "db"
        return next((_SCALES[word] for word in words[::-1] if word in _SCALES), None)
    return next((word for word in words[::-1] if word in UNITS.get(unit_of(name), {})), None)


def in_unit(name: str, unit: str | None) -> str:
    """What a user types for the column `name` in that unit."""
    return f"{name.rpartition('_')[0]}_{unit}" if unit else name


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    """None unless every word is known and they agree, so `Azimuth error` is no azimuth."""
    if len(header) > 100 or is_altered(header):
        return None
    words = set(words_of(header))
    parameters = {word for word in words if re.fullmatch("s[1-9][1-9]", word)}
    if words - parameters - _WORDS:
        return None
    names = {QUANTITIES[word] for word in words if word in QUANTITIES}
    parts = {PARTS[word] for word in words if word in PARTS}
    scales = {_SCALES[word] for word in words if word in _SCALES}
    units, sides = words & _MEASURES, words & {"tx", "rx"}
    stems = parameters | words.intersection(FIELD_COMPONENTS)
    if any(len(group) > 1 for group in (names, parts, scales, units, sides, stems)):
        return None
    unit, scale = min(units, default=None), min(scales, default=None)
    if names:
        name = "_".join([*sides, *names])
        fits = name in KNOWN and (unit is None or unit in UNITS[unit_of(name)])
        other = parts or scales or stems or "power" in words
        return Meaning(name, unit) if fits and not other else None

    is_level = scale not in (None, "linear")
    if "power" in words and not is_level:  # a linear power is the square of a magnitude
        return None
    part = min(parts, default=None)
    if part is None and stems and (unit or words & {"angle", "ang"}):
        part = "deg"
    elif part is None and (stems or is_level):
        part = "db"
    name = f"{min(stems - parameters, default='s21')}_{part}"
    if name not in KNOWN or sides or (unit and (part != "deg" or unit not in UNITS["deg"])):
        return None
    if scale and part != "db" and (part == "deg" or is_level):
        return None
    return Meaning(name, scale if part == "db" else unit, min(parameters, default=None))


def _refuse_foreign_unit(header: str, name: str, claim: str) -> None:
    """A unit in brackets that the column `name` cannot have, as in `Position (mm)` for an angle."""
    own: Collection[str] = _SCALES if name == "s21_db" else UNITS.get(unit_of(name), {})
    if not own:  # a real or an imaginary part
        own = [word for word, scale in _SCALES.items() if scale == "linear"]
    units = _BRACKETED.findall(plain(header))
    if any(unit.casefold() in own for unit in units):
        return
    for unit in units:
        if unit.casefold() in _ALL_UNITS:
            raise InputError(
                f"{claim}, but the column's own name says that it is in {unit}, which labsras"
                f" cannot convert to {name}.",
                "Check that it is the right column. If it is, convert it or correct its name in"
                " the file.",
            )


def target(text: str, where: str, *, geometry_only: bool = False, header: str = "") -> Meaning:
    """What a user's `alpha`, `-alpha_rad` or `s21_linear` names.

    Its unit defaults to that in the `header` that it stands for, or else to labsras's.
    """
    typed = plain(str(text)).strip()
    meaning = meaning_of(typed.removeprefix("-"))
    if typed.lower() == "gain_dbi" and not geometry_only:
        raise InputError(
            f"{where} names gain_dbi, the total of both polarisations, which labsras cannot"
            " read yet.",
            "Export the θ and φ components. The gain of one of them is s21_dbi.",
        )
    if meaning is None or (geometry_only and meaning.name not in GEOMETRY):
        raise InputError(
            f"{where} names {text!r}, which is not {'a geometry' if geometry_only else 'a'}"
            " column that labsras knows.",
            f"Choose among {', '.join(GEOMETRY if geometry_only else KNOWN)}; another unit may"
            " end the name, as in alpha_rad or distance_mm.",
        )
    name, sign = meaning.name, -1 if typed.startswith("-") else 1
    _refuse_foreign_unit(header, name, f"{where} names {text!r}")
    stated = stated_unit(header, name)
    if name == "s21_db" and (meaning.unit, stated) == ("db", "dbi"):
        meaning = replace(meaning, unit="dbi")
    elif meaning.unit == "dbi" and {"db", "log"}.intersection(words_of(header)):
        stated = "dbi"  # plain dB name no reference, so they can be declared as dBi
    if name == "s21_db" and not (meaning.unit or stated):
        raise InputError(f"{where} names {text!r}, without a scale.", "Give s21_db or s21_linear.")
    meaning = Meaning(name, meaning.unit or stated or unit_of(name) or None, sign=sign)
    sizes = UNITS.get(unit_of(name), {})
    if stated and sizes.get(stated, stated) != sizes.get(meaning.unit or "", meaning.unit):
        raise InputError(
            f"{where} names {text!r}, but the column's own name says that it is in {stated}.",
            f'Give --column "{header}={"-" * (sign < 0)}{in_unit(name, stated)}". If the name is'
            " wrong, correct it in the file.",
        )
    return meaning
