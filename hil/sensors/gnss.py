"""A GNSS receiver's fixes of position and velocity."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw import ellipsoid
from flightsw.rotations import rotate, stack, wrap_deg
from flightsw.state import Floats, Track
from flightsw.tables import NotNegative
from hil.sensors.aid import Aid, Reader
from hil.sensors.datasheet import CorrelationTime
from hil.sensors.drift import Drift, generator


class Gnss(Aid, frozen=True, kw_only=True):
    """Each figure is one sigma on each of north, east and down."""

    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 1.0,
        "position_noise_m": 1.5,
        "velocity_noise_mps": 0.05,
    }

    position_noise_m: NotNegative = 0.0
    position_drift_m: NotNegative = 0.0
    drift_time_s: CorrelationTime = 100.0
    velocity_noise_mps: NotNegative = 0.0

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "gnss noise")
        size = np.full(3, self.position_drift_m)
        drift = Drift(generator(seed, "gnss drift"), self.rate_hz, size, self.drift_time_s)

        def read(true: Track) -> Mapping[str, Floats]:
            noise = rng.standard_normal((len(true), 6)).T
            fix = _moved(true, self.position_noise_m * noise[:3] + drift.take(len(true)))
            for name, unit in zip(("vn_mps", "ve_mps", "vd_mps"), noise[3:], strict=True):
                fix[name] = true[name] + self.velocity_noise_mps * unit
            return fix

        return read


def _moved(true: Track, step_ned: Floats) -> dict[str, Floats]:
    """By tipping the n-vector, which holds at a pole too."""
    lat, lon, height_m = np.radians(true["lat_deg"]), np.radians(true["lon_deg"]), true["height_m"]
    prime_m = ellipsoid.prime_vertical_m(np.sin(lat))
    meridian_m = prime_m**3 * (1 - ellipsoid.E2) / ellipsoid.SEMI_MAJOR_M**2
    up_ned = stack(step_ned[0] / (meridian_m + height_m), step_ned[1] / (prime_m + height_m), -1.0)
    x, y, z = rotate(ellipsoid.ned_to_ecef(lat, lon), up_ned)
    return {
        "lat_deg": np.degrees(np.arctan2(z, np.hypot(x, y))),
        "lon_deg": wrap_deg(np.degrees(np.arctan2(y, x)), -180),
        "height_m": height_m - step_ned[2],
    }
