"""Stamp rows in integer nanoseconds: from a number, a date, a GPS week or a rate."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from flightsw.errors import InputError
from flightsw.inputs.logs.parser import MILLION, Cell, Rows
from flightsw.protocols.calendar import DAY_S, GPS_EPOCH_S, WEEK_S, day_of, second_of
from flightsw.state import MAX_TIME_S, Floats, Ints, to_ns

_NS_PER_S = 10**9
_MAX_NS = round(MAX_TIME_S) * _NS_PER_S
_BROADCAST_WEEKS = 1024


class Clock(Protocol):
    """For one reading of a table."""

    @property
    def cells(self) -> Sequence[Cell]:
        """What it needs of each row, which must be the last of what is read."""

    def times_ns(self, rows: Rows) -> NDArray[Any]:
        """Whole numbers, which are exact unless they are out of range."""


@dataclass(frozen=True)
class ColumnClock:
    """A number of some unit."""

    index: int
    unit_s: float

    @property
    def cells(self) -> Sequence[Cell]:
        return [Cell(self.index, is_wide=True)]

    def times_ns(self, rows: Rows) -> NDArray[Any]:
        # Fifteen digits undo the rounding of a product such as 0.1 × 1e-3.
        unit_ns = Fraction(f"{self.unit_s:.15g}") * _NS_PER_S
        whole_ns, part_ns = divmod(unit_ns * MILLION, 1)
        millions, rest = rows.values[:, -2:].T
        return _sum_ns(millions, whole_ns, millions * float(part_ns) + rest * float(unit_ns))


@dataclass(frozen=True)
class RateClock:
    """Row k, from 1, at floor(k·10⁹ / rate)."""

    rate_hz: float
    cells: Sequence[Cell] = ()

    def __post_init__(self) -> None:
        if not 1 / MAX_TIME_S < self.rate_hz <= _NS_PER_S:
            raise InputError(f"rate_hz must be above 0 and at most 1e9, not {self.rate_hz}")

    def times_ns(self, rows: Rows) -> NDArray[Any]:
        """In Python integers, because the product can pass 64 bits."""
        period_ns = _NS_PER_S / Fraction(str(self.rate_hz))
        return np.asarray(
            rows.ordinals.astype(object) * period_ns.numerator // period_ns.denominator
        )


class _Rollover:
    """Counts how often a number has fallen from the end of its range to the start."""

    def __init__(self, span: float, margin: float) -> None:
        self._span, self._margin = span, margin
        self._last, self._count = 0.0, 0

    def counts(self, values: Floats) -> Floats:
        before = np.append(self._last, values)
        is_at_end = np.abs(before[:-1] - self._span) <= self._margin
        counts = self._count + np.cumsum(is_at_end & (values < self._margin), dtype=np.float64)
        self._last, self._count = before[-1], int(counts.max(initial=self._count))
        return counts


class CalendarClock:
    """A date and a time of day, counted like Unix time; or from the first midnight, if undated."""

    def __init__(self, date_index: int | None, time_index: int) -> None:
        self.cells = [] if date_index is None else [Cell(date_index, parse=day_of)]
        self.cells.append(Cell(time_index, parse=second_of))
        self._midnights = _Rollover(DAY_S, 3600) if date_index is None else None

    def times_ns(self, rows: Rows) -> NDArray[Any]:
        seconds = rows.values[:, -1]
        days = self._midnights.counts(seconds) if self._midnights else rows.values[:, -2]
        return _sum_ns(days, DAY_S * _NS_PER_S, seconds * _NS_PER_S)


class WeekClock:
    """GPS time, counted like Unix time; or from the start of the first week, if none is given."""

    def __init__(self, week_index: int | None, time_index: int, unit_s: float) -> None:
        self.cells = [Cell(index) for index in (week_index, time_index) if index is not None]
        self._unit_s, self._has_week = unit_s, week_index is not None
        self._weeks, self._seconds = _Rollover(_BROADCAST_WEEKS, 1), _Rollover(WEEK_S, 3600)
        self._offset: float | None = None
        self._lag = 0.0

    def times_ns(self, rows: Rows) -> NDArray[Any]:
        times, week_ns = rows.values[:, -1], WEEK_S * _NS_PER_S
        rest_ns = times * (self._unit_s * _NS_PER_S)
        rollovers = self._seconds.counts(seconds := times * self._unit_s)
        if not self._has_week:
            return _sum_ns(rollovers, week_ns, rest_ns)
        weeks = np.rint(rows.values[:, -2])
        weeks += _BROADCAST_WEEKS * self._weeks.counts(weeks)
        weeks += self._lags(weeks - rollovers, seconds)
        return np.asarray(_sum_ns(weeks, week_ns, rest_ns) + GPS_EPOCH_S * _NS_PER_S)

    def _lags(self, offsets: Floats, seconds: Floats) -> Floats:
        """Some receivers step the week a few rows after the seconds roll over, or before."""
        if not len(offsets):
            return offsets
        steps = np.diff(offsets, prepend=offsets[0] if self._offset is None else self._offset)
        self._offset, lags = offsets[-1], np.full(len(offsets), self._lag)
        for row in np.flatnonzero(np.abs(steps) == 1).tolist():
            lag = self._lag - steps[row]
            if not lag or (abs(lag) == 1 and (seconds[row] - lag * 3600) // WEEK_S == -lag):
                lags[row:] = self._lag = lag
        return lags


def _sum_ns(counts: Floats, each_ns: int, rest_ns: Floats) -> NDArray[Any]:
    size_ns = np.abs(counts).max(initial=1) * abs(float(each_ns)) + np.abs(rest_ns).max(initial=0)
    if size_ns < _MAX_NS:
        return np.asarray(counts.astype(np.int64) * each_ns + np.rint(rest_ns).astype(np.int64))
    pairs = zip(counts.tolist(), rest_ns.tolist(), strict=True)
    return np.array([int(count) * each_ns + round(rest) for count, rest in pairs], object)


def offset_ns(time_offset_s: float) -> int:
    """The scenario's `time_offset_s`, exactly as it was written."""
    if not abs(time_offset_s) <= MAX_TIME_S:
        raise InputError(f"time_offset_s must lie within ±{MAX_TIME_S:g}, not {time_offset_s}")
    return to_ns(time_offset_s)


def stamp(
    path: Path, batches: Iterable[Rows], clock: Clock, shift_ns: int
) -> Iterator[tuple[Ints, Rows]]:
    """Pair rows with their stamps. One out of range raises after the rows before it."""
    for rows in batches:
        times = clock.times_ns(rows)
        beyond = np.flatnonzero((times > _MAX_NS - shift_ns) | (times < -_MAX_NS - shift_ns))
        if not beyond.size:
            yield (times + shift_ns).astype(np.int64), rows
            continue
        if end := beyond[0]:
            values, lines, ordinals = rows.values[:end], rows.lines[:end], rows.ordinals[:end]
            before = replace(rows, values=values, lines=lines, ordinals=ordinals)
            yield (times[:end] + shift_ns).astype(np.int64), before
        raise InputError(
            f"{path}:{rows.lines[end]}: the time, {(int(times[end]) + shift_ns) / _NS_PER_S:g} s, "
            f"is beyond ±{MAX_TIME_S:g} s. Check the row, the time's unit and time_offset_s"
        )
