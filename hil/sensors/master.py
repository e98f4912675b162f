"""A better INS on the same body (R-977 section 4.7), with white errors."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.config import NotNegative
from flightsw.state import STATE_FIELDS, Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.drift import generator
from hil.sensors.geometry import moved


class MasterIns(SimulatedAid, frozen=True, kw_only=True):
    """Each figure is one sigma on each of north, east and down."""

    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 1.0,
        "position_noise_m": 1.0,
        "velocity_noise_mps": 0.02,
        "attitude_noise_deg": 0.02,
    }
    STATED_BY: ClassVar[Mapping[str, str]] = {
        "position_noise_m": "position_sd_m",
        "velocity_noise_mps": "velocity_sd_mps",
        "attitude_noise_deg": "attitude_sd_deg",
    }

    position_noise_m: NotNegative = 0.0
    """White noise on each position."""
    velocity_noise_mps: NotNegative = 0.0
    """White noise on each velocity."""
    attitude_noise_deg: NotNegative = 0.0
    """White noise on each attitude."""

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "master noise")

        def read(true: Track) -> Mapping[str, Floats]:
            noise = rng.standard_normal((len(true), 9)).T
            state = moved(
                true,
                self.position_noise_m * noise[:3],
                self.velocity_noise_mps * noise[3:6],
                np.radians(self.attitude_noise_deg) * noise[6:],
            )
            return {name: state[name] for name in STATE_FIELDS[1:]}

        return read
