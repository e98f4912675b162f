"""Waits for a stream's first samples, which say when it starts and how fast it is."""

import itertools
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from flightsw.errors import InputError
from flightsw.navigation.timeline import Passed, Timeline
from flightsw.navigation.timing import (
    STAMPS_NEEDED,
    Timing,
    as_sampled,
    find_timing,
    jitter_ns,
    without_strays,
)
from flightsw.source import Batch, Imu, LiveStream, LockstepStream, Notice, Readings, Stream
from flightsw.state import MAX_TIME_S, Ints

_PACED_NS, _PACED_ARRIVALS_NS = 40_000_000, 500_000_000
"""In real time the first outputs cannot wait for a longer span of samples."""
_TO_OUTVOTE = 6
"""Stamps, among which a wrong one shows."""
_PATIENCE_S = 1.0
_log = logging.getLogger("flightsw")


class Beginning(NamedTuple):
    stream: Stream
    """From its first batch again, through the time line if it has one, and sure of its `input`."""
    timing: Timing
    heard: tuple[int, int]
    """The last sound stamp that was seen, and when, on the monotonic clock."""
    first: list[Batch]
    """Those that were looked at, as they came."""
    timeline: Timeline | None


@dataclass
class _Look:
    stream: Stream
    start_s: float | None
    is_arrival: bool
    is_paced: bool
    stamps: list[int] = field(default_factory=list)
    heard_ns: int = 0

    @property
    def rate_hz(self) -> float | None:
        return self.stream.rate_hz if isinstance(self.stream, LiveStream) else None

    def add(self, batch: Batch) -> None:
        time_ns = batch.time_ns
        if self.stream.is_tolerant:
            is_sound = np.abs(time_ns.astype(np.float64)) <= MAX_TIME_S * 1e9
            time_ns = time_ns[is_sound & (np.abs(batch.values) < 1e30).all(axis=1)]
        if len(time_ns):
            self.stamps += time_ns[: None if self.stream.is_live else STAMPS_NEEDED].tolist()
            self.heard_ns = time.monotonic_ns()

    def sound(self) -> Ints:
        stamps = np.array(self.stamps, np.int64)
        mends = self.stream.is_tolerant and not self.is_arrival
        return without_strays(stamps, self.start_s) if mends else stamps

    def is_enough(self) -> bool:
        stamps, is_lockstep = self.stamps, isinstance(self.stream, LockstepStream)
        if not stamps or len(stamps) >= STAMPS_NEEDED or (self.rate_hz and is_lockstep):
            return bool(stamps)
        if self.stream.is_live and time.monotonic_ns() - self.heard_ns > _PATIENCE_S * 1e9:
            return bool(self.rate_hz) or max(stamps) > min(stamps)
        if self.is_arrival:
            return (
                self.is_paced and stamps[-1] - stamps[0] >= _PACED_ARRIVALS_NS and len(stamps) > 32
            )
        intervals = [*np.diff(stamps), *([1e9 / self.rate_hz] if self.rate_hz else [])]
        is_even = len(intervals) > 1 and max(intervals) - min(intervals) < max(intervals) / 50
        if not (is_even or len(stamps) >= _TO_OUTVOTE):
            return False
        return bool(self.rate_hz or (self.is_paced and np.ptp(self.sound()) >= _PACED_NS))

    def for_timing(self) -> Ints:
        stamps = self.sound()
        if self.is_arrival and len(stamps):
            return as_sampled(stamps, self.rate_hz)
        if self.rate_hz and len(stamps):
            return np.array([stamps[0], stamps[0] + round(min(1e9 / self.rate_hz, 1e12))])
        return stamps

    def last_ns(self) -> int:
        """Before any jump, which the time line has yet to judge."""
        stamps = self.sound()
        jumps = np.flatnonzero(np.abs(np.diff(stamps)) > 2 * 10**9)
        return int(stamps[jumps[0] if len(jumps) else -1]) if len(stamps) else 0


def look_ahead(
    stream: Stream,
    imu: Imu,
    start_s: float | None,
    is_paced: bool = False,
    give_up: Callable[[], bool] = lambda: False,
) -> Beginning | None:
    """None if it gave up waiting."""
    look, first = _Look(stream, start_s, imu.stamps == "arrival", is_paced), list[Batch]()
    for batch in () if stream.timing else stream.batches:
        look.add(batch)
        if not look.stamps:
            _warn_of(batch := _without_rows(batch), first)
        if len(batch.time_ns) or batch.skipped or batch.aids or batch.notices:
            _append(first, batch)
        if give_up() or look.is_enough():
            break
    if give_up():
        return None
    stamps = look.for_timing()
    try:
        timing = stream.timing or find_timing(stamps, start_s, imu.max_gap_s)
    except InputError as error:
        raise InputError(f"{stream.name}: {error}") from None
    batches: Iterator[Batch] = itertools.chain(first, stream.batches)
    kind = next((batch.input for batch in first if batch.input), stream.input)
    timeline = None
    if stream.is_tolerant or look.is_arrival:
        timeline = Timeline(
            timing,
            int(stamps[0]) - timing.first_ns if len(stamps) else timing.start_ns,
            imu.max_gap_s,
            len(imu.front_end.fields) if imu.front_end else 6,
            jitter_ns=jitter_ns(look.sound()),
            has_increments=kind == "increments" and not imu.front_end,
            is_arrival=look.is_arrival,
            is_paced=is_paced,
            is_lockstep=stream.is_closed_loop or isinstance(stream, LockstepStream),
        )
        batches = _judged(batches, timeline)
    again = replace(stream, batches=batches, input=kind)
    return Beginning(again, timing, (look.last_ns(), look.heard_ns), first, timeline)


def shifted(batch: Batch, shift_ns: int) -> Batch:
    """Its readings follow the samples onto the time line."""
    if not (shift_ns and batch.aids):
        return batch
    aids = {name: Readings(r.time_ns + shift_ns, r.values) for name, r in batch.aids.items()}
    return replace(batch, aids=aids)


def _judged(batches: Iterator[Batch], timeline: Timeline) -> Iterator[Batch]:
    held = np.empty(0, np.int64)  # the lines of a log's rows that the time line has

    def with_rows(batch: Batch, passed: Passed) -> Batch:
        nonlocal held
        held = held if batch.lines is None else np.append(held, batch.lines)
        count = len(passed.time_ns)
        lines, held = held[:count] if 0 < count <= len(held) else None, held[count:]
        notices = [*batch.notices, *(Notice(*notice) for notice in passed.notices)]
        batch = replace(
            batch, time_ns=passed.time_ns, values=passed.values, lines=lines, notices=notices
        )
        return shifted(batch, timeline.shift_ns)

    for batch in batches:
        yield with_rows(batch, timeline.judge(batch.time_ns, batch.values))
    passed = timeline.flush()
    if len(passed.time_ns) or passed.notices:
        yield with_rows(Batch(passed.time_ns, passed.values), passed)


def _without_rows(batch: Batch) -> Batch:
    if not (count := len(batch.time_ns)):
        return batch
    time_ns, values, skipped = batch.time_ns[:0], batch.values[:0], batch.skipped + count
    return replace(batch, time_ns=time_ns, values=values, skipped=skipped, cause="it is not finite")


def _append(first: list[Batch], batch: Batch) -> None:
    """Of batches with no samples only the count is kept, so that a long wait takes no memory."""
    if len(first) > STAMPS_NEEDED and not len(first[-1].time_ns):
        batch = replace(batch, skipped=batch.skipped + first.pop().skipped)
    first.append(batch)


def _warn_of(batch: Batch, earlier: list[Batch]) -> None:
    """Before the flight there are no events, and a user must learn why nothing starts."""
    if batch.skipped and batch.cause and not any(before.skipped for before in earlier):
        _log.warning("still waiting for a first sample; one message was dropped: %s", batch.cause)
    for notice in batch.notices if len(earlier) < 10 else ():
        _log.warning("%s", notice.text)
