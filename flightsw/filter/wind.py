"""The wind, after R-977 section 4.5: velocity over the ground, less that through the air."""

import math

import numpy as np

from flightsw.aids.aid import Prediction, Reading

_SMOOTHING_S = 10.0
_SLOWEST_MPS = 8.0
"""Any slower, a pitot tube reads noise."""


class Wind:
    """With no vanes to say otherwise, the wind is taken to be level, and sideslip to be nil."""

    def __init__(self) -> None:
        self.north_east_mps = np.zeros(2)
        self._weight = 0.0
        self._last_s = -math.inf

    def add(self, reading: Reading, view: Prediction) -> None:
        tas_mps = reading.get("tas_mps", reading.get("ias_mps", 0) * _tas_for_ias(view.height_m))
        velocity, heading = view.ecef_to_ned @ view.velocity, view.heading()
        if tas_mps < max(_SLOWEST_MPS, abs(velocity[2])) or heading is None:
            return
        # Banked, the angle of attack swings the nose off the path, so those readings count less.
        wings = (view.ecef_to_ned @ view.body_to_ecef)[2]
        weight = max(wings[2], 0) ** 16
        level_mps = math.sqrt(tas_mps**2 - velocity[2] ** 2)
        wind = velocity[:2] - level_mps * np.array([math.cos(heading[0]), math.sin(heading[0])])
        fading = math.exp(min(self._last_s - reading["time_s"], 0) / _SMOOTHING_S)
        self._weight, self._last_s = self._weight * fading + weight, reading["time_s"]
        if weight > 0:
            self.north_east_mps += (wind - self.north_east_mps) * weight / self._weight


def _tas_for_ias(height_m: float) -> float:
    """In the standard atmosphere, leaving out compressibility."""
    height_m = min(max(height_m, -1000), 30_000)
    density = (1 - min(height_m, 11_000) / 44_330.8) ** 4.25588 * math.exp(
        -max(height_m - 11_000, 0) / 6341.6
    )
    return float(density**-0.5)
