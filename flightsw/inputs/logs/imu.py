"""The `log` source: IMU samples from a text table or a ULog."""

from pathlib import Path
from typing import Any

import msgspec

from flightsw.config import Table
from flightsw.errors import BadKey, InputError
from flightsw.inputs.axes import Matrix, sensor_to_body
from flightsw.inputs.logs.column_map import ColumnMap
from flightsw.inputs.logs.columns import ColumnKey, columns_of
from flightsw.inputs.logs.detect import is_ulog
from flightsw.inputs.logs.dialect import DecimalMark, Separator
from flightsw.inputs.logs.stamps import offset_ns, stamp
from flightsw.inputs.logs.text_table import BadRows, TextTable, open_table
from flightsw.inputs.logs.time_titles import time_columns
from flightsw.inputs.logs.ulog import read_ulog
from flightsw.source import Batch, Imu, Request, Stream

Triple = tuple[ColumnKey, ColumnKey, ColumnKey]
_FOR_TABLES = {
    "columns",
    "units",
    "scale",
    "rate_hz",
    "skip_rows",
    "separator",
    "decimal",
    "encoding",
}


class Columns(Table, frozen=True, kw_only=True):
    """Where each quantity stands: titles, or numbers from 1."""

    time: ColumnKey | tuple[ColumnKey, ColumnKey] | None = None
    """Two are a date and a time of day, or a GPS week and the time into it."""
    dtheta: Triple | None = None
    dv: Triple | None = None
    gyro: Triple | None = None
    accel: Triple | None = None
    gimbal: Triple | None = None


class Units(Table, frozen=True, kw_only=True):
    """The unit of each quantity, which outranks the header's."""

    time: str | None = None
    dtheta: str | None = None
    dv: str | None = None
    gyro: str | None = None
    accel: str | None = None
    gimbal: str | None = None


class Scale(Table, frozen=True, kw_only=True):
    """What multiplies each quantity before its unit applies. With no unit the result is SI."""

    time: float | None = None
    dtheta: float | None = None
    dv: float | None = None
    gyro: float | None = None
    accel: float | None = None
    gimbal: float | None = None


class LogImu(Imu, frozen=True, kw_only=True):
    """The `[imu]` table of a logged IMU; docs/logs.md describes the keys."""

    source: str = "log"
    path: Path
    columns: Columns = Columns()
    units: Units = Units()
    scale: Scale = Scale()
    axes: str | None = None
    mounting: Matrix | None = None
    rate_hz: float | None = None
    time_offset_s: float = 0.0
    skip_rows: int = 0
    bad_rows: BadRows = "stop"
    separator: Separator | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

    def open(self, request: Request) -> Stream:
        """Check the description against the top of the file; the rest is read on demand."""
        if is_ulog(self.path):
            return self._open_ulog(request)
        table = self.open_table(len(request.fields or range(6)))
        plan = ColumnMap(self, columns_of(table), request.fields)
        if plan.clock is None or plan.needed:
            raise InputError(
                f"{self.path}: the file does not say all that is needed, and `flightsw inspect` "
                "may suggest it. Add to [imu], with this log's values:\n  "
                + "\n  ".join(plan.needed.values())
            )
        if self.rate_hz is not None and (unused := time_columns(plan.available)):
            request.warn(f"{self.path}: rate_hz gives the time; {unused[0][-1].key!r} is ignored")
        rows = table.read([*plan.cells, *plan.clock.cells], self.bad_rows, request.warn)
        batches = (
            Batch(time_ns, plan.samples(some.values), some.lines, some.skipped, some.cause)
            for time_ns, some in stamp(self.path, rows, plan.clock, offset_ns(self.time_offset_s))
        )
        return Stream(self.path, batches, plan.input)

    def open_table(self, min_numbers: int = 6) -> TextTable:
        return open_table(
            self.path,
            min_numbers,
            skip_rows=self.skip_rows,
            separator=self.separator,
            decimal=self.decimal,
            encoding=self.encoding,
        )

    def given(self) -> dict[str, Any]:
        """The keys that differ from their defaults, dotted, as in "units.gyro"."""

        def flat(table: Table) -> dict[str, Any]:
            keys: dict[str, Any] = {}
            for field in msgspec.structs.fields(table):
                value = getattr(table, field.name)
                if isinstance(value, Table):
                    keys |= {f"{field.name}.{key}": item for key, item in flat(value).items()}
                elif value != field.default:
                    keys[field.name] = value
            return keys

        return flat(self)

    def _open_ulog(self, request: Request) -> Stream:
        if request.fields:
            raise BadKey("imu.path", f"a ULog has no {', '.join(request.fields)}. Give a table")
        if unused := [key for key in self.given() if key.partition(".")[0] in _FOR_TABLES]:
            raise BadKey(f"imu.{unused[0]}", "a ULog describes itself. Leave this out")
        to_body, shift_ns = sensor_to_body(self.axes, self.mounting), offset_ns(self.time_offset_s)
        log = read_ulog(self.path, request.warn)
        batches = log.batches(to_body, shift_ns, skip=self.bad_rows == "skip")
        return Stream(self.path, batches, "rates", aids=frozenset(log.aids))
