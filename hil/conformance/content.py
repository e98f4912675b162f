"""What each message holds: schema, ranges and validity."""

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flightsw.bus.messages import HEADER, SEQ, TIME, TOPICS, Field
from flightsw.state import MAX_TIME_S, Floats, Table
from hil.conformance.findings import Finding, Tally, not_judged
from hil.conformance.profile import Limits

Values = dict[str, float]
"""The fields of one message that are numbers of the right kind, and in range."""
Columns = dict[str, Floats]
"""The same for many, with NaN for a value that is missing or wrong."""

_HUGE = 1e30
_PLAIN_TYPES = {"float": "fi", "int": "i", "bool": "b", "text": ""}
_KINDS = {"float": "a number", "int": "a whole number", "bool": "true or false", "text": "text"}


def is_kind(value: Any, kind: str) -> bool:
    """A number counts by its value, whatever its encoding: 3.0 is whole, and 1 is true."""
    if type(value) is float:
        return kind == "float" or (value.is_integer() and is_kind(int(value), kind))
    if type(value) is int:
        return kind in ("float", "int") or (kind == "bool" and value in (0, 1))
    return type(value) is {"bool": bool, "text": str}.get(kind)


def rows_of(columns: Columns, which: Any) -> Columns:
    is_all = isinstance(which, np.ndarray) and which.dtype == bool and which.all()
    return columns if is_all else {name: column[which] for name, column in columns.items()}


def bounds(field: Field) -> tuple[float, float]:
    """The least and the greatest value allowed. NaN and infinity lie within none."""
    limit = MAX_TIME_S if field.name == TIME.name else _HUGE
    high = limit if field.high is None else min(field.high, limit)
    return (
        -limit if field.low is None else max(field.low, -limit),
        math.nextafter(high, -math.inf) if field.high_excluded else high,
    )


class Content:
    """A field that the profile does not demand is still judged, if the ICD has it."""

    def __init__(self, topic: str, limits: Limits, declared: Sequence[Field] = HEADER) -> None:
        fields = {f.name: f for f in (TOPICS[topic].fields if topic in TOPICS else declared)}
        fields |= {name: Field(name, "") for name in limits.fields if name not in fields}
        for name, (low, high) in limits.ranges.items():
            fields[name] = replace(fields[name], low=low, high=high, high_excluded=False)
        self._rules = [(f.name, f.kind, *bounds(f)) for f in fields.values()]
        self._required = dict.fromkeys((SEQ.name, TIME.name, *limits.fields)).keys()
        self._limits = limits
        self._misfits, self._strays, self._invalid = Tally(), Tally(), Tally()
        self.count = 0

    def add(self, rows: Table | Sequence[Mapping[str, Any]]) -> Columns:
        """Of a table, only the rows that may be wrong are looked at one by one."""
        self.count += len(rows)
        names = [name for name, kind, _, _ in self._rules if kind != "text"]
        block = np.full((len(names), len(rows)), np.nan)
        columns = dict(zip(names, block, strict=True))
        if isinstance(rows, np.ndarray):
            places = np.flatnonzero(~self._fill(columns, rows))
            keys = rows.dtype.names or ()
            rows = [dict(zip(keys, row, strict=True)) for row in rows[places].tolist()]
        else:
            places = np.arange(len(rows))
        if rows:
            judged = map(self._judge, rows)
            block.T[places] = [[values.get(name, np.nan) for name in names] for values in judged]
        return columns

    def _fill(self, columns: Columns, table: Table) -> Any:
        """Gives whether each row is plainly right."""
        types = {name: table.dtype[name].kind for name in table.dtype.names or ()}
        is_right = np.full(len(table), types.keys() >= self._required)
        for name, kind, low, high in (rule for rule in self._rules if rule[0] in types):
            if types[name] not in _PLAIN_TYPES[kind]:
                return np.zeros(len(table), bool)
            columns[name][:] = table[name]
            is_right &= (low <= columns[name]) & (columns[name] <= high)
        if (is_invalid := columns.get("valid", np.ones(1)) == 0).any() and is_right.all():
            first_s = columns[TIME.name][is_invalid.argmax()]
            self._invalid.add(f"at {first_s:.3f} s", int(is_invalid.sum()))
            return is_right
        return is_right & ~is_invalid

    def _judge(self, fields: Mapping[str, Any]) -> Values:
        values: Values = {}
        misfit = stray = ""
        if not fields.keys() >= self._required:
            misfit = "lacks " + ", ".join(name for name in self._required if name not in fields)
        for name, kind, low, high in self._rules:
            if name not in fields:
                continue
            value = fields[name]
            if not ((type(value) is float and kind == "float") or is_kind(value, kind)):
                misfit = misfit or f"{name} is {reprlib.repr(value)}, not {_KINDS[kind]}"
            elif kind != "text":
                if low <= value <= high:
                    values[name] = value
                else:
                    stray = stray or f"{name} is {reprlib.repr(value)}"
        is_valid = values.get("valid", True)
        if misfit or stray or not is_valid:
            where = f"at {values[TIME.name]:.3f} s" if TIME.name in values else "with no time"
            if misfit:
                self._misfits.add(f"{where}: {misfit}")
            if not is_valid:
                self._invalid.add(where)
            elif stray:
                self._strays.add(f"{where}: {stray}")
        return values

    def findings(self) -> Iterator[Finding]:
        yield self._misfits.finding("schema", "malformed", self.count)
        if valid := self.count - self._invalid.count:
            yield self._strays.finding("ranges", "out of range", valid)
        else:
            yield not_judged("ranges", "no message is valid")
        yield self._invalid.finding("validity", "invalid", self.count, self._limits.invalid_percent)
