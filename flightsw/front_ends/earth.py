"""What the Earth does to a body in a given state, on the body's axes."""

import math

import numpy as np

from flightsw import ellipsoid
from flightsw.rotations import conjugate, from_euler, rotate
from flightsw.state import Floats, State

GRAVITY_GRADIENT_PER_S2 = 3.086e-6
_EQUATOR_MPS2, _SOMIGLIANA = 9.7803253359, 1.93185265241e-3


def in_body(state: State, *vector_ned: float) -> Floats:
    body_to_ned = from_euler(*np.radians([state.roll_deg, state.pitch_deg, state.heading_deg]))
    return rotate(conjugate(body_to_ned), np.array(vector_ned, np.float64))


def earth_rate_body(state: State) -> Floats:
    lat = math.radians(state.lat_deg)
    return ellipsoid.RATE_RADPS * in_body(state, math.cos(lat), 0, -math.sin(lat))


def gravity_mps2(state: State) -> float:
    """WGS-84's normal gravity, near the ground."""
    sin2 = math.sin(math.radians(state.lat_deg)) ** 2
    surface = _EQUATOR_MPS2 * (1 + _SOMIGLIANA * sin2) / math.sqrt(1 - ellipsoid.E2 * sin2)
    return surface - GRAVITY_GRADIENT_PER_S2 * state.height_m
