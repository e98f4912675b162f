"""The reading that a constraint gets: how the vehicle has moved over the last second."""

import math
from collections.abc import Iterator, Mapping, Sequence

from flightsw.filter.epoch import Epoch
from flightsw.filter.kalman import Kalman
from flightsw.geo.ellipsoid import EARTH_RATE
from flightsw.geo.matrices import length

SPAN_S = 1.0
_FIELDS = ("time_s", "turn_radps", "acceleration_mps2", "speed_sd_mps")


class Motion(Mapping[str, float]):
    """Most constraints never look, so each field is worked out on demand."""

    def __init__(self, recent: Sequence[Epoch], kalman: Kalman) -> None:
        self._first, self._now, self._kalman = recent[0], recent[-1], kalman

    def __getitem__(self, key: str) -> float:
        if key == "speed_sd_mps":
            return math.sqrt(max(self._kalman.variances()[3:5]))
        first, now = self._first, self._now
        span_s = max((now.time_ns - first.time_ns) / 1e9, 1e-9)
        if key == "turn_radps":
            turn = (now.dtheta_total - first.dtheta_total) / span_s - self._kalman.biases()[0][:3]
            return length(turn - EARTH_RATE @ now.body_to_ecef)
        if key == "acceleration_mps2":
            force = now.ecef_to_ned @ now.dv_ecef_since(first) / span_s
            return length(force[:2]) if span_s > SPAN_S / 2 else math.inf
        return {"time_s": now.time_ns / 1e9}[key]

    def __iter__(self) -> Iterator[str]:
        return iter(_FIELDS)

    def __len__(self) -> int:
        return len(_FIELDS)
