"""Which column of a user's table is which, and in what unit. Whatever is guessed is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from labsras.data.tables import columns, gain_columns, headers
from labsras.data.tables.cells import Cells, Wanted, count_numbers
from labsras.data.tables.columns import GEOMETRY, KNOWN, is_extra, plain_name
from labsras.data.tables.conditions import stated_columns
from labsras.data.tables.gain_columns import check_not_total
from labsras.data.tables.headers import POLARISATIONS, SPINS, Meaning, meaning_of
from labsras.data.tables.options import Reading, parameter_name
from labsras.data.tables.table import Table, scaled
from labsras.data.tables.warnings import copy_doubt
from labsras.errors import InputError, warn
from labsras.model.arrays import Floats, Mask
from labsras.model.samples import Origin
from labsras.quantities import unit_of

NO_HEADER = (
    "Give a row to each sample, below names such as frequency_hz, alpha_deg, s21_re and s21_im;"
    ' or say what your names mean, as in --column "Turntable=alpha_deg".'
)
_IGNORE = "ignore"
_PHASED = ("s21_re", "s21_im", "s21_deg")
_SENSES = {"alpha_deg": " (counter-clockwise from above)", "beta_deg": " (upwards)"}
_TURNS = {"angle", "roll", "rotation", "spin", "turntable", "rotator"}
_LEVELS = {"loss", "power", "rssi", "attenuation", "db", "dbm"}


class _Rank(IntEnum):
    MAPPED = 0
    NAMED = 1
    GUESSED = 2


@dataclass(frozen=True)
class _Column:
    place: int
    header: str
    meaning: Meaning
    rank: _Rank

    @property
    def is_value(self) -> bool:
        return self.meaning.name not in ("frequency_hz", *GEOMETRY)


def header_score(row: Sequence[str], reading: Reading) -> int:
    """How many of a row's cells name columns, or 0 if it is no header."""
    mapped = sum(_key(cell) in map(_key, reading.columns) for cell in row)
    known = mapped + sum(meaning_of(cell) is not None for cell in row)
    if known and not count_numbers(row):
        known += sum(gain_columns.is_gain(cell) and not meaning_of(cell) for cell in row)
    likely = not count_numbers(row) and (mapped > 0 or known >= min(len(row), 2))
    return max(known, 1) if likely or columns.is_header(row) else 0


def recognise(cells: Cells, reading: Reading) -> Table:
    """The known columns of `cells`, in degrees, metres, hertz and decibels."""
    source = cells.source
    found, unknown = _meanings(cells, reading)
    given = [headers.target(name, "--constant").name for name in reading.constants]
    if reading.posed and not any(column.is_value for column in found):
        _check_totals(found, unknown, given, source)  # before lesser faults of the table
    chosen, spare = _choose(_of_parameter(found, reading, source), source)
    doubts = []
    if reading.posed:
        doubts = _check_totals(chosen, unknown, given, source)
        _refuse_doubts(chosen, unknown, given, source)
    else:
        chosen = [column for column in chosen if column.meaning.name not in GEOMETRY]

    wanted = [
        Wanted(column.place, unit_of(name), POLARISATIONS if name in SPINS else {})
        for column in chosen
        if (name := column.meaning.name)
    ]
    numbers, told, is_gain = {}, [], False
    for column, (values, named) in zip(chosen, cells.quantities(wanted), strict=True):
        meaning = column.meaning
        if meaning.unit is None and unit_of(meaning.name):
            meaning = replace(meaning, unit=_evident_unit(column, values, named, source))
        is_gain |= meaning.unit == "dbi"
        numbers[meaning.name] = _converted(cells, column, meaning, values, named)
        if column.rank == _Rank.GUESSED or (column.rank == _Rank.NAMED and meaning.sign < 0):
            told.append(f"{column.header!r} as {_described(column, meaning)}")
    implied = _implied(chosen, numbers, given, source)
    numbers |= {name: np.full(len(cells.lines), value) for name, value in implied.items()}
    is_guessed = bool(told) or "pol_deg" in implied
    told += [f"{name} = {value:.12g} from a column's name" for name, value in implied.items()]
    ignored = [*unknown, *(column.header for column in spare if column.meaning.name in GEOMETRY)]
    if numbers.keys().isdisjoint(_PHASED) and (
        lost := [repr(column.header) for column in spare if column.meaning.name in _PHASED]
    ):
        warn(
            f"No phase: of {source}, the magnitudes are read, and not {', '.join(lost)}. If those"
            ' are S21, give --column "NAME=s21_re" and --column "NAME=s21_im".'
        )
    origin = Origin(source, notes=(*doubts, *_copy_doubts(cells, chosen, found, reading)))
    for note in origin.notes:
        warn(note)
    if told:
        origin = replace(origin, files={"Columns as read": "\n".join(told)})
    if is_guessed:
        warn(
            f"Columns of {source}: read {', '.join(told)}"
            + f"; ignored {', '.join(map(repr, unknown))}" * bool(unknown)
            + '. To change or confirm one, give --column "NAME=MEANING".'
        )
    return Table(
        origin,
        numbers,
        cells.lines,
        [plain_name(name) or name for name in ignored],
        value_names=[column.header for column in chosen if column.is_value],
        is_gain=is_gain,
    )


def frequency_column(cells: Cells, place: int, values: Floats, named: Mask | None) -> Floats:
    """In hertz, for a table of another kind, by the same rules."""
    meaning = headers.meaning_of(cells.header[place]) or Meaning("frequency_hz")
    column = _Column(place, cells.header[place], meaning, _Rank.GUESSED)
    unit = meaning.unit or _evident_unit(column, values, named, cells.source)
    return _converted(cells, column, replace(meaning, unit=unit), values, named)


def _key(header: str) -> str:
    return plain_name(str(header)) or str(header).strip()


def _meanings(cells: Cells, reading: Reading) -> tuple[list[_Column], list[str]]:
    """The columns that mean something, and the names of those that are unknown."""
    targets: dict[int, str] = {}
    for name, text in reading.columns.items():
        places = [p for p, header in enumerate(cells.header) if header == name] or [
            p for p, header in enumerate(cells.header) if header and _key(header) == _key(name)
        ]
        if not places and not reading.is_correction:
            raise InputError(
                f"{cells.source} has no column {name!r}.",
                f"Choose among {', '.join(map(repr, filter(None, cells.header)))}.",
            )
        targets |= dict.fromkeys(places, text)
    found, unknown = [], []
    for place, header in enumerate(cells.header):
        name = plain_name(header)
        if place in targets:
            if str(targets[place]).strip().lower() != _IGNORE:
                meaning = headers.target(targets[place], f"--column {header!r}", header=header)
                found.append(_Column(place, header, meaning, _Rank.MAPPED))
        elif name in KNOWN and not (headers.is_negated(header) or headers.is_altered(header)):
            parameter = "s21" if name.startswith("s21") else None
            meaning = Meaning(name, unit_of(name) or None, parameter)
            found.append(_Column(place, header, meaning, _Rank.NAMED))
        elif guess := meaning_of(header):
            signed = replace(guess, sign=-1 if headers.is_negated(header) else 1)
            # With labsras's own name it is as certain as without the minus, but is told.
            rank = _Rank.NAMED if name in KNOWN else _Rank.GUESSED
            found.append(_Column(place, header, signed, rank))
        elif name and not is_extra(name):
            unknown.append(header)
    return found, unknown


def _of_parameter(found: Sequence[_Column], reading: Reading, source: str) -> list[_Column]:
    """Without the columns of other S-parameters."""
    wanted = parameter_name(reading.ports or (2, 1)).lower()
    present = {column.meaning.parameter for column in found if column.meaning.parameter}
    values = [column for column in found if column.meaning.name.startswith("s21")]
    mapped = any(column.rank == _Rank.MAPPED for column in values)
    listed = ", ".join(sorted(present)).upper()
    if reading.parameter and wanted not in present and not reading.is_correction:
        raise InputError(
            f"{source} has no column of {wanted.upper()}"
            + f", only of {listed}" * bool(listed)
            + ".",
            "Name another --parameter, or leave it out.",
        )
    if reading.is_correction and wanted not in present:
        wanted = "s21"
    if present and wanted not in present and not mapped:
        raise InputError(
            f"{source} has columns of {listed}, and none of S21.",
            f"Say which is the link, as in --parameter {max(present).upper()}.",
        )
    kept = [column for column in found if column.meaning.parameter in (None, wanted)]
    if present - {wanted}:
        own = {c.meaning.name for c in kept if c.meaning.parameter or c.rank == _Rank.MAPPED}
        for column in values:
            unowned = column.rank == _Rank.GUESSED and not column.meaning.parameter
            if unowned and column.meaning.name not in own and not {"s21_re", "s21_im"} <= own:
                raise _unclear(
                    source, column.header, f"belong to any of {listed}", column.meaning.name
                )
    return kept


def _choose(found: Sequence[_Column], source: str) -> tuple[list[_Column], list[_Column]]:
    """One column for each meaning, and the rest. A guess gives way to what is certain."""
    certain = {c.meaning.name for c in found if c.rank < _Rank.GUESSED}.intersection(GEOMETRY)
    kept = [
        column
        for column in found
        if column.rank < _Rank.GUESSED
        or column.meaning.name not in GEOMETRY
        or columns.fit_together({*certain, column.meaning.name})
    ]

    def standing(*names: str) -> tuple[int, int]:
        own = [column for column in kept if column.meaning.name in names]
        return min((c.rank for c in own), default=len(_Rank)), -len({c.meaning.name for c in own})

    forms = ("s21_re", "s21_im"), ("s21_db", "s21_deg")
    unused = forms[standing(*forms[0]) <= standing(*forms[1])]
    chosen = []
    for name in dict.fromkeys(c.meaning.name for c in kept if c.meaning.name not in unused):
        rivals = [column for column in kept if column.meaning.name == name]
        first, *others = sorted(rivals, key=lambda column: column.rank)
        if others and others[0].rank == first.rank:
            raise InputError(
                f"{source} has the column {name} twice: {first.header!r} and {others[0].header!r}.",
                "Remove or rename one of them."
                if first.header == others[0].header
                else f'Leave one out, as in --column "{others[0].header}={_IGNORE}".',
            )
        chosen.append(first)
    return chosen, [column for column in found if column not in chosen]


def _check_totals(
    found: Sequence[_Column], unknown: Sequence[str], given: Sequence[str], source: str
) -> list[str]:
    """A total gain that is `found` as a value, or that a message could advise taking for one.

    It returns the doubts about columns that may be one.
    """
    names = [*(column.meaning.name for column in found), *given]
    values = {c.header: c.meaning.unit == "dbi" for c in found if c.is_value}
    if not values and not any(map(_is_partial_gain, unknown)):
        values = dict.fromkeys(unknown, False)
    mapped, doubts = {c.header for c in found if c.rank == _Rank.MAPPED}, []
    for header, in_dbi in values.items():
        labels = (match["label"].casefold() for match in headers.CONDITION.finditer(header))
        stated = [headers.QUANTITIES.get(label, "") for label in labels]
        doubts.append(
            check_not_total(
                header, [*names, *stated], source, in_dbi=in_dbi, mapped=header in mapped
            )
        )
    return [doubt for doubt in doubts if doubt]


def _is_partial_gain(header: str) -> bool:
    return gain_columns.is_gain(header) and gain_columns.component_deg(header) is not None


def _implied(
    chosen: Sequence[_Column], numbers: Mapping[str, Floats], given: Sequence[str], source: str
) -> dict[str, float]:
    """The columns that the names of the `chosen` ones stand for."""
    implied = stated_columns([column.header for column in chosen], numbers, source)
    names = {*numbers, *implied, *given}
    if names.isdisjoint(("theta_deg", "phi_deg")):
        return implied
    for column in chosen:
        if column.meaning.name == "s21_db" and "pol_deg" not in {*numbers, *implied}:
            if (pol_deg := gain_columns.component_deg(column.header)) is not None:
                implied["pol_deg"] = pol_deg
        elif column.meaning.name.startswith("e") and headers.is_far_field(column.header):
            implied |= {} if "r_m" in numbers else {"r_m": np.inf}
    return implied


def _copy_doubts(
    cells: Cells, chosen: Sequence[_Column], found: Sequence[_Column], reading: Reading
) -> tuple[str, ...]:
    """Of a link whose columns all equal those of a reflection."""
    link = [column for column in chosen if column.is_value]
    ports = reading.ports or (2, 1)
    for reflection in (parameter_name((port, port)) for port in ports if ports[0] != ports[1]):
        places = {
            c.meaning.name: c.place for c in found if c.meaning.parameter == reflection.lower()
        }
        if (
            link
            and len(cells.lines) > 1
            and all(
                column.meaning.name in places
                and np.array_equal(
                    cells.columns[column.place], cells.columns[places[column.meaning.name]]
                )
                for column in link
            )
        ):
            name, confirmed = parameter_name(ports), bool(reading.parameter)
            return (f"{copy_doubt(cells.source, name, reflection, confirmed=confirmed)}.",)
    return ()


def _unclear(source: str, header: str, doubt: str, example: str) -> InputError:
    example = "-" * headers.is_negated(header) + headers.in_unit(
        example, headers.stated_unit(header, example)
    )
    return InputError(
        f"{source}: the column {header!r} could {doubt}.",
        f'Say what it is, as in --column "{header}={example}", or give --column'
        f' "{header}={_IGNORE}".',
    )


def _refuse_doubts(
    chosen: Sequence[_Column], unknown: Sequence[str], given: Sequence[str], source: str
) -> None:
    """An unknown column that may well be one which is absent is not passed over."""
    names = [*(column.meaning.name for column in chosen), *given]
    geometry = set(names).intersection(GEOMETRY)
    for column in chosen:
        is_pol = column.meaning.name == "pol_deg" and column.rank == _Rank.GUESSED
        if is_pol and geometry.isdisjoint(("theta_deg", "phi_deg")):
            doubt = "spin the turning antenna (omega_deg) or the fixed one (chi_deg)"
            raise _unclear(source, column.header, doubt, "chi_deg")
    absent = columns.absent_from(names)
    angles = [name for name in absent if name in GEOMETRY and name.endswith("_deg")]
    for header in sorted(unknown, key=_is_partial_gain, reverse=True):
        words = headers.words_of(header[:100])
        if "s21_db" in absent and gain_columns.is_gain(header):
            doubt = (
                "be a level in dB (s21_db), or a gain in dBi (s21_dbi)"
                if _is_partial_gain(header)
                else "be the level of one polarisation (s21_db), or the total of both, which"
                " labsras cannot read yet"
            )
            raise _unclear(source, header, doubt, "s21_db")
        if _is_partial_gain(header):  # whose theta or phi is no angle
            continue
        near = [headers.QUANTITIES.get(word) for word in words if word[1:] and word != "range"]
        stem = next((word for word in words if word in columns.FIELD_COMPONENTS), "s21")
        near += [f"{stem}_{headers.PARTS[word]}" for word in words if word in headers.PARTS]
        near += [columns.meant(plain_name(header), absent)]
        if name := next((name for name in near if name in absent), None):
            raise _unclear(source, header, f"be meant as {name}, which is absent", name)
        if angles and (_TURNS.intersection(words) or "pol_deg" in near):
            phase = ["s21_deg"] * ("s21_deg" in absent and "angle" in words)
            choices = " or ".join([*angles[:4], *phase])
            raise _unclear(source, header, f"be {choices}", angles[0])
        if "s21_db" in absent and _LEVELS.intersection(words):
            raise _unclear(source, header, "be S21 (s21_db) or a loss (-s21_db)", "s21_db")


def _evident_unit(column: _Column, values: Floats, named: Mask | None, source: str) -> str:
    """The unit of a column whose header has none, where its values allow only one."""
    name, unit = column.meaning.name, unit_of(column.meaning.name)
    bare = values if named is None else values[~named]
    bare = bare[np.isfinite(bare)]
    if name == "s21_db":
        # A bare `S21` of both signs could be a real part.
        is_size = "db" in map(headers.PARTS.get, headers.words_of(column.header))
        if not len(bare) or bare.min() < -1 or (is_size and bare.min() < 0):
            return "db"
        if is_size and named is None and bare.max() <= 1:
            return "linear"
        raise _unclear(source, column.header, "be in dB (s21_db) or linear (s21_linear)", name)
    if not bare.any():
        return unit
    widest = abs(bare).max()
    if name == "frequency_hz":
        if named is None and bare.min() >= 3e8:  # in kHz, this would be 300 GHz
            return unit
        example = "frequency_" + ("ghz" if widest < 300 else "mhz" if widest < 3e5 else "hz")
        raise _unclear(source, column.header, "be in Hz, kHz, MHz or GHz", example)
    if unit == "m":
        raise _unclear(source, column.header, "be in m, cm, mm, in or ft", name)
    if (bare == bare.round()).all() or 6.3 < widest <= (360 if name == "s21_deg" else np.inf):
        return unit
    if name == "s21_deg" and len(bare) >= 20 and 5.5 < np.ptp(bare) < 6.3:
        return "rad"
    other = name.replace("_deg", "_rad")
    is_round = (bare == bare.round(3)).all()  # as small steps in degrees are
    doubt = f"be in degrees ({name}) or radians ({other})"
    raise _unclear(source, column.header, doubt, name if is_round or widest > 6.3 else other)


def _converted(
    cells: Cells, column: _Column, meaning: Meaning, values: Floats, named: Mask | None
) -> Floats:
    if meaning.unit == "linear" or meaning.unit in headers.MILLIWATTS:
        if (wrong := values < 0 if named is None else named).any():
            raise InputError(
                f"{cells.source}, line {cells.lines[int(wrong.argmax())]}: {column.header} is"
                " negative or in dB, which no linear magnitude is.",
                "If it is in dB, say so in its name."
                if headers.stated_unit(column.header, "s21_db")
                else f'If it is in dB, give --column "{column.header}=s21_db".',
            )
        with np.errstate(divide="ignore"):
            if meaning.unit in headers.MILLIWATTS:
                values = 10 * np.log10(values * headers.MILLIWATTS[meaning.unit])
            elif gain_columns.is_gain(column.header):  # a ratio of powers
                values = 10 * np.log10(values * headers.value_size(column.header))
            else:
                values = 20 * np.log10(values * headers.value_size(column.header))
    elif meaning.name.endswith(("_re", "_im")):
        size = headers.value_size(column.header)
        values = values if size == 1 else values * size
    elif meaning.size != 1:
        converted = scaled(values, meaning.size)
        values = converted if named is None else np.where(named, values, converted)
    return values if meaning.sign > 0 else 0.0 - values


def _described(column: _Column, meaning: Meaning) -> str:
    name, unit = meaning.name, meaning.unit or ""
    spelling: Mapping[str, str] = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
    if meaning.sign < 0:
        return f"minus {_described(column, replace(meaning, sign=1))}"
    if unit == "linear":
        return "the linear magnitude of S21"
    if unit == "dbi":
        return "the gain of one polarisation, in dBi"
    if (size := headers.value_size(column.header)) != 1:
        return f"{name} in units of {size:g}"
    if unit in headers.MILLIWATTS or "dbm" in headers.words_of(column.header):
        return f"{name} (too high by the source's power in dBm)"
    if meaning.size != 1 or column.meaning.unit != meaning.unit:
        name += f" from {spelling.get(unit, unit.replace('db', 'dB'))}"
    return name + _SENSES.get(meaning.name, "")
