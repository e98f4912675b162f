"""The barometric altitude at each IMU sample, for the vertical loop."""

import numpy as np

from flightsw.state import Floats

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
