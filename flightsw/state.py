"""The navigation state, as one value and as a table."""

import math
from dataclasses import dataclass, fields
from decimal import Decimal
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from flightsw.errors import InputError

__all__ = [
    "ANGLE_FIELDS", "INCREMENT_FIELDS", "INPUT_FIELDS", "MAX_TIME_S", "POSITION_FIELDS",
    "RATE_FIELDS", "STATE_FIELDS", "TRACK_DTYPE", "VELOCITY_FIELDS", "Floats", "Input", "Ints",
    "State", "Table", "Track", "to_ns",
]  # fmt: skip

Floats = NDArray[np.float64]
"""An array of 64-bit floats."""
Ints = NDArray[np.int64]
"""An array of 64-bit integers."""
Table = NDArray[np.void]
"""A structured array."""
Track = Table
"""One with the fields of `State`."""

MAX_TIME_S = 4.5e9
"""Times lie within this of zero, so that their differences fit in 64 bits of nanoseconds."""


@dataclass(frozen=True, kw_only=True, slots=True)
class State:
    """WGS-84 position, north-east-down velocity and heading-pitch-roll attitude.

    As an initial state, a `time_s` of None means the beginning of the first sample's interval.
    """

    time_s: float | None = None
    """The instant that it describes, in the source's time base."""
    lat_deg: float
    """Geodetic latitude, positive north."""
    lon_deg: float
    """Longitude, positive east."""
    height_m: float
    """Height above the ellipsoid."""
    vn_mps: float = 0.0
    """Velocity over the Earth, northward."""
    ve_mps: float = 0.0
    """Velocity over the Earth, eastward."""
    vd_mps: float = 0.0
    """Velocity over the Earth, downward."""
    roll_deg: float = 0.0
    """Positive with the right wing down."""
    pitch_deg: float = 0.0
    """Positive with the nose up."""
    heading_deg: float = 0.0
    """Clockwise from true north."""

    def __post_init__(self) -> None:
        for name in STATE_FIELDS:
            value = getattr(self, name)
            if name == "time_s" and value is None:
                continue
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value!r}")
        if abs(self.lat_deg) > 90:
            raise InputError(f"lat_deg must lie between -90 and 90, not {self.lat_deg}")
        if abs(self.time_s or 0) > MAX_TIME_S:
            raise InputError(f"time_s must be in seconds, within ±{MAX_TIME_S:g}: {self.time_s}")


STATE_FIELDS = tuple(field.name for field in fields(State))
"""The names of the fields of `State`, in order."""
POSITION_FIELDS, VELOCITY_FIELDS, ANGLE_FIELDS = (STATE_FIELDS[n : n + 3] for n in (1, 4, 7))
"""The names of a state's three fields of position, of velocity or of attitude."""
INCREMENT_FIELDS = (*(f"dtheta_{a}_rad" for a in "xyz"), *(f"dv_{a}_mps" for a in "xyz"))
"""The names of a sample's six values, if they are Δθ and ΔV."""
RATE_FIELDS = (*(f"gyro_{a}_radps" for a in "xyz"), *(f"accel_{a}_mps2" for a in "xyz"))
"""The names of a sample's six values, if they are angular rates and specific forces."""
GIMBAL_FIELDS = (*(f"gimbal_{a}_rad" for a in "xyz"), *INCREMENT_FIELDS[3:])
Input = Literal["increments", "rates", "gimbals"]
"""What a sample's six values are."""
INPUT_FIELDS: dict[Input, tuple[str, ...]] = {
    "increments": INCREMENT_FIELDS,
    "rates": RATE_FIELDS,
    "gimbals": GIMBAL_FIELDS,
}
"""The names of those values, for each `Input`."""
TRACK_DTYPE = np.dtype([(name, np.float64) for name in STATE_FIELDS])
"""The dtype of a `Track`."""


def to_ns(time_s: float) -> int:
    """A time as it was written, in nanoseconds: 1752003261.729 does not gain a binary tail."""
    return round(Decimal(str(float(time_s))).scaleb(9))
