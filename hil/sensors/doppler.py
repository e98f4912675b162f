"""A Doppler radar: ground speed, and drift angle, which is track less heading."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.config import NotNegative
from flightsw.geo.rotations import wrap_deg
from flightsw.state import Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.drift import generator


class DopplerRadar(SimulatedAid, frozen=True, kw_only=True):
    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 1.0,
        "speed_noise_mps": 0.2,
        "drift_noise_deg": 0.1,
        "scale_sd_ppm": 1000.0,
        "drift_bias_sd_deg": 0.1,
    }
    STATED_BY: ClassVar[Mapping[str, str]] = {
        "speed_noise_mps": "speed_sd_mps",
        "drift_noise_deg": "drift_sd_deg",
        "scale_sd_ppm": "scale_sd_ppm",
        "drift_bias_sd_deg": "drift_bias_sd_deg",
    }

    speed_noise_mps: NotNegative = 0.0
    """White noise on each ground speed."""
    drift_noise_deg: NotNegative = 0.0
    """White noise on each drift angle."""
    scale_sd_ppm: NotNegative = 0.0
    """The size of the speed's scale error, which the seed draws."""
    drift_bias_sd_deg: NotNegative = 0.0
    """The size of the drift angle's constant error, which the seed draws."""

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "doppler noise")
        unit = generator(seed, "doppler constants").standard_normal(2)
        scale, bias_deg = 1 + self.scale_sd_ppm / 1e6 * unit[0], self.drift_bias_sd_deg * unit[1]

        def read(true: Track) -> Mapping[str, Floats]:
            noise = rng.standard_normal((len(true), 2)).T
            speed_mps = scale * np.hypot(true["vn_mps"], true["ve_mps"])
            drift_deg = np.degrees(np.arctan2(true["ve_mps"], true["vn_mps"])) - true["heading_deg"]
            return {
                "ground_speed_mps": np.abs(speed_mps + self.speed_noise_mps * noise[0]),
                "drift_deg": wrap_deg(drift_deg + bias_deg + self.drift_noise_deg * noise[1], -180),
            }

        return read
