"""Aids' readings on their way from the feeder, which is ahead of the flight, to the filter."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from flightsw.aids.aid import Aid, Readings
from flightsw.state import to_ns

_MOST_WAITING = 100_000


class Arrival(NamedTuple):
    time_ns: int
    """The time that it describes."""
    stamp_ns: int
    aid: str
    reading: dict[str, float]


class Inbox:
    """One thread adds and another takes."""

    def __init__(self, aids: Mapping[str, Aid]) -> None:
        self._waiting: dict[str, deque[Readings]] = {n: deque(maxlen=_MOST_WAITING) for n in aids}
        self._rows: dict[str, Iterator[Arrival]] = {name: iter(()) for name in aids}
        self._next: dict[str, list[Arrival]] = {name: [] for name in aids}
        self._delays_ns = {name: to_ns(aid.delay_s) for name, aid in aids.items()}

    def add(self, aid: str, readings: Readings) -> None:
        if aid in self._waiting and len(readings.time_ns):
            self._waiting[aid].append(readings)

    def take_until(self, until_ns: int, horizon_ns: int) -> list[Arrival]:
        """Those stamped by a time, oldest first, and any strays.

        A stray is stamped past the horizon, or later than both of the two that follow it.
        """
        return sorted(
            (arrival for aid in self._waiting for arrival in self._take(aid, until_ns, horizon_ns)),
            key=lambda arrival: arrival.time_ns,
        )

    def _take(self, aid: str, until_ns: int, horizon_ns: int) -> Iterator[Arrival]:
        coming = self._next[aid]
        while self._fill(aid):
            first_ns, *others_ns = (arrival.stamp_ns for arrival in coming)
            is_overtaken = len(others_ns) == 2 and first_ns > max(others_ns)
            if is_overtaken or not until_ns < first_ns <= horizon_ns:
                yield coming.pop(0)
            elif others_ns and others_ns[0] <= until_ns:
                yield coming.pop(1)
            else:
                return

    def _fill(self, aid: str) -> bool:
        coming, waiting = self._next[aid], self._waiting[aid]
        while len(coming) < 3:
            if arrival := next(self._rows[aid], None):
                coming.append(arrival)
            elif waiting:
                self._rows[aid] = _arrivals(aid, waiting.popleft(), self._delays_ns[aid])
            else:
                break
        return bool(coming)


def _arrivals(aid: str, batch: Readings, delay_ns: int) -> Iterator[Arrival]:
    for row, stamp_ns in enumerate(batch.time_ns.tolist()):
        numbers = ((name, float(column[row])) for name, column in batch.values.items())
        known = {name: number for name, number in numbers if not math.isnan(number)}
        yield Arrival(stamp_ns - delay_ns, stamp_ns, aid, {"time_s": stamp_ns / 1e9} | known)
