"""Whether one unit's quantities agree with one another.

Labels are sampled at different times, and differ in a manoeuvre. So a rule fails only if it is
broken more often than not.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from hil.conformance.findings import Finding, judged, not_judged

_MOVING_MPS = 10.0
_SPEED_MPS, _ANGLE_DEG, _PLACE_DEG = 1.5, 2.0, 2e-5


class _Rule(NamedTuple):
    names: tuple[str, ...]
    """It is tried whenever the last of these comes, which is the slowest."""
    apart: Callable[..., float | None]
    most: float


def _turn(degrees: float) -> float:
    return math.remainder(degrees, 360)


def _bearing(north: float, east: float) -> float:
    return math.degrees(math.atan2(east, north))


_RULES = {
    "ground speed and velocity": _Rule(
        ("ground_speed_mps", "vn_mps", "ve_mps"), lambda s, n, e: s - math.hypot(n, e), _SPEED_MPS
    ),
    "track and velocity": _Rule(
        ("track_deg", "vn_mps", "ve_mps"),
        lambda t, n, e: _turn(t - _bearing(n, e)) if math.hypot(n, e) > _MOVING_MPS else None,
        _ANGLE_DEG,
    ),
    "drift, track and heading": _Rule(
        ("track_deg", "heading_deg", "drift_deg"), lambda t, h, d: _turn(t - h - d), _ANGLE_DEG / 2
    ),
    "magnetic and true directions": _Rule(
        ("track_deg", "heading_deg", "magnetic_track_deg", "magnetic_heading_deg"),
        lambda t, h, mt, mh: _turn(t - h - mt + mh),
        _ANGLE_DEG / 2,
    ),
    "flight path and vertical speed": _Rule(
        ("ground_speed_mps", "vd_mps", "flight_path_deg"),
        lambda s, d, path: path - _bearing(s, -d) if s > _MOVING_MPS else None,
        _ANGLE_DEG,
    ),
    "the positions of GGA and RMC": _Rule(
        ("lat_deg", "lon_deg", "rmc_lat_deg", "rmc_lon_deg"),
        lambda lat, lon, lat2, lon2: math.hypot(lat - lat2, _turn(lon - lon2)),
        _PLACE_DEG,
    ),
}


class Agreement:
    def __init__(self) -> None:
        self._newest: dict[str, float] = {}
        self._time_s: float | None = None
        self._tried: Counter[str] = Counter()
        self._broken: Counter[str] = Counter()

    def add(self, values: Mapping[str, float], time_s: float | None) -> None:
        """Of values that say their time, only those of one time are compared."""
        if time_s != self._time_s:
            self._newest, self._time_s = {}, time_s
        self._newest |= {name: value for name, value in values.items() if math.isfinite(value)}
        for title, (names, apart, most) in _RULES.items():
            is_due = names[-1] in values if time_s is None else not values.keys().isdisjoint(names)
            if not (is_due and self._newest.keys() >= set(names)):
                continue
            if (amount := apart(*(self._newest[name] for name in names))) is not None:
                self._tried[title] += 1
                self._broken[title] += abs(amount) > most

    def finding(self) -> Finding:
        if not self._tried:
            return not_judged("agreement", "it has no quantities that follow from one another")
        broken = [
            f"{title} differ {self._broken[title]} times in {tried}"
            for title, tried in self._tried.items()
            if 2 * self._broken[title] > tried
        ]
        return judged("agreement", not broken, "; ".join(broken or self._tried))
