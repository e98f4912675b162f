"""A pitot tube, which gives true airspeed."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.config import NotNegative
from flightsw.geo.rotations import norm
from flightsw.geo.tracks import velocity_ned
from flightsw.state import Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.datasheet import Vector
from hil.sensors.drift import generator


class Pitot(SimulatedAid, frozen=True, kw_only=True):
    TYPICAL: ClassVar[Mapping[str, Any]] = {"rate_hz": 5.0, "speed_noise_mps": 0.3}
    STATED_BY: ClassVar[Mapping[str, str]] = {
        "speed_noise_mps": "speed_sd_mps",
        "scale_sd_ppm": "scale_sd_ppm",
    }

    speed_noise_mps: NotNegative = 0.0
    """White noise on each reading."""
    scale_sd_ppm: NotNegative = 0.0
    """The size of the scale error, which the seed draws."""
    wind_ned_mps: Vector = (0.0, 0.0, 0.0)
    """The air's velocity: where it blows to. By default, that of `[imu.air]`."""

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "airspeed noise")
        scale = 1 + self.scale_sd_ppm / 1e6 * generator(seed, "airspeed scale").normal()

        def read(true: Track) -> Mapping[str, Floats]:
            tas_mps = scale * norm(velocity_ned(true) - np.array(self.wind_ned_mps)[:, None])
            noise_mps = self.speed_noise_mps * rng.standard_normal(len(true))
            return {"tas_mps": np.maximum(tas_mps + noise_mps, 0)}

        return read
