"""The rows of a `Track` as vectors and quaternions, whose components run along the first axis."""

import numpy as np

from flightsw.geo import ellipsoid
from flightsw.geo.rotations import conjugate, from_euler, stack, z_axis
from flightsw.state import ANGLE_FIELDS, VELOCITY_FIELDS, Floats, Track

__all__ = ["body_to_ned", "ned_to_ecef", "position_ecef", "velocity_ned"]


def velocity_ned(track: Track) -> Floats:
    """Each state's velocity north, east and down, in metres a second."""
    return stack(*(track[name] for name in VELOCITY_FIELDS))


def body_to_ned(track: Track) -> Floats:
    """Each state's attitude, as a quaternion."""
    return from_euler(*(np.radians(track[name]) for name in ANGLE_FIELDS))


def ned_to_ecef(track: Track) -> Floats:
    """The quaternion from each state's north-east-down axes to Earth-fixed axes."""
    return ellipsoid.ned_to_ecef(np.radians(track["lat_deg"]), np.radians(track["lon_deg"]))


def position_ecef(track: Track) -> Floats:
    """Each state's position on Earth-fixed axes, in metres."""
    return ellipsoid.position(-z_axis(conjugate(ned_to_ecef(track))), track["height_m"])
