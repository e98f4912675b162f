"""An air data computer: barometric altitude and true airspeed."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.rotations import norm, stack
from flightsw.state import Floats, Track
from flightsw.tables import NotNegative
from hil.sensors.aid import Aid, Reader
from hil.sensors.datasheet import CorrelationTime, Vector
from hil.sensors.drift import Drift, generator


class Air(Aid, frozen=True, kw_only=True):
    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 20.0,
        "altitude_noise_m": 0.5,
        "altitude_drift_m": 3.0,
        "tas_noise_mps": 0.3,
    }
    IS_INTERPOLATED: ClassVar[bool] = True

    altitude_bias_m: float = 0.0
    altitude_noise_m: NotNegative = 0.0
    altitude_drift_m: NotNegative = 0.0
    drift_time_s: CorrelationTime = 600.0
    tas_bias_mps: float = 0.0
    tas_noise_mps: NotNegative = 0.0
    wind_ned_mps: Vector = (0.0, 0.0, 0.0)
    """The air's velocity: where it blows to."""

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "air noise")
        size = np.array([self.altitude_drift_m])
        drift = Drift(generator(seed, "air drift"), self.rate_hz, size, self.drift_time_s)

        def read(true: Track) -> Mapping[str, Floats]:
            noise = rng.standard_normal((len(true), 2)).T
            error_m = self.altitude_bias_m + self.altitude_noise_m * noise[0]
            v_ned = stack(true["vn_mps"], true["ve_mps"], true["vd_mps"])
            tas_mps = norm(v_ned - np.array(self.wind_ned_mps)[:, None])
            return {
                "altitude_m": true["height_m"] + error_m + drift.take(len(true))[0],
                "tas_mps": np.maximum(
                    tas_mps + self.tas_bias_mps + self.tas_noise_mps * noise[1], 0
                ),
            }

        return read
