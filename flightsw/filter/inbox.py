"""Aids' readings on their way from the feeder, which is ahead of the flight, to the filter."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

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
        self._delays_ns = {name: to_ns(aid.delay_s) for name, aid in aids.items()}

    def add(self, aid: str, readings: Readings) -> None:
        if aid in self._waiting and len(readings.time_ns):
            self._waiting[aid].append(readings)

    def take_until(self, until_ns: int, horizon_ns: int) -> list[Arrival]:
        """Those stamped by a time, oldest first. One stamped past the horizon is a stray."""
        return sorted(
            (arrival for aid in self._waiting for arrival in self._take(aid, until_ns, horizon_ns)),
            key=lambda arrival: arrival.time_ns,
        )

    def _take(self, aid: str, until_ns: int, horizon_ns: int) -> Iterator[Arrival]:
        waiting = self._waiting[aid]
        while waiting and not until_ns < waiting[0].time_ns[0] <= horizon_ns:
            batch = waiting.popleft()
            count = max(int(np.searchsorted(batch.time_ns, until_ns, side="right")), 1)
            if count < len(batch.time_ns):
                rest = {name: column[count:] for name, column in batch.values.items()}
                waiting.appendleft(Readings(batch.time_ns[count:], rest))
            for row, stamp_ns in enumerate(batch.time_ns[:count].tolist()):
                numbers = ((name, float(column[row])) for name, column in batch.values.items())
                known = {name: number for name, number in numbers if not math.isnan(number)}
                reading = {"time_s": stamp_ns / 1e9} | known
                yield Arrival(stamp_ns - self._delays_ns[aid], stamp_ns, aid, reading)
