"""Summaries of a stream that stay small however long it is."""

import math

import numpy as np

from flightsw.state import Floats

BUCKETS = 1024
"""About a plot's width in pixels."""
_MAX_SPANS = 512
_BINS_PER_DECADE = 100
_DECADES = 10


class Peaks:
    """Rows of a time and values. A row of NaN values breaks the line.

    Once there are too many, a bucket of time keeps the rows where a value is least or greatest,
    and one break. Buckets are a power of two wide, so those of one thinning nest in the next's.
    """

    def __init__(self, values: int = 1) -> None:
        self._rows = np.empty((0, 1 + values))

    def add(self, time_s: Floats, *values: Floats) -> None:
        self._rows = np.vstack([self._rows, np.column_stack([time_s, *values])])
        if len(self._rows) > BUCKETS * (2 * len(values) + 2):
            self._thin()

    @property
    def columns(self) -> Floats:
        return self._rows[np.argsort(self._rows[:, 0], kind="stable")].T

    def _thin(self) -> None:
        time_s, *values = self._rows.T
        width_s = 2.0 ** math.ceil(math.log2(max(np.ptp(time_s), 1e-9) / BUCKETS))
        bucket, is_break = np.floor(time_s / width_s), np.isnan(values[0])
        group = 2 * bucket + is_break
        keep = [np.array([time_s.argmin(), time_s.argmax()])]
        for value in values:
            for sign in (1, -1):
                order = np.lexsort((sign * value, group))
                keep.append(order[np.unique(group[order], return_index=True)[1]])
        self._rows = self._rows[np.unique(np.concatenate(keep))]


class Spans:
    """Intervals, added in order. Once there are too many, the nearest are joined."""

    def __init__(self) -> None:
        self.bounds_s: list[tuple[float, float]] = []
        self._joins_s = 1e-6

    def add(self, start_s: float, end_s: float) -> None:
        if self.bounds_s and start_s - self.bounds_s[-1][1] <= self._joins_s:
            first_s, last_s = self.bounds_s.pop()
            start_s, end_s = min(start_s, first_s), max(end_s, last_s)
        self.bounds_s.append((start_s, end_s))
        if len(self.bounds_s) > _MAX_SPANS:
            self._joins_s = 2 * (self.bounds_s[-1][1] - self.bounds_s[0][0]) / _MAX_SPANS
            crowded, self.bounds_s = self.bounds_s, []
            for bounds_s in crowded:
                self.add(*bounds_s)


class Histogram:
    """Delays from 1 ns to 10 s, in bins 2.3% wide."""

    EDGES_US = np.logspace(-3, _DECADES - 3, _DECADES * _BINS_PER_DECADE + 1)

    def __init__(self) -> None:
        self.counts = np.zeros(len(self.EDGES_US) - 1, np.int64)
        self.max_us = 0.0

    def add(self, delays_us: Floats) -> None:
        within = np.clip(delays_us, self.EDGES_US[0], self.EDGES_US[-1])
        self.counts += np.histogram(within, self.EDGES_US)[0]
        self.max_us = float(delays_us.max(initial=self.max_us))

    def percentile_us(self, percent: float) -> float:
        """The upper edge of its bin, so never too low."""
        index = np.searchsorted(self.counts.cumsum(), self.counts.sum() * percent / 100)
        return min(float(self.EDGES_US[index + 1]), self.max_us)
