"""The wind, after R-977 section 4.5: velocity over the ground, less that through the air."""

import math

import numpy as np

from flightsw.aids.aid import Prediction, Reading
from flightsw.aids.airspeed import SLOWEST_MPS, true_airspeed_mps

_SMOOTHING_S = 10.0


class Wind:
    """With no vanes to say otherwise, the wind is taken to be level, and sideslip to be nil."""

    def __init__(self) -> None:
        self.north_east_mps = np.zeros(2)
        self._weight = 0.0
        self._last_s = -math.inf

    def add(self, reading: Reading, view: Prediction) -> None:
        tas_mps = true_airspeed_mps(reading, view.height_m)
        if tas_mps < SLOWEST_MPS:
            return
        velocity, heading = view.ecef_to_ned @ view.velocity, view.heading()
        if tas_mps < abs(velocity[2]) or heading is None:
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
