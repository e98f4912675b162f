"""When a simulated IMU samples: stamp k is floor(k·10⁹ / rate) ns into the flight."""

import math
from fractions import Fraction

import numpy as np

from flightsw.errors import InputError
from flightsw.state import MAX_TIME_S, Ints

NS_PER_S = 10**9


class Stamps:
    """The stamps of an IMU of one rate, in exact arithmetic."""

    def __init__(self, rate_hz: float) -> None:
        if not 25 <= rate_hz <= 8192:
            raise InputError(f"rate_hz must lie between 25 and 8192, not {rate_hz:g}")
        self._period_ns = NS_PER_S / Fraction(rate_hz).limit_denominator(10**6)

    def count(self, duration_s: float) -> int:
        """The number of the first stamp at or after this time."""
        if not 0 < duration_s <= MAX_TIME_S:
            raise InputError(
                f"the duration must be over 0 and at most {MAX_TIME_S:g} s, not {duration_s:g}"
            )
        return math.ceil(max(round(duration_s * NS_PER_S), 1) / self._period_ns)

    def edges_ns(self, first: int, last: int) -> Ints:
        """Stamps `first` to `last`, both included."""
        numerator, denominator = self._period_ns.as_integer_ratio()
        # Whole nanoseconds and remainders are kept apart, so that nothing overflows.
        start, start_rest = divmod(first * numerator, denominator)
        step, step_rest = divmod(numerator, denominator)
        k = np.arange(last - first + 1, dtype=np.int64)
        return start + k * step + (start_rest + k * step_rest) // denominator
