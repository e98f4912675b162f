"""One span of a flight: from its motion to its position and to what a perfect IMU senses."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsw.errors import InputError
from flightsw.geo import ellipsoid
from flightsw.geo.rotations import (
    conjugate,
    cross,
    from_euler,
    multiply,
    norm,
    rotate,
    stack,
    z_axis,
)
from flightsw.state import Floats
from hil.trajectory import earth
from hil.trajectory.path import FlightPath
from hil.trajectory.piecewise import Curve, Integral, Panels, tail

SPAN_S = 64
_WIDEST_PANEL_S = 4
_NARROWEST_PANEL_S = 1e-6
_MOST_PANELS = 40_000
"""In a span: enough for vibration at 200 Hz, in about half a gigabyte."""
_FIT_TOLERANCE = 2e-14
_FRAME_TOLERANCE = 1e-15
_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Place:
    """Where the level frame is. Its quaternion holds the n-vector and the level axes alike."""

    level_to_ecef: Floats
    height_m: float

    @staticmethod
    def start_of(path: FlightPath) -> "Place":
        ned_to_ecef = ellipsoid.ned_to_ecef(math.radians(path.lat_deg), math.radians(path.lon_deg))
        level_to_ned = from_euler(0.0, 0.0, math.radians(path.azimuth_deg))
        return Place(multiply(ned_to_ecef, level_to_ned), path.height_m)


@dataclass(frozen=True)
class Nodes:
    """A span at its panels' points, from which to work out what other instruments sense."""

    panels: Panels
    level_to_ecef: Floats
    height_m: Floats
    body_to_level: Floats
    force_level: Floats


@dataclass(frozen=True)
class Span:
    """SPAN_S seconds of flight, as functions of the time since they began."""

    state: Curve
    """Level-to-ECEF (4), height (1), velocity in the level frame (3) and body-to-level (4)."""
    sensed: Integral
    """Of angular rate (3) and specific force (3), on body axes."""
    nodes: Nodes
    end: Place


def fly(path: FlightPath, gravitation: earth.Gravitation, start_s: float, start: Place) -> Span:
    """Work out the span that begins at this time and place."""
    panels, motion = _resolve(path, start_s)
    v_level, body_to_level = motion[:3], motion[3:]
    height_m = start.height_m - panels.integral(v_level[2:])[0]
    level_to_ecef = _carry_frame(panels, start, height_m, v_level, path.north_slaved)
    if level_to_ecef is None:
        hazard = "a pole for its north-slaved frame" if path.north_slaved else "the Earth's centre"
        raise InputError(
            f"between {start_s:g} and {start_s + SPAN_S:g} s the flight comes too near {hazard}; "
            "end it sooner or start it elsewhere"
        )

    ecef_to_level, level_to_body = conjugate(level_to_ecef), conjugate(body_to_level)
    axis_level = z_axis(level_to_ecef)
    earth_rate = ellipsoid.RATE_RADPS * axis_level
    transport_rate = earth.transport_rate(axis_level, height_m, v_level, path.north_slaved)
    gravity_ecef = earth.gravity(ellipsoid.position(-z_axis(ecef_to_level), height_m), gravitation)
    force_level = (
        panels.derivative(v_level)
        + cross(2 * earth_rate + transport_rate, v_level)
        - rotate(ecef_to_level, gravity_ecef)
    )
    turn_body = 2 * multiply(level_to_body, panels.derivative(body_to_level))[1:]
    rate_body = turn_body + rotate(level_to_body, earth_rate + transport_rate)
    return Span(
        state=Curve(panels, stack(*level_to_ecef, height_m, *motion)),
        sensed=Integral(panels, stack(*rate_body, *rotate(level_to_body, force_level))),
        nodes=Nodes(panels, level_to_ecef, height_m, body_to_level, force_level),
        end=Place(level_to_ecef[:, -1, -1].copy(), float(height_m[-1, -1])),
    )


def _resolve(path: FlightPath, start_s: float) -> tuple[Panels, Floats]:
    """Halve panels until polynomials follow the motion. Gives them, and the motion on them."""
    breaks = {t - start_s for t in path.breaks_s if start_s < t < start_s + SPAN_S}
    edges = np.array(sorted(breaks.union(range(0, SPAN_S + 1, _WIDEST_PANEL_S))), dtype=np.float64)
    trial = Panels(edges[:-1], edges[1:])
    starts, motions = [], []
    while True:
        motion = _sample(path, start_s + trial.times())
        fits = _fits(motion, (start_s + trial.end_s) / trial.half_s)
        starts.append(trial.start_s[fits])
        motions.append(motion[:, :, fits])
        if fits.all():
            break
        left, half, right = trial.start_s[~fits], trial.half_s[~fits], trial.end_s[~fits]
        if sum(map(len, starts)) + 2 * len(half) > _MOST_PANELS:
            raise InputError(
                f"between {start_s:g} and {start_s + SPAN_S:g} s the flight's motion is too fast "
                "or too rough to follow; lower its frequency or its amplitude"
            )
        if half.min() < _NARROWEST_PANEL_S:
            raise InputError(
                f"the flight's motion is not smooth near {start_s + left[half.argmin()]:.4f} s; "
                "keep velocity and attitude continuous, and list their corners in breaks_s"
            )
        trial = Panels(np.append(left, left + half), np.append(left + half, right))
    order = np.argsort(np.concatenate(starts))
    edges = np.append(np.concatenate(starts)[order], SPAN_S)
    return Panels(edges[:-1], edges[1:]), np.concatenate(motions, axis=2).take(order, axis=2)


def _sample(path: FlightPath, time_s: Floats) -> Floats:
    """Velocity (3) and unit quaternion (4) at the panels' points."""
    v_level, body_to_level = path.motion(time_s.ravel())
    if len(v_level) != 3 or len(body_to_level) != 4:
        raise InputError("a flight's motion must give a 3 × N velocity and a 4 × N quaternion")
    motion = stack(time_s.ravel(), *v_level, *body_to_level)[1:].reshape(7, *time_s.shape)
    length = norm(motion[3:])
    sound = np.isfinite(motion).all(axis=0) & (length > 0)
    if not sound.all():
        raise InputError(f"the flight's motion is undefined at {time_s[~sound].min():g} s")
    # q and −q are one attitude, but only one of them continues the panel's curve.
    motion[3:] /= np.copysign(length, (motion[3:] * motion[3:, :1]).sum(axis=0))
    return motion


def _fits(motion: Floats, age: Floats) -> NDArray[np.bool_]:
    """Which panels are narrow enough. `age` is the time at their end, in their own half-widths."""
    v_level, body_to_level = motion[:3], motion[3:]
    v_scaled = v_level / np.maximum(np.abs(v_level).max(axis=(0, 1)), 1.0)
    # What the IMU senses is made of products like the last two, which vary faster than any factor.
    values = stack(
        *v_scaled,
        *body_to_level,
        *z_axis(body_to_level),
        *rotate(conjugate(body_to_level), v_scaled),
    )
    # Time itself is rounded, more coarsely as it grows, and no halving gets below that noise.
    noise = np.finfo(np.float64).eps * age * np.ptp(values, axis=1).max(axis=0)
    return np.asarray(tail(values).max(axis=0) <= _FIT_TOLERANCE + 2 * noise)


def _carry_frame(
    panels: Panels, start: Place, height_m: Floats, v_level: Floats, north_slaved: bool
) -> Floats | None:
    """Level-to-ECEF by Picard iteration, or None if the frame turns too fast to follow."""
    level_to_ecef = first = start.level_to_ecef[:, None, None]
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            rate = earth.transport_rate(z_axis(level_to_ecef), height_m, v_level, north_slaved)
            previous = level_to_ecef
            level_to_ecef = first + panels.integral(multiply(previous, stack(0.0, *rate / 2)))
            level_to_ecef /= norm(level_to_ecef)
            if np.abs(level_to_ecef - previous).max() <= _FRAME_TOLERANCE:
                return level_to_ecef if tail(level_to_ecef).max() <= _FIT_TOLERANCE else None
    return None
