"""GNSS fixes from an RTKLIB solution file."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from flightsw.errors import InputError
from flightsw.inputs.logs.records import Format, Record, Records
from flightsw.inputs.logs.text import numbered_lines
from flightsw.protocols.calendar import DAY_S, GPS_EPOCH_S, WEEK_S, day_of, second_of
from flightsw.protocols.fix import HEIGHT_MSL, TimeBase, finite, per_axis
from flightsw.state import MAX_TIME_S

_HEAD_LINES = 200
_TITLES = re.compile(r"\s*%[\s,;]*(GPST|UTC|JST)[\s,;]+((?:latitude|x-ecef|e-baseline)\(.*)")
_REFERENCE = re.compile(r"\s*%.*lat/lon/height=(\w+)/(\w+)")
_GAP = re.compile(r"[\s,;]+")
_BARE_ROW = re.compile(
    r"(\d{4} \d+\.\d+|\d{4}/\d\d/\d\d [\d:.]+)( -?\d{1,3}\.\d{7,}){2} -?[\d.]+ [0-7] \d+"
    r"( -?[\d.]+){8}(( -?[\d.]+){9})?"
)
_USUAL_TITLES = (
    "latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) "
    "age(s) ratio vn(m/s) ve(m/s) vu(m/s) sdvn sdve sdvu sdvne sdveu sdvun"
)
_VELOCITY = {"vn_mps": ("vn(m/s)", 1), "ve_mps": ("ve(m/s)", 1), "vd_mps": ("vu(m/s)", -1)}
_DEVIATIONS = {
    "position_sd_m": ("sdn(m)", "sde(m)"),
    "height_sd_m": ("sdu(m)",),
    "velocity_sd_mps": ("sdvn", "sdve", "sdvu"),
}
_NOT_MEASURED = (0, 7)
"""The qualities for no solution, and for dead reckoning."""


def is_rtklib(head: Sequence[str]) -> bool:
    """Whether these first lines are a solution file's."""
    is_bare = bool(head) and bool(_BARE_ROW.fullmatch(" ".join(_cells(head[0]))))
    return is_bare or any(map(_TITLES.match, head[:_HEAD_LINES]))


def _records(path: Path) -> Records:
    head = [line for _, line in islice(numbered_lines(path), _HEAD_LINES)]
    titled = next(filter(None, map(_TITLES.match, head)), None)
    base, rest = titled.groups() if titled else ("GPST", _USUAL_TITLES)
    titles = _cells(rest)[: None if titled else len(_cells(head[0])) - 2]
    legend = next(filter(None, map(_REFERENCE.match, head)), None)
    datum, heights = legend.groups() if legend else ("WGS84", "ellipsoidal")
    _refuse_others(path, titles, datum, base)
    assumed = "heights taken as ellipsoidal" + " and times as GPS time" * (not titled)
    height = "height_m" if heights == "ellipsoidal" else HEIGHT_MSL
    time_base: TimeBase = "utc" if base == "UTC" else "gps"
    has_said: set[str] = set()
    for number, line in numbered_lines(path):
        cells = _cells(line)
        if not cells[0] or cells[0][0] in "%#":
            continue
        try:
            if len(cells) != len(titles) + 2:
                raise ValueError(f"it has {len(cells)} cells, not {len(titles) + 2}")
            time_ns = _time_ns(*cells[:2])
            row = dict(zip(titles, map(finite, cells[2:]), strict=True))
        except ValueError as error:
            has_said = has_said or {f"rows left out, such as line {number}, where {error}"}
            yield from has_said
            continue
        if row.get("Q") in _NOT_MEASURED:
            yield "rows left out for having no satellite fix"
            continue
        if not legend:
            yield f"{assumed}, since no header says what they are"
        yield Record("gnss", "RTKLIB", time_ns, _fix(row, height), base=time_base)


def _cells(line: str) -> list[str]:
    return _GAP.split(line.strip(" \t,;\0\x1a"))


def _refuse_others(path: Path, titles: list[str], datum: str, base: str) -> None:
    if titles[:3] != _USUAL_TITLES.split()[:3]:
        raise InputError(
            f"{path}: its positions are {titles[0]}, not latitude and longitude in degrees. "
            "Save it with out-solformat=llh and out-degform=deg"
        )
    if datum != "WGS84":
        raise InputError(f"{path}: its datum is {datum}. Save it on WGS84")
    if base == "JST":
        raise InputError(f"{path}: its times are JST. Save it with out-timesys=gpst")


def _fix(row: dict[str, float], height: str) -> dict[str, float]:
    fix = dict(zip(("lat_deg", "lon_deg", height), row.values(), strict=False))
    # With no velocity it writes zeros for that and for its deviations alike.
    if any(value for title, value in row.items() if title.startswith(("v", "sdv"))):
        fix |= {
            name: sign * row[title] for name, (title, sign) in _VELOCITY.items() if title in row
        }
    for name, parts in _DEVIATIONS.items():
        if row.keys() >= set(parts):
            fix[name] = per_axis(*(row[title] for title in parts))
    return fix


def _time_ns(first: str, second: str) -> int:
    try:
        if first.isdecimal():
            whole_s, rest_s = GPS_EPOCH_S + int(first) * WEEK_S, finite(second)
        else:
            whole_s, rest_s = day_of(first) * DAY_S, second_of(second)
        if abs(whole_s) > MAX_TIME_S or abs(rest_s) > WEEK_S:
            raise ValueError("which is out of range")
    except ValueError as error:
        raise ValueError(f"the time is '{first} {second}', {error}") from None
    return whole_s * 10**9 + round(rest_s * 1e9)


RTKLIB = Format("RTKLIB solution", _records, remedy="Check that the log was saved whole")
