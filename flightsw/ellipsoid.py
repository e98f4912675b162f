"""WGS-84's defining constants and its geometry, in bulk. Components run along the first axis."""

import math

import numpy as np

from flightsw.rotations import from_euler, stack
from flightsw.state import Floats

SEMI_MAJOR_M = 6378137.0
FLATTENING = 1 / 298.257223563
GM_M3PS2 = 3.986004418e14
RATE_RADPS = 7.292115e-5
E2 = FLATTENING * (2 - FLATTENING)
"""The first eccentricity, squared."""


def prime_vertical_m(sin_lat: Floats) -> Floats:
    """The east-west radius of curvature."""
    return SEMI_MAJOR_M / np.sqrt(1 - E2 * sin_lat**2)


def position(up_ecef: Floats, height_m: Floats) -> Floats:
    """The ECEF position of a point given by its n-vector and height."""
    x, y, z = up_ecef
    prime = prime_vertical_m(z)
    return stack((prime + height_m) * x, (prime + height_m) * y, (prime * (1 - E2) + height_m) * z)


def ned_to_ecef(lat_rad: Floats | float, lon_rad: Floats | float) -> Floats:
    return from_euler(0.0, -lat_rad - math.pi / 2, lon_rad)
