"""The built-in flights, by name."""

import math
from dataclasses import replace

import numpy as np

from flightsw.geo.ellipsoid import E2, SEMI_MAJOR_M, STANDARD_GRAVITY_MPS2
from flightsw.geo.rotations import from_euler, multiply, stack
from flightsw.state import Floats
from hil.flights.journeys import JOURNEYS
from hil.flights.papers import FLIGHTS as PAPERS_FLIGHTS
from hil.trajectory.path import FlightPath

_POLE_SPEED_MPS = 250.0
_POLE_HEIGHT_M = 10_000.0
_POLE_DURATION_S = 120.0


def _waves(t: Floats, *waves: tuple[float, float], phase: float = 0.0) -> Floats:
    """A sum of sines, each an amplitude and a period in seconds, and its rate of change."""
    total = np.zeros((2, len(t)))
    for amplitude, period_s in waves:
        angle = math.tau / period_s * t + phase
        total += amplitude * stack(np.sin(angle), math.tau / period_s * np.cos(angle))
    return total


def _manoeuvres(t: Floats) -> tuple[Floats, Floats]:
    """A jet at 175 to 265 m/s, climbing and descending 1.3 km and banking up to about 60°."""
    speed_change, speed_rate = _waves(t, (35.0, 173.0), (10.0, 59.0))
    climb, climb_rate = _waves(t, (25.0, 131.0), (8.0, 43.0))
    track, turn_rate = _waves(t, (0.9, 149.0), (0.15, 37.0), phase=-math.pi / 2)
    ground_speed = 220.0 + speed_change
    speed, slope = np.hypot(ground_speed, climb), np.arctan2(climb, ground_speed)
    # In a coordinated turn the wings tilt until lift alone bends the path and bears the weight.
    lift_right = ground_speed * turn_rate
    lift_up = (ground_speed * (climb_rate + STANDARD_GRAVITY_MPS2) - climb * speed_rate) / speed
    wind_to_level = from_euler(np.arctan2(lift_right, lift_up), slope, track)
    attack = 250.0 * np.hypot(lift_right, lift_up) / speed**2  # 3° in level flight at 220 m/s
    v_level = stack(ground_speed * np.cos(track), ground_speed * np.sin(track), -climb)
    return v_level, multiply(wind_to_level, from_euler(0.0, attack, 0.0))


def _rolls(t: Floats) -> tuple[Floats, Floats]:
    """Rolling at 200°/s along a straight and level path."""
    return stack(np.full_like(t, 200.0), 0.0, 0.0), from_euler(math.radians(200) * t, 0.0, 0.0)


def _pole(t: Floats) -> tuple[Floats, Floats]:
    """Straight and level, rocking the wings by 3°."""
    roll, _ = _waves(t, (math.radians(3), 17.0))
    return stack(np.full_like(t, _POLE_SPEED_MPS), 0.0, 0.0), from_euler(roll, 0.0, 0.0)


def _latitude_short_of_pole_deg(distance_m: float, height_m: float) -> float:
    """By the meridian arc's series to third order: within a nanometre up to 15 km."""
    polar_radius_m = SEMI_MAJOR_M / math.sqrt(1 - E2)
    arc = distance_m / (polar_radius_m + height_m)
    return 90 - math.degrees(arc + E2 / (1 - E2) * arc**3 / (2 + 2 * height_m / polar_radius_m))


def _loops(t: Floats) -> tuple[Floats, Floats]:
    """A loop every 24 s at 150 m/s: straight up at 6 s and straight down at 18 s."""
    pitch = math.tau / 24 * t
    return 150.0 * stack(np.cos(pitch), 0.0, -np.sin(pitch)), from_euler(0.0, pitch, 0.0)


def _coning(t: Floats) -> tuple[Floats, Floats]:
    """At 11 Hz the down axis sweeps a cone of half-angle 0.5°, and 1 g sways in step with roll."""
    frequency_radps, half_angle = math.tau * 11, math.radians(0.5)
    cos, sin = np.cos(frequency_radps * t), np.sin(frequency_radps * t)
    tilt = math.sin(half_angle / 2)
    v_level = stack(0.0, STANDARD_GRAVITY_MPS2 / frequency_radps * sin, 0.0)
    return v_level, stack(math.cos(half_angle / 2), tilt * cos, tilt * sin, 0.0)


def _waldmann_1(t: Floats) -> tuple[Floats, Floats]:
    """Waldmann, section 4.1. The pitch's phase is garbled in print; 0.3 rad is one reading.

    Its constant course spirals into the North Pole after some 14 minutes, and can go no further.
    """
    speed = 300 + 100 * t
    slow = np.sin(math.tau * t / 300)
    roll = slow + 0.5 * np.sin(math.tau * t / 0.85)
    pitch = slow + 0.5 * np.sin(math.tau * t / 1.7 + 0.3)
    heading = slow + 0.5 * np.sin(math.tau * t / 1.7)
    return stack(speed, speed, -speed), from_euler(roll, pitch, heading)


def _parked(t: Floats) -> tuple[Floats, Floats]:
    return np.zeros((3, len(t))), from_euler(0.0, 0.0, np.zeros_like(t))


_ALOFT = FlightPath(motion=_manoeuvres, lat_deg=45, lon_deg=10, height_m=5000, duration_s=60)

FLIGHTS = {
    "manoeuvres": _ALOFT.headed(60),
    "rolls": replace(_ALOFT, motion=_rolls, duration_s=120).headed(60),
    "pole": FlightPath(
        motion=_pole,
        lat_deg=_latitude_short_of_pole_deg(_POLE_SPEED_MPS * _POLE_DURATION_S / 2, _POLE_HEIGHT_M),
        lon_deg=10,
        height_m=_POLE_HEIGHT_M,
        duration_s=_POLE_DURATION_S,
    ),
    "loops": replace(_ALOFT, motion=_loops, duration_s=120).headed(60),
    "coning": replace(_ALOFT, motion=_coning, height_m=100, duration_s=120).headed(60),
    "waldmann-1": FlightPath(
        motion=_waldmann_1,
        lat_deg=-(23 + 12 / 60),
        lon_deg=-(45 + 52 / 60),
        height_m=600,
        duration_s=200,
        north_slaved=True,
    ),
    "parked": replace(_ALOFT, motion=_parked, height_m=100).headed(60),
    **JOURNEYS,
    **PAPERS_FLIGHTS,
}
"""The built-in flights, by name."""
