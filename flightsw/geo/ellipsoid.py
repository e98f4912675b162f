"""WGS-84's defining constants and its geometry. Components run along the first axis."""

import math

import numpy as np

from flightsw.geo.matrices import sine_and_cosine
from flightsw.geo.rotations import from_euler, stack
from flightsw.state import Floats

__all__ = [
    "E2", "FLATTENING", "GM_M3PS2", "RATE_RADPS", "SEMI_MAJOR_M", "STANDARD_GRAVITY_MPS2", "locate",
    "ned_to_ecef", "position", "prime_vertical_m",
]  # fmt: skip

SEMI_MAJOR_M = 6378137.0
"""The equatorial radius."""
FLATTENING = 1 / 298.257223563
"""How much shorter the polar radius is than the equatorial one, as a share of it."""
GM_M3PS2 = 3.986004418e14
"""The Earth's gravitational constant."""
RATE_RADPS = 7.292115e-5
"""How fast the Earth turns."""
E2 = FLATTENING * (2 - FLATTENING)
"""The first eccentricity, squared."""
EARTH_RATE = np.array([0.0, 0.0, RATE_RADPS])
STANDARD_GRAVITY_MPS2 = 9.80665
"""The size of the unit g."""


def prime_vertical_m(sin_lat: Floats) -> Floats:
    """The east-west radius of curvature."""
    return SEMI_MAJOR_M / np.sqrt(1 - E2 * sin_lat**2)


def position(up_ecef: Floats, height_m: Floats) -> Floats:
    """The ECEF position of a point given by its n-vector and height."""
    x, y, z = up_ecef
    prime = prime_vertical_m(z)
    return stack((prime + height_m) * x, (prime + height_m) * y, (prime * (1 - E2) + height_m) * z)


def ned_to_ecef(lat_rad: Floats | float, lon_rad: Floats | float) -> Floats:
    """The quaternion from north-east-down axes at a place to Earth-fixed axes."""
    return from_euler(0.0, -lat_rad - math.pi / 2, lon_rad)


def locate(lat_deg: float, lon_deg: float, height_m: float) -> tuple[Floats, Floats]:
    """One point's ECEF position, and the matrix from ECEF to NED there."""
    (sp, cp), (sl, cl) = sine_and_cosine(lat_deg), sine_and_cosine(lon_deg)
    prime_m = SEMI_MAJOR_M / math.sqrt(1 - E2 * sp * sp)
    across_m = (prime_m + height_m) * cp
    position = np.array([across_m * cl, across_m * sl, (prime_m * (1 - E2) + height_m) * sp])
    return position, np.array([[-sp * cl, -sp * sl, cp], [-sl, cl, 0.0], [-cp * cl, -cp * sl, -sp]])
