"""What every live source shares: its keys, and gathering what has arrived into a batch."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from flightsw.config import Positive
from flightsw.source import Batch, Imu, Notice, Readings
from flightsw.state import MAX_TIME_S, Input, to_ns

IDLE_S = 0.05
"""How long a live source may wait for something to arrive before it yields an empty batch."""
MOST_AT_ONCE = 1024


class LiveImu(Imu, frozen=True, kw_only=True):
    rate_hz: Positive | None = None
    """The sender's nominal rate; by default it is found from the first samples."""
    timeout_s: Positive | None = None
    """Once samples have begun, end the flight if none comes for this long."""


class DecodedImu(LiveImu, frozen=True, kw_only=True):
    """One whose decoder is Python, and so in real time has a process of its own."""


def stamp_ns(time_s: float) -> int:
    """As a log that held the same number would have it. Raises ValueError if it is no time."""
    if not abs(time_s) <= MAX_TIME_S:
        raise ValueError(f"time_s is {time_s}")
    return round(time_s * 1e9) if abs(time_s) < 1e6 else to_ns(time_s)


class Collector:
    def __init__(self) -> None:
        self.input: Input | None = None
        """What the samples are, for a source that learns it from the first."""
        self._stamps: list[int] = []
        self._rows: list[Sequence[float]] = []
        self._readings: dict[str, list[tuple[int, Mapping[str, float]]]] = defaultdict(list)
        self._notices: list[Notice] = []
        self._rejected = 0
        self._cause = ""

    def add_sample(self, time_ns: int, values: Sequence[float]) -> None:
        """The flight itself drops a sample that is out of order or not finite."""
        self._stamps.append(time_ns)
        self._rows.append(values)

    def add_reading(self, aid: str, time_ns: int, values: Mapping[str, float]) -> None:
        self._readings[aid].append((time_ns, values))

    def reject(self, cause: str, times: int = 1) -> None:
        """Count something that arrived and cannot be used."""
        self._rejected, self._cause = self._rejected + times, cause

    def report(self, kind: str, text: str) -> None:
        """Have the flight send an event now."""
        self._notices.append(Notice(None, kind, text))

    def take(self) -> Batch:
        batch = Batch(
            np.array(self._stamps, np.int64),
            np.array(self._rows, np.float64) if self._rows else np.empty((0, 6)),
            skipped=self._rejected,
            cause=self._cause,
            aids={aid: _readings(rows) for aid, rows in self._readings.items()},
            notices=self._notices,
            input=self.input,
        )
        self._stamps, self._rows, self._notices, self._rejected = [], [], [], 0
        self._readings.clear()
        return batch


def _readings(rows: Sequence[tuple[int, Mapping[str, float]]]) -> Readings:
    names = {name for _, values in rows for name in values}
    columns = {n: np.array([values.get(n, math.nan) for _, values in rows], float) for n in names}
    return Readings(np.array([time_ns for time_ns, _ in rows], np.int64), columns)
