"""What a stream's first stamps say of its rate and its start."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from flightsw.errors import InputError
from flightsw.state import Ints, to_ns

STAMPS_NEEDED = 257
MIN_RATE_HZ, MAX_RATE_HZ = 1, 20_000
_ROUNDING_NS = 2


@dataclass(frozen=True)
class Timing:
    rate_hz: Fraction
    """The usual rate, to four digits."""
    start_ns: int
    first_ns: int
    """The length of the first sample's interval."""

    @property
    def usual_ns(self) -> int:
        return round(10**9 / self.rate_hz)


def find_timing(time_ns: Ints, start_s: float | None, max_gap_s: float) -> Timing:
    """From the first STAMPS_NEEDED stamps, or all if there are fewer."""
    intervals = np.diff(time_ns[:STAMPS_NEEDED])
    intervals = intervals[intervals > 0]
    if not intervals.size:
        raise InputError("at least two samples are needed, the second stamped after the first")
    middle = np.sort(intervals)[(len(intervals) - 1) // 2]
    usual_ns = float(intervals[intervals / 2 <= middle].mean())
    near = intervals[np.abs(intervals - middle) < middle / 2]
    # A few doubled intervals are lost samples; many are a coarse clock, and belong in the mean.
    rate_hz = Fraction(
        f"{1e9 / (near.mean() if len(near) > 0.8 * len(intervals) else usual_ns):.4g}"
    )
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"the stamps give {float(rate_hz):g} samples a second, outside {MIN_RATE_HZ} to "
            f"{MAX_RATE_HZ}. Check the unit of time"
        )

    first_stamp_ns = int(time_ns[0])
    began_ns = first_stamp_ns - int(intervals[0] if intervals[0] / 2 <= middle else middle)
    # Rounding the stamps to nanoseconds must not move the start off a round number.
    start_ns = round(began_ns, -3) if start_s is None else to_ns(start_s)
    if abs(start_ns - began_ns) <= _ROUNDING_NS:
        began_ns = start_ns
    elif start_s is None:
        start_ns = began_ns
    if (began_ns - start_ns) / 1e9 > max_gap_s:
        raise InputError(
            f"the initial time_s, {start_s}, is long before the first sample, at "
            f"{first_stamp_ns / 1e9}. Leave it out, or give it in the samples' time base"
        )
    return Timing(rate_hz, start_ns, first_stamp_ns - began_ns)
