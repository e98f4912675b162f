"""An aid's readings from a text table, whose header names the fields and their units."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from flightsw.config import units
from flightsw.errors import InputError
from flightsw.inputs.logs.columns import Column, columns_of, words
from flightsw.inputs.logs.parser import Cell
from flightsw.inputs.logs.stamps import Clock, stamp
from flightsw.inputs.logs.text_table import open_table
from flightsw.inputs.logs.time_titles import make_clock, time_columns
from flightsw.source import Readings
from flightsw.state import Ints


def _velocity(letter: str, word: str) -> str:
    return f"v(el(ocity)?)?({letter}|{word})|({letter}|{word})vel(ocity)?"


_TITLES = {
    "lat_deg": "lat(itude)?",
    "lon_deg": "lon(g(itude)?)?|lng",
    "height_m": "h|(ellipsoid(al)?)?height|hae|(alt(itude)?|height)ellipsoid(al)?",
    "vn_mps": _velocity("n", "north"),
    "ve_mps": _velocity("e", "east"),
    "vd_mps": _velocity("d", "down"),
    "altitude_m": "(baro(metric)?|pressure)?alt(itude)?",
    "tas_mps": "tas|trueairspeed",
    "ias_mps": "ias|indicatedairspeed",
    "speed_mps": "(ground)?(speed|spd)|sog",
    "course_deg": "(ground)?(course|track)|g?crs|cog",
}
"""Each matches a title without its unit and punctuation."""
_STAND_INS = {"height_m": ("alt(itude)?", 1), "vd_mps": (_velocity("u", "up"), -1)}
_DIMENSIONS = (units.ANGLE, units.LENGTH, units.VELOCITY)
_SPEED_AND_COURSE = ("speed_mps", "course_deg")
_MICROTESLA = {"ut": 1.0, "μt": 1.0, "nt": 1e-3, "t": 1e6, "gauss": 100.0, "mgauss": 0.1}
_FIX = "(gps|gnss)?fix(type|quality|status)?"
_NO_FIX = ("none", "no", "nofix", "no_fix", "false", "invalid", "v")


class _Source(NamedTuple):
    column: Column
    factor: float


def read_aid_table(
    path: Path, required: Sequence[str], optional: Sequence[str], warn: Callable[[str], None]
) -> Iterator[tuple[Readings, Ints]]:
    """Readings and their lines. Checks the header at once."""
    table = open_table(path, min_numbers=1 + max(len(required), 1))
    columns = columns_of(table)
    names = [name for name in (*required, *optional) if name not in _SPEED_AND_COURSE]
    found = {name: _source(path, columns, name, warn) for name in names}
    if _SPEED_AND_COURSE[0] in optional and not found["vn_mps"]:
        found |= _speed_and_course(path, columns, warn)
    missing = ["time_s"] * (not time_columns(columns)) + [n for n in required if not found[n]]
    missing += [" or ".join(optional)] * (not required and not any(found.values()))
    if missing:
        raise InputError(f"{path}: its header lacks {', '.join(missing)}. Title the columns so")
    sources = {name: source for name, source in found.items() if source}
    clock = _clock(path, columns)
    cells = [
        Cell(s.column.index, may_lack=name not in required, parse=_fix if name == "fix" else None)
        for name, s in sources.items()
    ]

    def readings() -> Iterator[tuple[Readings, Ints]]:
        for time_ns, rows in stamp(path, table.read([*cells, *clock.cells], None, warn), clock, 0):
            values = {n: rows.values[:, i] * s.factor for i, (n, s) in enumerate(sources.items())}
            yield Readings(time_ns, values), rows.lines

    return readings()


def _clock(path: Path, columns: list[Column]) -> Clock:
    choices = time_columns(columns)
    choices = [choice for choice in choices if words(choice[-1].title) == "time_s"] or choices
    if len(choices) > 1:
        titles = " and ".join(repr(choice[-1].key) for choice in choices)
        raise InputError(f"{path}: {titles} may each be the time. Title one alone time_s")
    if not (clock := make_clock(choices[0], None, None, str(path))):
        title = choices[0][-1].title
        raise InputError(f"{path}: {title!r} has no known unit. Title it as in '{title} (s)'")
    return clock


def _fix(text: str) -> float:
    """Receivers name their kinds of fix in many ways, but agree on what is none."""
    try:
        return value if math.isfinite(value := float(text.replace(",", "."))) else math.nan
    except ValueError:
        return float(words(text) not in _NO_FIX) if text else math.nan


def _speed_and_course(
    path: Path, columns: list[Column], warn: Callable[[str], None]
) -> dict[str, _Source | None]:
    """Both or neither. The fixes are of use without them, so a doubt about them is no error."""
    try:
        found = {name: _source(path, columns, name, warn) for name in _SPEED_AND_COURSE}
    except InputError as error:
        warn(f"{error}. Until then the fixes' speed and course are not used")
        return {}
    if len(lacking := [name for name, source in found.items() if not source]) == 1:
        warn(f"{path}: its header lacks {lacking[0]}, so the fixes' velocity is not used")
    return {} if lacking else found


def _field_strength(path: Path, columns: list[Column], field: str) -> _Source | None:
    pattern = f"mag(netometer|netic(_?field)?)?_?{field[4]}(_(?P<unit>.*))?"
    found = [(c, match) for c in columns if (match := re.fullmatch(pattern, _plain(c.title)))]
    found = [(c, match) for c, match in found if words(c.title) == field] or found
    if len(found) > 1:
        numbers = " and ".join(str(column.index + 1) for column, _ in found)
        raise InputError(f"{path}: columns {numbers} may each be {field}. Title one alone so")
    for column, match in found:
        if match["unit"] not in _MICROTESLA:
            raise InputError(
                f"{path}: {column.title!r} has no known unit. Title it as in {field!r}"
            )
        return _Source(column, _MICROTESLA[match["unit"]])
    return None


def _plain(title: str) -> str:
    return words(unicodedata.normalize("NFKC", title))


def _source(
    path: Path, columns: list[Column], field: str, warn: Callable[[str], None]
) -> _Source | None:
    if field == "fix":
        marks = [c for c in columns if re.fullmatch(_FIX, words(c.title).replace("_", ""))]
        return _Source(min(marks, key=lambda c: len(c.title)), 1) if marks else None
    if re.fullmatch("mag_[xyz]_ut", field):
        return _field_strength(path, columns, field)
    name, unit = units.split_title(field)

    def titled(pattern: str) -> list[Column]:
        return [
            c for c in columns if re.fullmatch(f"(gps|gnss)?({pattern})", c.name.replace("_", ""))
        ]

    exact = [column for column in columns if words(column.title) == field]
    found, sign = exact or titled(_TITLES.get(field, re.escape(name.replace("_", "")))), 1
    if not found and field in _STAND_INS:
        pattern, sign = _STAND_INS[field]
        if (found := titled(pattern)) and field == "height_m":
            warn(f"{path}: {found[0].title!r} is taken as height above the ellipsoid, not the sea")
    if not found:
        return None
    if len(found) > 1:
        numbers = " and ".join(str(column.index + 1) for column in found)
        raise InputError(f"{path}: columns {numbers} may each be {field}. Title one alone so")
    column, ours = found[0], units.canonical(unit)
    if exact or (field in ("lat_deg", "lon_deg") and not column.unit):
        return _Source(column, 1)
    for dimension in _DIMENSIONS:
        if ours in dimension and (theirs := units.canonical(column.unit)) in dimension:
            return _Source(column, sign * dimension[theirs] / dimension[ours])
    raise InputError(
        f"{path}: {column.title!r} has no known unit. Title it as in '{column.name} ({ours})'"
    )
