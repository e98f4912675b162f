"""Dates and times of day, counted like Unix time: from 1970, with no leap seconds."""

import re
from datetime import date
from functools import lru_cache

DAY_S = 86_400
WEEK_S = 7 * DAY_S
GPS_EPOCH_S = 315_964_800
"""6 January 1980, where GPS week 0 begins."""

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = r"\d{1,4}[-/. ](?:\d\d?|[a-z]{3})[-/. ]\d{1,4}"
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d(?:[.,]\d+)?) ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|gpst?)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?"
)
MOMENT = re.compile(rf"(?=\d)(?P<date>{_DATE})?(?:(?(date)[T_ ]+){_TIME})?", re.I | re.A)
"""A date, a time of day, or both."""


def day_of(text: str) -> int:
    """Days since 1970 of the date in a text. Raises `ValueError` with the cause."""
    match = MOMENT.fullmatch(text)
    if not (match and match["date"]):
        raise ValueError("not a date such as 2025-07-08")
    return _day(match["date"])


def second_of(text: str) -> float:
    """Seconds since midnight of the time in a text, less the offset of a zone that it names."""
    match = MOMENT.fullmatch(text)
    if not (match and match["hour"]):
        raise ValueError("not a time such as 19:34:18.499")
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float(match["second"].replace(",", "."))
    if hour > (12 if match["half"] else 23) or minute > 59 or second > 60:
        raise ValueError("which is no time of day")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    if match["sign"]:
        zone_min = 60 * int(match["zone_h"]) + int(match["zone_min"] or 0)
        minute -= zone_min if match["sign"] == "+" else -zone_min
    return 3600 * hour + 60 * minute + second


def days_since_1970(year: int, month: int, day: int) -> int:
    """Raises `ValueError` if there is no such day."""
    return (date(year, month, day) - date(1970, 1, 1)).days


@lru_cache(maxsize=16)
def _day(text: str) -> int:
    first, month, last = re.split(r"[-/. ]", text.lower())
    if len(first) == 4:
        year, day = first, last
    elif len(last) == 4 and (month in _MONTHS or "." in text):
        year, day = last, first
    else:
        raise ValueError("whose order of day, month and year is not sure: write it as 2025-07-08")
    try:
        number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
        return days_since_1970(int(year), number, int(day))
    except ValueError:
        raise ValueError("which is no day of the calendar") from None


def year_of(time_s: float) -> float:
    return 1970 + time_s / (365.2425 * DAY_S)
