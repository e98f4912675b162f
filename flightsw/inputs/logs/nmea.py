"""GNSS fixes from NMEA 0183: GGA's position, RMC's date and velocity, and GST's deviations."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import groupby
from operator import xor
from pathlib import Path
from typing import NamedTuple

from flightsw.config.units import VELOCITY
from flightsw.errors import InputError
from flightsw.inputs.logs.calendar import DAY_S, days_since_1970, second_of
from flightsw.inputs.logs.fixes import Fix, finite, per_axis
from flightsw.inputs.logs.text import numbered_lines
from flightsw.state import POSITION_FIELDS, VELOCITY_FIELDS

NMEA_FIELDS = (*POSITION_FIELDS, *VELOCITY_FIELDS, "position_sd_m", "height_sd_m")
"""Those that a file may have."""
_ANY = re.compile(r"\$[A-Z]{5},.*\*[0-9A-Fa-f]{2}|\$G[A-Z](GGA|RMC),")
_USED = re.compile(r"\$([A-OQ-Z][A-Z](GGA|RMC|GST|ZDA),[^$*]*)(?:\*([0-9A-Fa-f]{2}))?")
_NOT_MEASURED = {"", "0", "6", "7"}
"""GGA's qualities for no fix, dead reckoning and manual input."""


class _Sentence(NamedTuple):
    line: int
    second: float
    day: int | None
    values: dict[str, float]


def is_nmea(head: Sequence[str]) -> bool:
    """Whether these first lines hold a sentence."""
    return any(map(_ANY.search, head))


def read_nmea(path: Path, warn: Callable[[str], None]) -> Iterator[Fix]:
    """The file's fixes, in UTC."""
    day = _first_day(path)
    base = "counted like Unix time" if day else "from the first midnight, as no RMC gives a date"
    warn(f"{path}: NMEA's times are UTC, not GPS time, {base}. The IMU's must be the same")
    oddities, has_fix = Counter[str](), False
    for days, second, sentences in _epochs(_sentences(path, oddities)):
        day = next((s.day - days for s in sentences if s.day is not None), day)
        values = {name: value for s in sentences for name, value in s.values.items()}
        if "lat_deg" in values:
            has_fix = True
            time_ns = (day + days) * DAY_S * 10**9 + round(second * 1e9)
            yield Fix(sentences[0].line, time_ns, values)
    counts = "; ".join(f"{what}: {count}" for what, count in oddities.items())
    if not has_fix:
        raise InputError(
            f"{path}: no GGA sentence holds a fix{counts and f' ({counts})'}. "
            "Log GGA, with checksums: RMC alone has no height"
        )
    if counts:
        warn(f"{path}: {counts}")


def _first_day(path: Path) -> int:
    """Fixes may come before the first date does."""
    epochs = _epochs(_sentences(path, Counter()))
    return next((s.day - n for n, _, some in epochs for s in some if s.day is not None), 0)


def _epochs(sentences: Iterator[_Sentence]) -> Iterator[tuple[int, float, list[_Sentence]]]:
    """Midnights passed, the time of day, and the sentences of that time."""
    days, before = 0, 0.0
    for second, group in groupby(sentences, lambda sentence: sentence.second):
        days += second < before - DAY_S / 2
        before = second
        yield days, second, list(group)


def _sentences(path: Path, oddities: Counter[str]) -> Iterator[_Sentence]:
    for number, line in numbered_lines(path):
        for body, kind, checksum in _USED.findall(line):
            if not checksum or reduce(xor, body.encode()) != int(checksum, 16):
                oddities["sentences left out for a wrong or missing checksum"] += 1
                continue
            cells = body.split(",")
            if not (clock := cells[1]):  # the receiver does not know the time yet
                continue
            try:
                second = second_of(f"{clock[:2]}:{clock[2:4]}:{clock[4:]}")
                yield _Sentence(number, second, _day(kind, cells), _values(kind, cells, oddities))
            except (ValueError, IndexError):
                oddities["malformed sentences left out"] += 1


def _day(kind: str, cells: list[str]) -> int | None:
    if kind == "RMC" and cells[2] == "A" and cells[9]:
        day, month, year = (int(cells[9][i : i + 2]) for i in (0, 2, 4))
    elif kind == "ZDA" and cells[4]:
        day, month, year = (int(cell) % 100 for cell in cells[2:5])
    else:
        return None
    return days_since_1970(1980 + (year - 80) % 100, month, day)


def _values(kind: str, cells: list[str], oddities: Counter[str]) -> dict[str, float]:
    if kind == "GGA" and cells[6] in _NOT_MEASURED:
        oddities["GGA sentences left out for having no satellite fix"] += 1
    elif kind == "GGA":
        if cells[10] != "M":
            raise ValueError
        if not cells[11]:
            oddities["altitudes taken as ellipsoidal for want of a geoid separation"] += 1
        return {
            "lat_deg": _degrees(cells[2], ("N", "S").index(cells[3])),
            "lon_deg": _degrees(cells[4], ("E", "W").index(cells[5])),
            "height_m": finite(cells[9]) + finite(cells[11] or "0"),
        }
    elif kind == "RMC" and cells[2] == "A" and cells[7] and cells[8]:
        speed, track = finite(cells[7]) * VELOCITY["kt"], math.radians(finite(cells[8]))
        return {"vn_mps": speed * math.cos(track), "ve_mps": speed * math.sin(track)}
    elif kind == "GST" and all(cells[6:9]):
        north, east, up = map(finite, cells[6:9])
        return {"position_sd_m": per_axis(north, east), "height_sd_m": per_axis(up)}
    return {}


def _degrees(text: str, is_negative: int) -> float:
    degrees, minutes = divmod(finite(text), 100)
    if degrees < 0 or minutes > 60:
        raise ValueError
    return (degrees + minutes / 60) * (-1 if is_negative else 1)
