"""Whether GNSS is aiding the solution, by what the `filter` topic says."""

import math

from hil.gateways.translator import Fields

_LATELY_S = 3.0


class GnssWatch:
    def __init__(self) -> None:
        self._used, self._used_s = 0.0, -math.inf

    def add(self, status: Fields | None) -> None:
        used = status and status.get("gnss_used")
        if status and isinstance(used, int | float):
            self._used_s = status["time_s"] if used > self._used else self._used_s
            self._used = used

    def is_aiding(self, time_s: float) -> bool:
        return -_LATELY_S < time_s - self._used_s < _LATELY_S
