"""What the decoders of GNSS receivers' formats share."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

TimeBase = Literal["gps", "utc"]
HEIGHT_MSL = "height_msl_m"
"""A fix has this in place of `height_m` if its format knows only the height above the sea."""


class Fix(NamedTuple):
    origin: str
    """The kind of message that it came from."""
    time_ns: int
    """Counted like Unix time."""
    base: TimeBase
    values: Mapping[str, float]


def finite(text: str) -> float:
    """Raises `ValueError` for anything else."""
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text!r} is not a finite number")
    return value


def per_axis(*deviations: float) -> float:
    """One standard deviation for several axes; NaN for zeros, which stand for unknown."""
    return math.hypot(*deviations) / math.sqrt(len(deviations)) or math.nan


def level_velocity(speed_mps: float, course_deg: float) -> dict[str, float]:
    if not math.isfinite(course := math.radians(course_deg)):
        return {}
    return {"vn_mps": speed_mps * math.cos(course), "ve_mps": speed_mps * math.sin(course)}
