"""Stamp rows in integer nanoseconds, from a time column or from a rate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Context
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsw.errors import InputError
from flightsw.logs.columns import Column
from flightsw.logs.table import Rows
from flightsw.state import MAX_TIME_S, Ints

_NS_PER_S = 10**9
_FLOAT_EXACT_NS = 2**50
"""Below this (13 days) three roundings of a float stay within half a nanosecond."""
_EXACT = Context(prec=40, traps=[])
"""Decimal arithmetic that a user's own settings cannot coarsen."""
_TIME_NAMES = {"t", "time", "timestamp", "time_stamp", "elapsed_time"}


def time_columns(columns: list[Column]) -> list[Column]:
    """The columns whose titles say that they hold the time."""
    return [column for column in columns if column.name in _TIME_NAMES]


@dataclass(frozen=True)
class ColumnClock:
    """Times from a column of the file, which must be the last of those read."""

    index: int
    unit_s: float

    def times_ns(self, rows: Rows) -> NDArray[Any]:
        """Each row's time, rounded to the nearest nanosecond."""
        # Fifteen digits undo the rounding of a product such as 0.1 × 1e-3.
        unit_ns = _EXACT.create_decimal(f"{self.unit_s:.15g}").scaleb(9, _EXACT)
        times: NDArray[Any] = np.rint(rows.values[:, -1] * float(unit_ns))
        if (np.abs(times) < _FLOAT_EXACT_NS).all():
            return times.astype(np.int64)
        written = map(_EXACT.create_decimal, rows.digits(self.index))
        return np.array([round(_EXACT.multiply(time, unit_ns)) for time in written], object)


@dataclass(frozen=True)
class RateClock:
    """Row k, from 1, at floor(k·10⁹ / rate)."""

    rate_hz: float

    def __post_init__(self) -> None:
        if not 1 / MAX_TIME_S < self.rate_hz <= _NS_PER_S:
            raise InputError(f"rate_hz must be above 0 and at most 1e9, not {self.rate_hz}")

    def times_ns(self, rows: Rows) -> NDArray[Any]:
        """Each row's time, in Python integers because the product can pass 64 bits."""
        period_ns = _NS_PER_S / Fraction(str(self.rate_hz))
        return np.asarray(
            rows.ordinals.astype(object) * period_ns.numerator // period_ns.denominator
        )


Clock = ColumnClock | RateClock


def offset_ns(time_offset_s: float) -> int:
    """The scenario's `time_offset_s`, exactly as it was written."""
    if not abs(time_offset_s) <= MAX_TIME_S:
        raise InputError(f"time_offset_s must lie within ±{MAX_TIME_S:g}, not {time_offset_s}")
    return round(Fraction(str(time_offset_s)) * _NS_PER_S)


def stamp(
    path: Path, batches: Iterable[Rows], clock: Clock, shift_ns: int
) -> Iterator[tuple[Ints, Rows]]:
    """Pair rows with their stamps. One out of range raises after the rows before it."""
    for rows in batches:
        times = clock.times_ns(rows) + shift_ns
        beyond = np.flatnonzero(np.abs(times) > round(MAX_TIME_S) * _NS_PER_S)
        if not beyond.size:
            yield times.astype(np.int64), rows
            continue
        end = beyond[0]
        if end:
            before = replace(
                rows,
                values=rows.values[:end],
                lines=rows.lines[:end],
                ordinals=rows.ordinals[:end],
                text=rows.text[:end],
            )
            yield times[:end].astype(np.int64), before
        raise InputError(
            f"{path}:{rows.lines[end]}: the time, {times[end] / _NS_PER_S:g} s, is beyond "
            f"±{MAX_TIME_S:g} s. Check the row, the time's unit and time_offset_s"
        )
