"""What a stream's first stamps say of its rate and its start."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from flightsw.errors import InputError
from flightsw.state import Floats, Ints, to_ns

STAMPS_NEEDED = 257
MIN_RATE_HZ, MAX_RATE_HZ = 1, 20_000
_ROUNDING_NS = 2
_BLOCKS = 8
BUNCHED = (
    "the stamps come in bunches, as times of arrival do. If the sensor samples steadily, "
    'set stamps = "arrival"'
)

Stamps = Literal["exact", "arrival"]


@dataclass(frozen=True)
class Timing:
    """The rate of a stream's samples, and when they start."""

    rate_hz: Fraction
    """The usual rate, to four digits."""
    start_ns: int
    """When the first sample's interval begins."""
    first_ns: int
    """The length of the first sample's interval."""

    @property
    def usual_ns(self) -> int:
        """The interval at the usual rate."""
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
    if rate_hz > MAX_RATE_HZ and (intervals > 10 * middle).sum() > 1:
        raise InputError(BUNCHED)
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


def jitter_ns(time_ns: Ints) -> float:
    """The usual size of an interval's departure from the usual one."""
    intervals = np.diff(time_ns[:STAMPS_NEEDED])
    return float(np.median(np.abs(intervals - np.median(intervals)))) if len(intervals) else 0.0


def without_strays(time_ns: Ints, start_s: float | None) -> Ints:
    """With each stamp that its neighbours show to be wrong put right, or left off at the end."""
    if len(time_ns) < 5:
        return time_ns
    usual_ns = int(np.sort(np.diff(time_ns))[(len(time_ns) - 1) // 2])
    slack_ns = usual_ns / 50 + 6 * jitter_ns(time_ns)
    is_odd = np.abs(np.diff(time_ns) - usual_ns) > slack_ns
    is_spanned = np.abs((time_ns[2:] - time_ns[:-2]) / 2 - usual_ns) <= slack_ns / 2
    stamps = time_ns.copy()
    wrong = np.flatnonzero(is_odd[:-1] & is_odd[1:] & is_spanned) + 1
    stamps[wrong] = stamps[wrong - 1] + (stamps[wrong + 1] - stamps[wrong - 1]) // 2
    # A wrong first stamp looks like a gap after it, unless the start is known.
    is_at_start = start_s is not None and abs(stamps[0] - usual_ns - start_s * 1e9) <= slack_ns
    if is_odd[0] and not (is_odd[1] or is_at_start):
        stamps[0] = stamps[1] - usual_ns
    return stamps[:-1] if is_odd[-1] and not is_odd[-2] else stamps


def as_sampled(arrival_ns: Ints, rate_hz: float | None) -> Ints:
    """The first two stamps on the line under these arrivals, which is the sensor's clock."""
    since_ns = (arrival_ns[:STAMPS_NEEDED] - arrival_ns[0]).astype(np.float64)
    if len(since_ns) < 2 and not rate_hz:
        return arrival_ns
    period_ns = 1e9 / rate_hz if rate_hz else _period_ns(since_ns)
    period_ns = 1e9 / float(f"{1e9 / period_ns:.4g}") if period_ns > 0 else 0  # as `Timing` has it
    delays_ns = since_ns - np.arange(len(since_ns)) * period_ns
    first_ns = int(arrival_ns[0]) + round(delays_ns[: STAMPS_NEEDED // 4].min())
    return np.array([first_ns, first_ns + round(min(period_ns, 1e12))], np.int64)


def _period_ns(since_ns: Floats) -> float:
    """From the least delayed arrival of each block. A span that lost samples is outvoted."""
    period_ns = since_ns[-1] / (len(since_ns) - 1)
    ends = np.flatnonzero(np.diff(since_ns) > period_ns / 2)  # of bunches
    for _ in range(3 if len(ends) > 1 and period_ns > 0 else 0):
        blocks = np.array_split(ends, min(_BLOCKS, len(ends)))
        least = np.array([rows[np.argmin(since_ns[rows] - rows * period_ns)] for rows in blocks])
        spans_ns, counts = np.diff(since_ns[least]), np.diff(least)
        period_ns = np.sort(spans_ns / counts)[(len(counts) - 1) // 2]
        is_whole = np.abs(spans_ns - counts * period_ns) <= abs(period_ns) / 2
        period_ns = spans_ns[is_whole].sum() / counts[is_whole].sum()
    return float(period_ns)
