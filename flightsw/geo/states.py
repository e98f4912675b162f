"""One `State` on the Earth: what its body feels there, and the state a short step away."""

import math
from dataclasses import replace

import numpy as np

from flightsw.geo.ellipsoid import E2, RATE_RADPS, SEMI_MAJOR_M, locate
from flightsw.geo.matrices import body_to_ned, rotation
from flightsw.state import STATE_FIELDS, Floats, State

GRAVITY_GRADIENT_PER_S2 = 3.086e-6
_EQUATOR_MPS2, _SOMIGLIANA = 9.7803253359, 1.93185265241e-3


def in_body(state: State, *vector_ned: float) -> Floats:
    to_ned = body_to_ned(state.roll_deg, state.pitch_deg, state.heading_deg)
    return np.array(vector_ned, np.float64) @ to_ned


def earth_rate_body(state: State) -> Floats:
    lat = math.radians(state.lat_deg)
    return RATE_RADPS * in_body(state, math.cos(lat), 0, -math.sin(lat))


def gravity_mps2(state: State) -> float:
    """WGS-84's normal gravity, near the ground."""
    sin2 = math.sin(math.radians(state.lat_deg)) ** 2
    surface = _EQUATOR_MPS2 * (1 + _SOMIGLIANA * sin2) / math.sqrt(1 - E2 * sin2)
    return surface - GRAVITY_GRADIENT_PER_S2 * state.height_m


def displaced(true: State, move: Floats, dv: Floats, turn: Floats) -> State:
    """With this step, added velocity and rotation vector, each on its NED axes."""
    _, to_ned = locate(true.lat_deg, true.lon_deg, 0)
    # Tipping the vertical moves the position, at a pole too; a sphere's radius is near enough.
    x, y, z = np.array([move[0], move[1], -SEMI_MAJOR_M]) @ to_ned
    lat_deg, lon_deg = math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))
    to_new = locate(lat_deg, lon_deg, 0)[1] @ to_ned.T
    m = to_new @ rotation(turn) @ body_to_ned(true.roll_deg, true.pitch_deg, true.heading_deg)
    angles = np.degrees(
        np.arctan2([m[2, 1], -m[2, 0], m[1, 0]], [m[2, 2], math.hypot(*m[2, 1:]), m[0, 0]])
    )
    velocity = to_new @ (dv + np.array([true.vn_mps, true.ve_mps, true.vd_mps]))
    values = (lat_deg, lon_deg, true.height_m - move.item(2), *velocity.tolist(), *angles.tolist())
    return replace(true, **dict(zip(STATE_FIELDS[1:], values, strict=True)))
