"""GNSS fixes from an RTKLIB solution file (`.pos`)."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from flightsw.errors import InputError
from flightsw.inputs.logs.calendar import DAY_S, GPS_EPOCH_S, WEEK_S, day_of, second_of
from flightsw.inputs.logs.fixes import Fix, finite, per_axis
from flightsw.inputs.logs.text import numbered_lines
from flightsw.state import MAX_TIME_S

_TITLES = re.compile(r"\s*%[\s,;]*(GPST|UTC|JST)[\s,;]+((?:latitude|x-ecef|e-baseline)\(.*)")
_REFERENCE = re.compile(r"\s*%.*lat/lon/height=(\w+/\w+)")
_GAP = re.compile(r"[\s,;]+")
_DIRECT = {
    "lat_deg": ("latitude(deg)", 1),
    "lon_deg": ("longitude(deg)", 1),
    "height_m": ("height(m)", 1),
    "vn_mps": ("vn(m/s)", 1),
    "ve_mps": ("ve(m/s)", 1),
    "vd_mps": ("vu(m/s)", -1),
}
_DEVIATIONS = {
    "position_sd_m": ("sdn(m)", "sde(m)"),
    "height_sd_m": ("sdu(m)",),
    "velocity_sd_mps": ("sdvn", "sdve", "sdvu"),
}


def is_rtklib(head: Sequence[str]) -> bool:
    """Whether these first lines are a solution file's."""
    return any(map(_TITLES.match, head))


def read_rtklib(
    path: Path, head: Sequence[str], warn: Callable[[str], None]
) -> tuple[list[str], Iterator[Fix]]:
    """The fields that the file has, and its fixes."""
    base, rest = next(filter(None, map(_TITLES.match, head))).groups()
    titles = _GAP.split(rest.strip(" \t,;"))
    reference = next((m[1] for m in map(_REFERENCE.match, head) if m), "WGS84/ellipsoidal")
    if titles[0] != "latitude(deg)":
        raise InputError(
            f"{path}: its positions are {titles[0]}, not latitude and longitude in degrees. "
            "Save it with out-solformat=llh and out-degform=deg"
        )
    if reference != "WGS84/ellipsoidal":
        raise InputError(
            f"{path}: its positions are {reference}. Save it on WGS84, with out-height=ellipsoidal"
        )
    if base == "JST":
        raise InputError(f"{path}: its times are JST. Save it with out-timesys=gpst")
    if base == "UTC":
        warn(f"{path}: its times are UTC, not GPS time. The IMU's must be UTC too")
    fields = [name for name, (title, _) in _DIRECT.items() if title in titles]
    fields += [name for name, parts in _DEVIATIONS.items() if set(parts) <= set(titles)]
    return fields, _fixes(path, titles, fields, warn)


def _fixes(
    path: Path, titles: list[str], fields: list[str], warn: Callable[[str], None]
) -> Iterator[Fix]:
    stray = 0
    for number, line in numbered_lines(path):
        text = line.strip(" \t,;\0\x1a")
        if not text or text[0] in "%#":
            continue
        if not text[0].isdigit():
            stray = stray or number
            continue
        if stray:
            raise InputError(f"{path}:{stray}: text stands between the rows. Remove it")
        try:
            cells = _GAP.split(text)
            if len(cells) != len(titles) + 2:
                raise ValueError(f"the row has {len(cells)} cells, not {len(titles) + 2}")
            time_ns = _time_ns(*cells[:2])
            row = dict(zip(titles, map(finite, cells[2:]), strict=True))
        except ValueError as error:
            raise InputError(f"{path}:{number}: {error}. Correct or remove the row") from None
        if row.get("Q") != 0:  # no solution
            yield Fix(number, time_ns, {name: _value(name, row) for name in fields})
    if stray:
        warn(f"{path}:{stray}: ignored text after the data")


def _value(name: str, row: dict[str, float]) -> float:
    if name in _DEVIATIONS:
        return per_axis(*(row[title] for title in _DEVIATIONS[name]))
    title, sign = _DIRECT[name]
    return sign * row[title]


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
