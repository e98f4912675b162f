"""A flight that a user's Python function gives, in the contract's own terms."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from flightsw.errors import InputError, unknown
from flightsw.geo.rotations import from_euler, stack
from flightsw.state import Floats
from hil.trajectory.path import MOTION_FIELDS, FlightPath


def from_function(function: Callable[[Floats], Any], name: str) -> FlightPath:
    """It takes N times, and gives a mapping of any of MOTION_FIELDS to one number or to N."""

    def motion(t: Floats) -> tuple[Floats, Floats]:
        try:
            fields = function(t.copy())
        except Exception as error:
            raise InputError(
                f"{name} failed on an array of times: {type(error).__name__}: {error}"
            ) from error
        if not isinstance(fields, Mapping):
            raise InputError(f"{name} must return a dict with any of {', '.join(MOTION_FIELDS)}")
        for field in fields.keys() - set(MOTION_FIELDS):
            raise InputError(f"{name} returned an {unknown('field', str(field), MOTION_FIELDS)}")
        values = stack(*(column(field, fields.get(field, 0.0), len(t)) for field in MOTION_FIELDS))
        return values[:3], from_euler(*np.radians(values[3:]))

    def column(field: str, value: Any, count: int) -> Floats:
        try:
            return np.broadcast_to(np.asarray(value, np.float64), count)
        except (TypeError, ValueError):
            raise InputError(f"{name}: {field} must be one number, or one for each time") from None

    return FlightPath(motion=motion, north_slaved=True)
