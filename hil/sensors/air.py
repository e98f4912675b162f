"""An air data computer: barometric altitude and true airspeed."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.config import NotNegative, Table
from flightsw.geo.rotations import norm
from flightsw.geo.tracks import velocity_ned
from flightsw.state import Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.datasheet import CorrelationTime, Vector
from hil.sensors.drift import Drift, generator


class Air(SimulatedAid, frozen=True, kw_only=True):
    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 20.0,
        "altitude_noise_m": 0.5,
        "altitude_drift_m": 3.0,
        "tas_noise_mps": 0.3,
    }
    STATED_BY: ClassVar[Mapping[str, str]] = {
        "altitude_noise_m": "altitude_sd_m",
        "bias_sd_m": "bias_sd_m",
        "bias_walk_m_per_root_s": "bias_walk_m_per_root_s",
    }
    IS_INTERPOLATED: ClassVar[bool] = True

    altitude_bias_m: float = 0.0
    """A known constant error of the altitude."""
    bias_sd_m: NotNegative = 0.0
    """The size of a further constant error, which the seed draws."""
    bias_walk_m_per_root_s: NotNegative = 0.0
    """How fast the altitude's error wanders without bound."""
    altitude_noise_m: NotNegative = 0.0
    """White noise on each altitude."""
    altitude_drift_m: NotNegative = 0.0
    """The size of an error that wanders within bounds."""
    drift_time_s: CorrelationTime = 600.0
    """The correlation time of that error."""
    tas_bias_mps: float = 0.0
    """A constant error of the true airspeed."""
    tas_noise_mps: NotNegative = 0.0
    """White noise on each true airspeed."""
    wind_ned_mps: Vector = (0.0, 0.0, 0.0)
    """The air's velocity: where it blows to."""

    @classmethod
    def described_by(cls, table: Table, *, is_perfect: bool) -> dict[str, Any]:
        """The default bias there stands for an unknown datum, not for an instrument's error."""
        keys = super().described_by(table, is_perfect=is_perfect)
        keys.pop("bias_sd_m", None)
        changed = super().described_by(table, is_perfect=True)
        return keys | changed | {"altitude_drift_m": 0.0}

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "air noise")
        size = np.array([self.altitude_drift_m])
        drift = Drift(generator(seed, "air drift"), self.rate_hz, size, self.drift_time_s)
        bias_m = self.altitude_bias_m + self.bias_sd_m * generator(seed, "air bias").normal()
        growth = np.array([self.bias_walk_m_per_root_s])
        walk = Drift(generator(seed, "air walk"), self.rate_hz, growth)

        def read(true: Track) -> Mapping[str, Floats]:
            noise = rng.standard_normal((len(true), 2)).T
            error_m = bias_m + walk.take(len(true))[0] + self.altitude_noise_m * noise[0]
            tas_mps = norm(velocity_ned(true) - np.array(self.wind_ned_mps)[:, None])
            tas_mps = tas_mps + self.tas_bias_mps + self.tas_noise_mps * noise[1]
            altitude_m = true["height_m"] + error_m + drift.take(len(true))[0]
            return {"altitude_m": altitude_m, "tas_mps": np.maximum(tas_mps, 0)}

        return read
