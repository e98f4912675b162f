"""What defines a simulated flight."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flightsw.geo.rotations import to_euler
from flightsw.state import STATE_FIELDS, Floats, State

MOTION_FIELDS = STATE_FIELDS[4:]
"""Velocity and attitude."""

Motion = Callable[[Floats], tuple[Floats, Floats]]
"""From N times in seconds to the velocity in the level frame (3 × N, m/s, z down) and the
body-to-level quaternion (4 × N). Continuous for all t ≥ 0, and smooth between the breaks."""


@dataclass(frozen=True, kw_only=True)
class FlightPath:
    """A start, and a motion relative to a level frame that travels with the aircraft."""

    motion: Motion
    time_s: float = 0.0
    """What its source's clock reads at the start. The motion's own time is from zero."""
    lat_deg: float = 45.0
    lon_deg: float = 10.0
    height_m: float = 100.0
    duration_s: float = 60.0
    """How long it is flown unless someone says otherwise."""
    azimuth_deg: float = 0.0
    """Where the level frame's x axis points at the start, clockwise from north."""
    north_slaved: bool = False
    """Whether the frame keeps that azimuth. If not, it never turns about the vertical, and so can
    cross a pole."""
    breaks_s: tuple[float, ...] = ()
    """Times at which the acceleration or the angular rate jumps."""

    def __post_init__(self) -> None:
        State(lat_deg=self.lat_deg, lon_deg=self.lon_deg, height_m=self.height_m)  # validates

    def headed(self, heading_deg: float) -> Self:
        """The same flight, turned about the vertical so that it starts on this heading."""
        _, body_to_level = self.motion(np.zeros(1))
        _, _, heading_rad = to_euler(body_to_level).ravel()
        return replace(self, azimuth_deg=heading_deg - math.degrees(heading_rad))
