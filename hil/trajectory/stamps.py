"""When a simulated IMU samples: stamp k is floor(k·10⁹ / rate) ns into the flight."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from flightsw.errors import InputError
from flightsw.state import MAX_TIME_S, Ints
from hil.trajectory.span import SPAN_S

NS_PER_S = 10**9
_FIRST_BATCH = 1024
_LARGEST_BATCH = 8192
"""Larger ones are hardly faster, and their scratch arrays fragment the heap."""


class Stamps:
    """The stamps of an IMU of one rate, in exact arithmetic."""

    def __init__(self, rate_hz: float) -> None:
        if not 1 <= rate_hz <= 8192:
            raise InputError(f"rate_hz must lie between 1 and 8192, not {rate_hz:g}")
        self.rate_hz = Fraction(rate_hz).limit_denominator(10**6)
        self._period_ns = NS_PER_S / self.rate_hz

    def count(self, duration_s: float) -> int:
        """The number of the first stamp at or after this time."""
        if not 0 < duration_s <= MAX_TIME_S:
            raise InputError(
                f"the duration must be over 0 and at most {MAX_TIME_S:g} s, not {duration_s:g}"
            )
        return math.ceil(max(round(duration_s * NS_PER_S), 1) / self._period_ns)

    def count_until(self, time_ns: int) -> int:
        """The number of the last stamp at or before this time."""
        numerator, denominator = self._period_ns.as_integer_ratio()
        return ((time_ns + 1) * denominator - 1) // numerator

    def edges_ns(self, first: int, last: int) -> Ints:
        """Stamps `first` to `last`, both included."""
        numerator, denominator = self._period_ns.as_integer_ratio()
        # Whole nanoseconds and remainders are kept apart, so that nothing overflows.
        start, start_rest = divmod(first * numerator, denominator)
        step, step_rest = divmod(numerator, denominator)
        k = np.arange(last - first + 1, dtype=np.int64)
        return start + k * step + (start_rest + k * step_rest) // denominator

    def batches(self, count: int) -> Iterator[Ints]:
        """The edges of the first `count` samples, a batch at a time."""
        # At most a span each, so that a low rate does not mean a long wait.
        size = min(_LARGEST_BATCH, self.count(SPAN_S))
        first, last = 0, min(_FIRST_BATCH, size, count)
        while first < count:
            yield self.edges_ns(first, last)
            first, last = last, min((last // size + 1) * size, count)
