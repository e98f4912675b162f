"""Waits for a stream's first samples, which say when it starts and how fast it is."""

import itertools
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flightsw.errors import InputError
from flightsw.navigation.timing import STAMPS_NEEDED, Timing, find_timing
from flightsw.source import Batch, LiveStream, Stream

_PACED_STAMPS, _PACED_NS = 3, 40_000_000
"""In real time the first outputs cannot wait for more samples than these."""
_PATIENCE_S = 1.0
_log = logging.getLogger("flightsw")


class Beginning(NamedTuple):
    stream: Stream
    """From its first batch again, and sure of its `input`."""
    timing: Timing
    heard: tuple[int, int]
    """The last stamp that was seen, and when, on the monotonic clock."""


def look_ahead(
    stream: Stream,
    start_s: float | None,
    max_gap_s: float,
    is_paced: bool,
    give_up: Callable[[], bool],
) -> Beginning | None:
    """None if it gave up waiting."""
    rate_hz = stream.rate_hz if isinstance(stream, LiveStream) else None
    first, stamps, heard = list[Batch](), list[int](), (0, 0)

    def are_enough() -> bool:
        if not stamps or len(stamps) >= STAMPS_NEEDED or rate_hz:
            return bool(stamps)
        if is_paced:
            return len(stamps) >= _PACED_STAMPS and stamps[-1] - stamps[0] >= _PACED_NS
        has_paused = time.monotonic_ns() - heard[1] > _PATIENCE_S * 1e9
        return stream.is_live and has_paused and stamps[-1] > stamps[0]

    for batch in () if stream.timing else stream.batches:
        if len(batch.time_ns):
            stamps += batch.time_ns[:STAMPS_NEEDED].tolist()
            heard = (int(batch.time_ns[-1]), time.monotonic_ns())
        elif not stamps:
            _warn_of(batch, first)
        if len(batch.time_ns) or batch.skipped or batch.aids or batch.notices:
            _append(first, batch)
        if give_up() or are_enough():
            break
    if give_up():
        return None
    if rate_hz and stamps:
        stamps = [stamps[0], stamps[0] + round(min(1e9 / rate_hz, 1e12))]
    try:
        timing = stream.timing or find_timing(np.array(stamps, np.int64), start_s, max_gap_s)
    except InputError as error:
        raise InputError(f"{stream.name}: {error}") from None
    kind = next((batch.input for batch in first if batch.input), stream.input)
    again = replace(stream, batches=itertools.chain(first, stream.batches), input=kind)
    return Beginning(again, timing, heard)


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
