"""The state of a better INS on the same body (R-977 section 4.7)."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import (
    NED_RESIDUALS,
    Aid,
    Observation,
    Prediction,
    Reading,
    Sd,
    observe_position,
    observe_velocity,
)
from flightsw.geo.ellipsoid import locate
from flightsw.geo.matrices import body_to_ned, rotation_vector
from flightsw.state import ANGLE_FIELDS, POSITION_FIELDS, VELOCITY_FIELDS


class Master(Aid, frozen=True, kw_only=True):
    """Its attitude is taken to be that of this IMU's axes, to within `attitude_sd_deg`."""

    REQUIRED = (*POSITION_FIELDS, *VELOCITY_FIELDS, *ANGLE_FIELDS)
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = NED_RESIDUALS | {
        "attitude": ("x_rad", "y_rad", "z_rad")
    }

    position_sd_m: Sd = 1.0
    """The error of the master's position, on each axis."""
    velocity_sd_mps: Sd = 0.02
    """The error of its velocity, on each axis."""
    attitude_sd_deg: Sd = 0.02
    """The error of its attitude, about each axis."""

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        yield observe_position(reading, view, np.full(3, self.position_sd_m))
        yield from observe_velocity(reading, view, self.velocity_sd_mps)
        _, to_ned = locate(*(reading[name] for name in POSITION_FIELDS))
        theirs = to_ned.T @ body_to_ned(*(reading[name] for name in ANGLE_FIELDS))
        residual = rotation_vector(theirs @ view.body_to_ecef.T)
        yield Observation(
            "attitude", residual, view.turn_by_state, math.radians(self.attitude_sd_deg)
        )
