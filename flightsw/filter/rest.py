"""Whether the vehicle is at rest, as levelling assumes."""

import math
from collections import deque

import numpy as np

from flightsw.filter.epoch import Epoch
from flightsw.filter.tuning import Tuning
from flightsw.geo.matrices import length

_WINDOW_NS = 10 * 10**9
_SWAY_RAD, _SWAY_MPS = math.radians(3), 0.5
"""Wind, a running engine and people getting in do less."""
_STEADY_RADPS, _STEADY_BIASES = math.radians(1), 10
"""A steady turn is told from a bias only by its size."""


class RestCheck:
    """At rest the IMU's totals grow in straight lines, whatever its biases."""

    def __init__(self, tuning: Tuning, first: Epoch) -> None:
        self._most_radps = _STEADY_RADPS + _STEADY_BIASES * math.sqrt(3) * tuning.gyro.bias
        self._recent = deque([first])

    def motion(self, now: Epoch) -> str:
        """What the vehicle has done, if it has not kept still."""
        recent = self._recent
        recent.append(now)
        while len(recent) > 2 and recent[0].time_ns < now.time_ns - _WINDOW_NS:
            recent.popleft()
        time_s = np.array([epoch.time_ns - recent[0].time_ns for epoch in recent]) / 1e9
        totals = np.array([(epoch.dtheta_total, epoch.dv_total) for epoch in recent])
        rates = (totals[-1] - totals[0]) / time_s[-1]
        off_line = totals - totals[0] - time_s[:, None, None] * rates
        turn_rad, push_mps = np.linalg.norm(off_line, axis=2).max(axis=0).tolist()
        if turn_rad > _SWAY_RAD or (length(rates[0]) - self._most_radps) * time_s[-1] > _SWAY_RAD:
            return "turned"
        return "was pushed or tilted" if push_mps > _SWAY_MPS else ""
