"""Recognize the columns that hold the time, and how they spell it."""

import re
from collections.abc import Sequence

from flightsw.config.units import TIME
from flightsw.errors import InputError
from flightsw.inputs.logs.columns import Column, unit_size, words
from flightsw.inputs.logs.stamps import CalendarClock, Clock, ColumnClock, WeekClock
from flightsw.protocols.calendar import MOMENT

_TIME = re.compile(r"t|time|timestamp|elapsedtime")
_OTHER_TIME = re.compile(r"(gps|utc|unix|epoch|imu|sample)time(stamp)?|time(stamp)?(gps|utc)|gpst")
_WEEK = re.compile(r"(gps|gnss)?(week(number|no)?|wn)")
_OF_WEEK = re.compile(r"(gps|gnss)?(i?tow|sow|(time|sec(ond)?s?)ofweek|week(?=s$)s)")
_BESIDE_WEEK = re.compile(r"gps(time)?|(gps)?sec(ond)?s?")
_IN_SECONDS = re.compile(r".*(sow|sec(ond)?s?(ofweek)?)")


def time_columns(columns: Sequence[Column]) -> list[tuple[Column, ...]]:
    """The choices: each one column, a date and a time of day, or a GPS week and its time."""

    def titled(pattern: re.Pattern[str]) -> list[Column]:
        return [c for c in columns if pattern.fullmatch(c.name.replace("_", ""))]

    def dated(some: list[Column]) -> list[tuple[Column, ...]]:
        dates = [c for c in columns if _spells(c) == {"date"}][:1]
        return [(*dates, c) if _spells(c) == {"hour"} else (c,) for c in some]

    weeks = [c for c in titled(_WEEK) if not c.unit][:1]
    of_week = titled(_OF_WEEK) or (titled(_BESIDE_WEEK) if weeks else [])
    return (
        dated([c for c in titled(_TIME) if _spells(c) != {"date"}])
        or [(*weeks, column) for column in of_week]
        or dated(titled(_OTHER_TIME))
        or dated([c for c in columns if "hour" in _spells(c)])
    )


def make_clock(
    columns: Sequence[Column], unit: str | None, scale: float | None, place: str
) -> Clock | None:
    """None if the unit is not known. `unit` and `scale` are the scenario's."""
    *first, time = columns
    first_index = first[0].index if first else None
    if spelled := _spells(time):
        if (unit, scale) != (None, None):
            raise InputError(f"{place}: a time such as {time.example!r} takes no unit or scale")
        has_own_date = "date" in spelled and not first
        return CalendarClock(time.index if has_own_date else first_index, time.index)
    name = words(time.title).replace("_", "")
    unit_s = unit_size(time, "time", TIME, unit, scale)
    if unit_s is None and _IN_SECONDS.fullmatch(name):
        unit_s = 1
    if unit_s is None:
        return None
    if first or _OF_WEEK.fullmatch(time.name.replace("_", "")):
        return WeekClock(first_index, time.index, unit_s)
    return ColumnClock(time.index, unit_s)


def _spells(column: Column) -> set[str]:
    """Whether its cells hold a "date", an "hour", both or neither."""
    match = MOMENT.fullmatch(column.example)
    return {part for part in ("date", "hour") if match and match[part]}
