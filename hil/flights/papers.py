"""The flights on which the papers try their algorithms."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from flightsw.geo.ellipsoid import E2, SEMI_MAJOR_M, STANDARD_GRAVITY_MPS2, prime_vertical_m
from flightsw.geo.rotations import from_euler, stack
from flightsw.state import Floats
from hil.trajectory.path import FlightPath

ROLL_RATE_RADPS = math.pi
"""In the turn of R-977's Appendix E."""

_TURN_SPEED_MPS = 250.0
_BANK_RAD = math.atan(0.5)
_ROLL_S = _BANK_RAD / ROLL_RATE_RADPS
_ROLL_UP_S, _ROLL_DOWN_S = 0.5, 1.5
_PRECESSION_RADPS = math.pi / 6


def _circuits(t: Floats) -> tuple[Floats, Floats]:
    """A banked circuit every ten minutes, drifting east: 108 to 313 m/s, and 1 km up and down."""
    turn_radps, swell_radps = math.tau / 600, math.tau / 900
    heading, climb = turn_radps * t, 1000 * swell_radps * np.cos(swell_radps * t)
    v_level = stack(210.5 * np.cos(heading), 102.5 + 210.5 * np.sin(heading), -climb)
    return v_level, from_euler(
        math.atan(210.5 * turn_radps / STANDARD_GRAVITY_MPS2), climb / 210.5, heading
    )


def _half_g_turn(t: Floats) -> tuple[Floats, Floats]:
    """R-977 Appendix E: rolls into a coordinated turn at 180°/s, and out again a second later."""
    rolled_up = ROLL_RATE_RADPS * np.clip(t - _ROLL_UP_S, 0, _ROLL_S)
    to_roll_down = _BANK_RAD - ROLL_RATE_RADPS * np.clip(t - _ROLL_DOWN_S, 0, _ROLL_S)
    banked_s = np.clip(t, _ROLL_UP_S + _ROLL_S, _ROLL_DOWN_S) - (_ROLL_UP_S + _ROLL_S)
    # Heading changes at g·tan(roll)/speed, and the integral of tan is −log cos.
    rolling = np.log(np.cos(to_roll_down) / np.cos(rolled_up) / math.cos(_BANK_RAD))
    tan_integral_s = math.tan(_BANK_RAD) * banked_s + rolling / ROLL_RATE_RADPS
    heading = STANDARD_GRAVITY_MPS2 / _TURN_SPEED_MPS * tan_integral_s
    v_level = _TURN_SPEED_MPS * stack(np.cos(heading), np.sin(heading), 0.0)
    return v_level, from_euler(rolled_up + to_roll_down - _BANK_RAD, 0.0, heading)


def _eastward(surge_mps2: float, t: Floats) -> tuple[Floats, Floats]:
    """Wu and Pan, section IV: from 500 m/s, with the body's axes on the local ones."""
    frequency_radps = 0.02 * math.pi
    speed = 500 + surge_mps2 / frequency_radps * (1 - np.cos(frequency_radps * t))
    return stack(0.0, speed, 0.0), from_euler(0.0, 0.0, np.zeros_like(t))


def _coning(is_moving: bool, arm_m: float, t: Floats) -> tuple[Floats, Floats]:
    """Waldmann, section 4.2: the down axis sweeps the horizon. This is a point along that axis."""
    cos, sin = np.cos(_PRECESSION_RADPS * t), np.sin(_PRECESSION_RADPS * t)
    slow = np.sin(math.tau * t / 1200)
    v_centre = is_moving * stack(200 * slow, 150 * slow, 5 * np.sin(math.tau * t / 300))
    v_arm = arm_m * _PRECESSION_RADPS * stack(-sin, cos, 0.0)
    return v_centre + v_arm, stack(1.0, -sin, cos, 0.0) / math.sqrt(2)


def waldmann_coning(*, is_moving: bool, arm_m: float) -> FlightPath:
    """His case 2, or moving, case 3. The centre of mass has no arm, and the IMU one of 1 m."""
    lat_deg, height_m = -(23 + 12 / 60), 600
    prime_m = float(prime_vertical_m(np.sin(np.radians(lat_deg))))
    meridian_m = (1 - E2) * prime_m**3 / SEMI_MAJOR_M**2
    return FlightPath(
        motion=partial(_coning, is_moving, arm_m),
        lat_deg=lat_deg + math.degrees(arm_m / (meridian_m + height_m)),  # it starts out north
        lon_deg=-(45 + 52 / 60),
        height_m=height_m,
        duration_s=300,
        north_slaved=True,
    )


_WU_PAN = FlightPath(
    motion=partial(_eastward, 0.0),
    lat_deg=30,
    lon_deg=0,
    height_m=0,
    duration_s=3600,
    north_slaved=True,
)

FLIGHTS = {
    "r977-circuits": FlightPath(
        motion=_circuits, lat_deg=45, lon_deg=10, height_m=5000, duration_s=3600, north_slaved=True
    ),
    "r977-turn": FlightPath(
        motion=_half_g_turn,
        lat_deg=45,
        lon_deg=10,
        height_m=0,
        duration_s=2,
        breaks_s=(_ROLL_UP_S, _ROLL_UP_S + _ROLL_S, _ROLL_DOWN_S, _ROLL_DOWN_S + _ROLL_S),
    ),
    "wu-pan-1": _WU_PAN,
    "wu-pan-2": replace(_WU_PAN, motion=partial(_eastward, 10.0), duration_s=7200),
    "waldmann-2": waldmann_coning(is_moving=False, arm_m=1.0),
    "waldmann-3": waldmann_coning(is_moving=True, arm_m=1.0),
}
