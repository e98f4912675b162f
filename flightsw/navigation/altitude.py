"""The barometric altitude at each IMU sample, for the vertical loop."""

import numpy as np

from flightsw.aids.baro import Baro
from flightsw.source import Readings
from flightsw.state import Floats, Ints, to_ns

_LONGEST_GAP_S = 5.0
_LONGEST_HOLD_S = 1.0


def altitude_at(time_s: Floats, read_s: Floats, altitude_m: Floats) -> Floats:
    """On a line between readings, or held just after one. Elsewhere NaN: the loop then coasts."""
    if not len(read_s):
        return np.full(len(time_s), np.nan)
    after = np.searchsorted(read_s, time_s, side="right")
    since_s = time_s - read_s[np.maximum(after - 1, 0)]
    is_between = np.append(np.diff(read_s, prepend=-np.inf) <= _LONGEST_GAP_S, False)[after]
    is_held = (after > 0) & (since_s <= _LONGEST_HOLD_S)
    held_m = np.where(is_held, altitude_m[np.maximum(after - 1, 0)], np.nan)
    return np.where(is_between, np.interp(time_s, read_s, altitude_m), held_m)


class Altimeter:
    """Keeps the readings around the samples being fed."""

    def __init__(self, baro: Baro, start_ns: int) -> None:
        self._offset_m = baro.offset_m
        self._start_ns, self._zero_ns = start_ns, start_ns + to_ns(baro.delay_s)
        self._read_s: Floats = np.empty(0)
        self._altitude_m: Floats = np.empty(0)

    def add(self, readings: Readings) -> None:
        read_s = np.append(self._read_s, (readings.time_ns - self._zero_ns) / 1e9)
        altitude_m = np.append(self._altitude_m, readings.values["altitude_m"] + self._offset_m)
        is_in_order = np.diff(np.maximum.accumulate(read_s), prepend=-np.inf) > 0
        self._read_s, self._altitude_m = read_s[is_in_order], altitude_m[is_in_order]

    def at(self, time_ns: Ints) -> Floats:
        time_s = (time_ns - self._start_ns) / 1e9
        if not len(time_s):
            return time_s
        self._forget_before(time_s[0])
        return altitude_at(time_s, self._read_s, self._altitude_m)

    def _forget_before(self, time_s: float) -> None:
        first = max(int(np.searchsorted(self._read_s, time_s)) - 1, 0)
        self._read_s, self._altitude_m = self._read_s[first:], self._altitude_m[first:]
