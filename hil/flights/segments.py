"""A flight as a list of segments, each in closed form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np

from flightsw.config import Table
from flightsw.errors import BadKey
from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2
from flightsw.geo.rotations import from_euler, stack
from flightsw.state import Floats
from hil.trajectory.path import FlightPath

Speed = Annotated[float, msgspec.Meta(ge=0, le=1e4)]
_Angle = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]
_USUAL_RAMP_S = 3.0


class Segment(Table, frozen=True, kw_only=True):
    """One of `[[imu.segments]]`. It begins and ends level, and with only a duration it holds."""

    duration_s: Annotated[float, msgspec.Meta(ge=0.01, le=1e7)]
    """How long it lasts."""
    to_speed_mps: Speed | None = None
    """The speed along the path at its end. By default the speed does not change."""
    climb_m: float = 0.0
    """The height gained."""
    turn_deg: _Angle = 0.0
    """The change of heading, positive to the right."""
    roll_deg: _Angle = 0.0
    """A roll about the path. The angle stays afterwards."""
    loop_deg: _Angle = 0.0
    """A loop, as a multiple of 180, positive nose up. It cannot go with a climb or a turn."""
    banked: bool = True
    """Whether a turn is coordinated, or flat like a car's."""
    ramp_s: Annotated[float, msgspec.Meta(ge=0.001)] | None = None
    """How long each rate takes to build up, and to die away."""


@dataclass(frozen=True)
class _Leg:
    """A segment, and the state in which it begins."""

    segment: Segment
    start_s: float
    speed_mps: float
    heading_deg: float
    roll_deg: float

    @property
    def ramp_s(self) -> float:
        return self.segment.ramp_s or min(_USUAL_RAMP_S, self.segment.duration_s / 3)

    @property
    def end_speed_mps(self) -> float:
        return self.speed_mps if self.segment.to_speed_mps is None else self.segment.to_speed_mps

    def breaks_s(self) -> list[float]:
        length_s, ramp_s = self.segment.duration_s, self.ramp_s
        return [round(self.start_s + t, 9) for t in (ramp_s, length_s - ramp_s, length_s)]

    def followed_by(self, segment: Segment) -> "_Leg":
        """Half a loop ends upside down, and facing the way it came."""
        done = self.segment
        return _Leg(
            segment,
            self.start_s + done.duration_s,
            self.end_speed_mps,
            (self.heading_deg + done.turn_deg + done.loop_deg) % 360,
            (self.roll_deg + done.roll_deg + done.loop_deg) % 360,
        )

    def check(self, key: str) -> None:
        segment = self.segment
        if self.ramp_s > segment.duration_s / 2:
            raise BadKey(f"{key}.ramp_s", "must be at most half of duration_s")
        if segment.loop_deg % 180:
            raise BadKey(f"{key}.loop_deg", "a segment ends level, so give a multiple of 180")
        if segment.loop_deg and (segment.climb_m or segment.turn_deg):
            raise BadKey(f"{key}.loop_deg", "cannot go with a climb or a turn; split the segment")
        climb_mps = abs(segment.climb_m) / (segment.duration_s - self.ramp_s)
        slowest_mps = min(self.speed_mps, self.end_speed_mps)
        if climb_mps and climb_mps >= slowest_mps:
            raise BadKey(
                f"{key}.climb_m",
                f"needs a vertical speed of {climb_mps:.3g} m/s, and the flight's speed is as low "
                f"as {slowest_mps:g} m/s. Speed up in a segment before it, or take longer",
            )

    def motion(self, t: Floats) -> Floats:
        """Velocity (3) and body-to-level (4)."""
        segment = self.segment
        done, rate, surge = _progress(t - self.start_s, segment.duration_s, self.ramp_s)
        gain_mps = self.end_speed_mps - self.speed_mps
        speed = self.speed_mps + gain_mps * done
        heading = np.radians(self.heading_deg + segment.turn_deg * done)
        roll = np.radians(self.roll_deg + segment.roll_deg * done)
        slope = np.radians(segment.loop_deg * done)
        if segment.climb_m:
            slope = np.arcsin(segment.climb_m * rate / speed)
        cos, sin = np.cos(slope), np.sin(slope)
        if segment.turn_deg and segment.banked:
            # The wings tilt until lift alone bends the path and bears the weight.
            lift_right = speed * cos * math.radians(segment.turn_deg) * rate
            pull_up = (segment.climb_m * surge - gain_mps * rate * sin) / cos
            roll += np.arctan2(lift_right, STANDARD_GRAVITY_MPS2 * cos + pull_up)
        v_level = speed * stack(cos * np.cos(heading), cos * np.sin(heading), -sin)
        return np.concatenate([v_level, from_euler(roll, slope, heading)])


def _progress(t: Floats, duration_s: float, ramp_s: float) -> tuple[Floats, Floats, Floats]:
    """From 0 to 1, with its two derivatives. The rate is steady between two quintic ramps."""
    t = np.clip(t, 0, duration_s)
    is_late = t > duration_s / 2
    from_end_s = np.where(is_late, duration_s - t, t)
    x, steady = np.minimum(from_end_s / ramp_s, 1), 1 / (duration_s - ramp_s)
    part = steady * (ramp_s * x**4 * (2.5 + x * (x - 3)) + np.maximum(from_end_s - ramp_s, 0))
    rate = steady * x**3 * (10 + x * (6 * x - 15))
    surge = steady * 30 * (x * (1 - x)) ** 2 / ramp_s
    return np.where(is_late, 1 - part, part), rate, np.where(is_late, -surge, surge)


def from_segments(segments: Sequence[Segment], start_speed_mps: float = 0.0) -> FlightPath:
    """It starts north, and after the last segment goes straight on."""
    legs = [_Leg(segments[0], 0.0, start_speed_mps, 0.0, 0.0)]
    for segment in segments[1:]:
        legs.append(legs[-1].followed_by(segment))
    for index, leg in enumerate(legs):
        leg.check(f"imu.segments[{index}]")
    starts_s = np.array([leg.start_s for leg in legs[1:]])

    def motion(t: Floats) -> tuple[Floats, Floats]:
        numbers, values = np.searchsorted(starts_s, t), np.empty((7, len(t)))
        for number in np.flatnonzero(np.bincount(numbers)):
            values[:, numbers == number] = legs[number].motion(t[numbers == number])
        return values[:3], values[3:]

    breaks_s = tuple(t for leg in legs for t in leg.breaks_s())
    return FlightPath(motion=motion, duration_s=breaks_s[-1], breaks_s=breaks_s)
