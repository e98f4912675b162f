"""An aid's readings from a text table, whose header names the fields and their units."""

import re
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
}
"""Each matches a title without its unit and punctuation."""
_STAND_INS = {"height_m": ("alt(itude)?", 1), "vd_mps": (_velocity("u", "up"), -1)}
_DIMENSIONS = (units.ANGLE, units.LENGTH, units.VELOCITY)


class _Source(NamedTuple):
    column: Column
    factor: float


def read_aid_table(
    path: Path, required: Sequence[str], optional: Sequence[str], warn: Callable[[str], None]
) -> Iterator[tuple[Readings, Ints]]:
    """Readings and their lines. Checks the header at once."""
    table = open_table(path, min_numbers=1 + len(required))
    columns = columns_of(table)
    found = {name: _source(path, columns, name, warn) for name in (*required, *optional)}
    missing = ["time_s"] * (not time_columns(columns)) + [n for n in required if not found[n]]
    if missing:
        raise InputError(f"{path}: its header lacks {', '.join(missing)}. Title the columns so")
    sources = {name: source for name, source in found.items() if source}
    clock = _clock(path, columns)
    cells = [Cell(s.column.index, may_lack=name not in required) for name, s in sources.items()]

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


def _source(
    path: Path, columns: list[Column], field: str, warn: Callable[[str], None]
) -> _Source | None:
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
