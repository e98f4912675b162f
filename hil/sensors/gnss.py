"""A GNSS receiver's fixes of position and velocity."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.config import NotNegative, Positive, Table
from flightsw.state import POSITION_FIELDS, VELOCITY_FIELDS, Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.datasheet import CorrelationTime
from hil.sensors.drift import Drift, generator
from hil.sensors.geometry import moved


class Jump(Table, frozen=True, kw_only=True):
    """An offset in the fixes that describe [at_s, at_s + duration_s), in the source's time base."""

    at_s: float
    """When it begins."""
    duration_s: Positive | None = None
    """How long it lasts. By default, to the end."""
    north_m: float = 0.0
    """How far the fixes move northward."""
    east_m: float = 0.0
    """How far the fixes move eastward."""
    down_m: float = 0.0
    """How far the fixes move downward."""

    def step_ned(self, time_s: Floats) -> Floats:
        since_s = np.round(time_s - self.at_s, 6)
        is_on = (since_s >= 0) & (since_s < (self.duration_s or np.inf))
        return np.outer([self.north_m, self.east_m, self.down_m], is_on)


class GnssReceiver(SimulatedAid, frozen=True, kw_only=True):
    """Each figure is one sigma on each of north, east and down."""

    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 1.0,
        "position_noise_m": 1.5,
        "velocity_noise_mps": 0.05,
    }
    STATED_BY: ClassVar[Mapping[str, str]] = {
        "position_noise_m": "position_sd_m",
        "height_noise_m": "height_sd_m",
        "velocity_noise_mps": "velocity_sd_mps",
    }

    position_noise_m: NotNegative = 0.0
    """White noise on each position."""
    height_noise_m: NotNegative | None = None
    """White noise on each height, in place of `position_noise_m`."""
    position_drift_m: NotNegative = 0.0
    """The size of an error of position that wanders within bounds."""
    drift_time_s: CorrelationTime = 100.0
    """The correlation time of that error."""
    velocity_noise_mps: NotNegative = 0.0
    """White noise on each velocity."""
    jumps: tuple[Jump, ...] = ()
    """Spans of time in which the fixes are displaced."""

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "gnss noise")
        size = np.full(3, self.position_drift_m)
        drift = Drift(generator(seed, "gnss drift"), self.rate_hz, size, self.drift_time_s)
        noise_m = np.full((3, 1), self.position_noise_m)
        if self.height_noise_m is not None:
            noise_m[2] = self.height_noise_m

        def read(true: Track) -> Mapping[str, Floats]:
            noise = rng.standard_normal((len(true), 6)).T
            step_ned = noise_m * noise[:3] + drift.take(len(true))
            step_ned += sum(jump.step_ned(true["time_s"]) for jump in self.jumps)
            fix = moved(true, step_ned, self.velocity_noise_mps * noise[3:])
            return {name: fix[name] for name in (*POSITION_FIELDS, *VELOCITY_FIELDS)}

        return read
