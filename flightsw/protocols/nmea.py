"""NMEA 0183: sentences, and the fixes that GGA or GNS make with RMC, VTG, GST and ZDA."""

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor
from typing import NamedTuple

from flightsw.protocols.calendar import DAY_S, days_since_1970, second_of
from flightsw.protocols.fix import HEIGHT_MSL, Fix, finite, level_velocity, per_axis

__all__ = ["Sentence", "Sentences", "degrees", "second_of_day", "sentence"]

ORIGIN = "NMEA"
_SENTENCE = re.compile(rb"\$([A-OQ-Z][A-Z][A-Z]{3},[ -#%-)+-~]{0,200})(?:\*([0-9A-Fa-f]{2}))?")
_LONGEST_BYTES = 210
_USED = {"GGA", "GNS", "RMC", "VTG", "GST", "ZDA"}
_NOT_MEASURED = {"", "0", "6", "7"}
"""GGA's qualities for no fix, dead reckoning and manual input."""
_MEASURED_MODES = set("ADPRFS")
_KNOT_MPS = 1852 / 3600
_NO_COURSE_MPS = 0.3
"""A receiver gives no course at rest."""


class Sentence(NamedTuple):
    """One sentence, cut at its commas."""

    kind: str
    """Such as GGA, without the talker."""
    cells: list[str]
    """Numbered as the standard numbers them, from 1."""
    is_sound: bool
    """Whether it has a checksum, and that is right."""


def sentence(body: str) -> bytes:
    """With its dollar sign, its checksum and its line end."""
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


class Sentences:
    """Finds them among any other bytes, cut anywhere."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> Iterator[Sentence]:
        """Those that these bytes complete."""
        data = self._pending + data
        last = data.rfind(b"$", max(len(data) - _LONGEST_BYTES, 0))
        is_open = last >= 0 and not re.search(rb"\*..|[^ -~]", data[last:], re.DOTALL)
        data, self._pending = (data[:last], data[last:]) if is_open else (data, b"")
        for body, checksum in _SENTENCE.findall(data):
            is_sound = bool(checksum) and reduce(xor, body) == int(checksum, 16)
            yield Sentence(body[2:5].decode(), body.decode().split(","), is_sound)


class Nmea:
    """The sentences of one time make a fix. Until a date comes, day 0 is assumed."""

    def __init__(self, *, is_live: bool = False, first_day: int = 0) -> None:
        """Live, a fix is given once it has the sentences that the last one had."""
        self.first_day = first_day
        """In days since 1970."""
        self._sentences, self._is_live = Sentences(), is_live
        self._second: float | None = None
        self._midnights, self._is_given = 0, False
        self._values: dict[str, float] = {}
        self._kinds: set[str] = set()
        self._usual_kinds: set[str] = set()

    def feed(self, data: bytes) -> Iterator[Fix | str]:
        """A text says why a sentence was left out."""
        for kind, cells, is_sound in self._sentences.feed(data):
            if kind not in _USED:
                continue
            if not is_sound:
                yield "sentences left out for a wrong or missing checksum"
                continue
            try:
                yield from self._take(kind, cells)
            except (ValueError, IndexError):
                yield "malformed sentences left out"

    def finish(self) -> Iterator[Fix]:
        """The fix of the present time, if it has not been given."""
        if "lat_deg" in self._values and not self._is_given and self._second is not None:
            self._is_given, day = True, self.first_day + self._midnights
            yield Fix(ORIGIN, day * DAY_S * 10**9 + round(self._second * 1e9), "utc", self._values)

    def _take(self, kind: str, cells: list[str]) -> Iterator[Fix | str]:
        if kind != "VTG":  # which has no time
            if not cells[1]:  # the receiver does not know it yet
                return
            if (second := second_of_day(cells[1])) != self._second:
                yield from self.finish()
                self._begin(second)
        self._kinds.add(kind)
        if (day := _day(kind, cells)) is not None:
            self.first_day = day - self._midnights
        if isinstance(values := _values(kind, cells), str):
            yield values
        else:
            self._values = values | self._values if kind == "VTG" else self._values | values
        if self._is_live and self._usual_kinds and self._kinds >= self._usual_kinds:
            yield from self.finish()

    def _begin(self, second: float) -> None:
        if self._second is not None:
            self._midnights += round((self._second - second) / DAY_S)
        self._usual_kinds, self._kinds = self._kinds, set()
        self._second, self._values, self._is_given = second, {}, False


def second_of_day(clock: str) -> float:
    """From hhmmss.ss."""
    return second_of(f"{clock[:2]}:{clock[2:4]}:{clock[4:]}")


def degrees(text: str, side: str, sides: str) -> float:
    """`sides` is "NS" or "EW"."""
    whole, minutes = divmod(finite(text), 100)
    if whole < 0 or minutes > 60:
        raise ValueError(f"{text} is no angle")
    return (whole + minutes / 60) * (1, -1)[list(sides).index(side)]


def _day(kind: str, cells: list[str]) -> int | None:
    if kind == "RMC" and cells[2] == "A" and cells[9]:
        day, month, year = (int(cells[9][i : i + 2]) for i in (0, 2, 4))
    elif kind == "ZDA" and cells[4]:
        day, month, year = (int(cell) % 100 for cell in cells[2:5])
    else:
        return None
    return days_since_1970(1980 + (year - 80) % 100, month, day)


def _values(kind: str, cells: list[str]) -> dict[str, float] | str:
    no_fix = f"{kind} sentences left out for having no satellite fix"
    if kind == "GGA":
        if cells[6] in _NOT_MEASURED:
            return no_fix
        if cells[10] != "M":
            raise ValueError
        return _position(cells, cells[9], cells[11])
    if kind == "GNS" and cells[2] + cells[6]:  # one for a single constellation has neither
        return _position(cells, cells[9], cells[10]) if set(cells[6]) & _MEASURED_MODES else no_fix
    if kind == "RMC" and cells[2] == "A":
        return _velocity(cells[7], cells[8], "".join(cells[12:13]))
    if kind == "VTG":
        return _velocity(cells[5], cells[1], "".join(cells[9:10]))
    if kind == "GST" and all(cells[6:9]):
        north, east, up = map(finite, cells[6:9])
        return {"position_sd_m": per_axis(north, east), "height_sd_m": per_axis(up)}
    return {}


def _position(cells: list[str], altitude: str, separation: str) -> dict[str, float]:
    return {
        "lat_deg": degrees(cells[2], cells[3], "NS"),
        "lon_deg": degrees(cells[4], cells[5], "EW"),
        "height_m" if separation else HEIGHT_MSL: finite(altitude) + finite(separation or "0"),
    }


def _velocity(knots: str, course: str, mode: str) -> dict[str, float]:
    if not knots or (mode and mode not in _MEASURED_MODES):
        return {}
    speed_mps = finite(knots) * _KNOT_MPS
    if course:
        return level_velocity(speed_mps, finite(course))
    return level_velocity(0, 0) if speed_mps < _NO_COURSE_MPS else {}
