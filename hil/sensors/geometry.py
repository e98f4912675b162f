"""True states, moved to an instrument's own place. Components run along the first axis."""

from collections.abc import Callable

import numpy as np

from flightsw.geo import ellipsoid
from flightsw.geo.rotations import conjugate, multiply, rotate, stack, to_euler, wrap_deg
from flightsw.geo.tracks import body_to_ned, ned_to_ecef, velocity_ned
from flightsw.state import ANGLE_FIELDS, VELOCITY_FIELDS, Floats, Track

_STEP_S = 1e-4
"""Over which attitudes are differenced: under any IMU's interval, so that the truth is there."""


def moved(
    true: Track,
    step_ned: Floats,
    dv_ned: Floats | float = 0.0,
    turn_ned: Floats | None = None,
) -> Track:
    """The states a short step away, with this added velocity and this small turn in radians.

    The n-vector is tipped, which holds at a pole too. The result is on its own local axes.
    """
    height_m, to_ecef = true["height_m"], ned_to_ecef(true)
    prime_m = ellipsoid.prime_vertical_m(np.sin(np.radians(true["lat_deg"])))
    meridian_m = prime_m**3 * (1 - ellipsoid.E2) / ellipsoid.SEMI_MAJOR_M**2
    up_ned = stack(step_ned[0] / (meridian_m + height_m), step_ned[1] / (prime_m + height_m), -1.0)
    x, y, z = rotate(to_ecef, up_ned)
    there = true.copy()
    there["lat_deg"] = np.degrees(np.arctan2(z, np.hypot(x, y)))
    there["lon_deg"] = wrap_deg(np.degrees(np.arctan2(y, x)), -180)
    there["height_m"] = height_m - step_ned[2]

    to_there, attitude = multiply(conjugate(ned_to_ecef(there)), to_ecef), body_to_ned(true)
    if turn_ned is not None:
        attitude = multiply(stack(1.0, *turn_ned / 2), attitude)
    roll, pitch, heading = np.degrees(to_euler(multiply(to_there, attitude)))
    velocity = rotate(to_there, velocity_ned(true) + dv_ned)
    columns = (*velocity, wrap_deg(roll, -180), pitch, wrap_deg(heading, 0))
    for name, column in zip((*VELOCITY_FIELDS, *ANGLE_FIELDS), columns, strict=True):
        there[name] = column
    return there


def at_lever_arm(truth: Callable[[Floats], Track], time_s: Floats, arm_body: Floats) -> Track:
    """The states of a point fixed to the body, at times from zero on."""

    def arm_ecef(true: Track) -> Floats:
        return rotate(ned_to_ecef(true), rotate(body_to_ned(true), arm_body[:, None]))

    true = truth(time_s)
    if not arm_body.any():
        return true
    near = truth(np.where(time_s < _STEP_S, time_s + _STEP_S, time_s - _STEP_S))
    arm, to_ned = arm_ecef(true), conjugate(ned_to_ecef(true))
    swing = (arm - arm_ecef(near)) / (true["time_s"] - near["time_s"])
    return moved(true, rotate(to_ned, arm), rotate(to_ned, swing))
