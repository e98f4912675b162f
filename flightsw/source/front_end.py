"""The scenario's `[imu.front_end]` table."""

from typing import Annotated, Literal

import msgspec
import numpy as np

from flightsw.config import NotNegative, Positive, Table
from flightsw.state import RATE_FIELDS

SIRU_AXIS_NAMES = "abcdef"
_Vector = tuple[float, float, float]
_TETRAHEDRON_M = ((0.1, 0.1, 0.1), (0.1, -0.1, -0.1), (-0.1, 0.1, -0.1), (-0.1, -0.1, 0.1))
_KEYS = {
    "siru": ("window_s", "gyro_threshold_dps", "accel_threshold_mps2", "threshold_ppm"),
    "all-accelerometer": ("triads_m", "initial_rate_dps", "time_constant_s"),
    "partial": ("window_s", "ahead_of_axle_m", "wheel_speed"),
}


class FrontEnd(Table, frozen=True, kw_only=True):
    """docs/front-ends.md describes each key."""

    kind: Literal["siru", "all-accelerometer", "partial"]
    """Six skewed axes, triads of accelerometers with no gyros, or a land vehicle's one gyro."""
    window_s: Annotated[float, msgspec.Meta(ge=0.01, le=60)] | None = None
    """The length of the average: by default 1 for "siru", and 0.1 for "partial"."""
    gyro_threshold_dps: Positive = 0.05
    """For "siru": how far a gyro may disagree with the others before it is left out."""
    accel_threshold_mps2: Positive = 0.1
    """For "siru": the same for an accelerometer."""
    threshold_ppm: NotNegative = 3000.0
    """For "siru": the share of the largest reading that is added to each threshold."""
    triads_m: tuple[_Vector, ...] = _TETRAHEDRON_M
    """For "all-accelerometer": each triad's place. Give four or more, not all in one plane."""
    initial_rate_dps: _Vector = (0.0, 0.0, 0.0)
    """For "all-accelerometer": the body's rates at the start."""
    time_constant_s: Positive = 1.0
    """For "all-accelerometer": how fast the rate is pulled to what centripetal forces imply."""
    ahead_of_axle_m: float = 0.0
    """For "partial": how far the IMU is ahead of the rear axle."""
    wheel_speed: bool = False
    """For "partial": whether the samples have `speed_mps`, the axle's forward speed."""

    def __post_init__(self) -> None:
        for key in msgspec.structs.fields(self):
            is_foreign = key.name not in ("kind", *_KEYS[self.kind])
            if is_foreign and getattr(self, key.name) != key.default:
                raise ValueError(f"{key.name} means nothing to the kind {self.kind!r}; remove it")
        places_m = np.array(self.triads_m)
        if len(places_m) < 4 or np.linalg.matrix_rank(places_m - places_m[0], tol=1e-4) < 3:
            raise ValueError("triads_m needs four or more places that are not all in one plane")

    @property
    def fields(self) -> tuple[str, ...]:
        """The raw channels, in the order of a row. Each is the mean over its sample's interval."""
        if self.kind == "siru":
            gyros = (f"gyro_{axis}_radps" for axis in SIRU_AXIS_NAMES)
            return (*gyros, *(f"accel_{axis}_mps2" for axis in SIRU_AXIS_NAMES))
        if self.kind == "all-accelerometer":
            numbers = range(1, len(self.triads_m) + 1)
            return tuple(f"accel_{number}_{axis}_mps2" for number in numbers for axis in "xyz")
        return (*RATE_FIELDS[2:], "speed_mps") if self.wheel_speed else RATE_FIELDS[2:]
