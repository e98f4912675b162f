"""The `log` source: IMU samples from a text table, or from a log that describes itself."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from flightsw.config import Table
from flightsw.config.text_keys import BadRows, ColumnKey, DecimalMark, Separator
from flightsw.errors import BadKey, InputError
from flightsw.geo.magnetic import FIRST_YEAR
from flightsw.inputs.axes import Matrix, sensor_to_body, turned
from flightsw.inputs.logs.aid_table import read_aid_table
from flightsw.inputs.logs.column_map import AXES_NEEDED, ColumnMap
from flightsw.inputs.logs.columns import columns_of
from flightsw.inputs.logs.contents import Contents, contents_of
from flightsw.inputs.logs.formats import identify
from flightsw.inputs.logs.imu_titles import RATES
from flightsw.inputs.logs.record_imu import Sampling, open_records
from flightsw.inputs.logs.stamps import RateClock, offset_ns, stamp
from flightsw.inputs.logs.text_table import TextTable, open_table
from flightsw.inputs.logs.time_titles import time_columns
from flightsw.inputs.logs.triads import joined
from flightsw.source import Batch, Imu, Readings, Request, Stream

Triple = tuple[ColumnKey, ColumnKey, ColumnKey]
_FOR_TABLES = (
    "columns",
    "units",
    "scale",
    "skip_rows",
    "separator",
    "decimal",
    "encoding",
    "accel_path",
)
_ARRIVAL_DELAY_SD_S = 0.3
"""An autopilot or a driver stamps a fix when it comes."""


class Columns(Table, frozen=True, kw_only=True):
    """Where each quantity stands: titles, or numbers from 1."""

    time: ColumnKey | tuple[ColumnKey, ColumnKey] | None = None
    """The stamps. Two columns are a date and a time of day, or a GPS week and the time into it."""
    dtheta: Triple | None = None
    """The angle increments about x, y and z."""
    dv: Triple | None = None
    """The velocity increments along x, y and z."""
    gyro: Triple | None = None
    """The angular rates about x, y and z."""
    accel: Triple | None = None
    """The specific forces along x, y and z."""
    gimbal: Triple | None = None
    """The body's roll, pitch and yaw on a platform."""


class Units(Table, frozen=True, kw_only=True):
    """The unit of each quantity, which outranks the header's."""

    time: str | None = None
    """Of the stamps, such as "ms"."""
    dtheta: str | None = None
    """Of the angle increments, such as "deg"."""
    dv: str | None = None
    """Of the velocity increments, such as "ft/s"."""
    gyro: str | None = None
    """Of the angular rates, such as "deg/s"."""
    accel: str | None = None
    """Of the specific forces, such as "g"."""
    gimbal: str | None = None
    """Of the gimbal angles, such as "deg"."""


class Scale(Table, frozen=True, kw_only=True):
    """What multiplies each quantity before its unit applies. With no unit the result is SI."""

    time: float | None = None
    """Multiplies the stamps."""
    dtheta: float | None = None
    """Multiplies the angle increments."""
    dv: float | None = None
    """Multiplies the velocity increments."""
    gyro: float | None = None
    """Multiplies the angular rates."""
    accel: float | None = None
    """Multiplies the specific forces."""
    gimbal: float | None = None
    """Multiplies the gimbal angles."""


class LogImu(Imu, frozen=True, kw_only=True):
    """The `[imu]` table of a logged IMU; docs/logs.md describes the keys."""

    source: str = "log"
    path: Path
    """The log. It may be gzip, or a member of a zip, as in "logs.zip/imu.csv"."""
    accel_path: Path | None = None
    """The accelerometers' table, if `path` holds only the gyros."""
    topic: str | None = None
    """Which of a log's IMUs to read, if it has several."""
    columns: Columns = Columns()
    """Where a table has each quantity, if its titles do not say."""
    units: Units = Units()
    """The unit of each quantity, if the titles give none or a wrong one."""
    scale: Scale = Scale()
    """A factor for each quantity, such as the size of one count."""
    axes: str | None = None
    """Where the sensor's x, y and z point, as in "forward-left-up"."""
    mounting: Matrix | None = None
    """In place of `axes`, the rows of M, where forward-right-down = M · sensor."""
    rate_hz: float | None = None
    """The rate of a log that has no time."""
    time_offset_s: float = 0.0
    """Added to every stamp."""
    skip_rows: int = 0
    """Rows to drop from the top of a table."""
    bad_rows: BadRows = "stop"
    """What a malformed row does."""
    separator: Separator | None = None
    """What stands between a table's cells. It is detected by default."""
    decimal: DecimalMark | None = None
    """A table's decimal mark. It is detected by default."""
    encoding: str | None = None
    """A table's encoding, as Python names it."""

    @property
    def has_axes(self) -> bool:
        return self.axes is not None or self.mounting is not None

    def open(self, request: Request) -> Stream:
        """Check the description against the top of the file; the rest is read on demand."""
        if contents := self.contents():
            return self._open_records(contents, request)
        if self.topic:
            raise BadKey("imu.topic", "a table has no topics. Leave this out")
        if self.accel_path:
            return self._open_triads(self.accel_path, request)
        table = self.open_table(len(request.fields or range(6)))
        plan = ColumnMap(self, columns_of(table), request.fields)
        self._refuse_if_lacking(plan.needed)
        if self.rate_hz is not None and (unused := time_columns(plan.available)):
            request.warn(f"{self.path}: rate_hz gives the time; {unused[0][-1].key!r} is ignored")
        aids = self._aids_in_table(request)
        batches = _with_readings(self._batches(table, plan, request), aids, self.time_offset_s)
        return Stream(self.path, batches, plan.input, aids=frozenset(aids))

    def contents(self) -> Contents | None:
        """None for a table."""
        form = identify(self.path, may_be_text=False)
        return contents_of(self.path, form) if form else None

    def own_aids(self) -> dict[str, dict[str, Any]]:
        """The `[aids]` tables that fly all that a log with fixes holds."""
        if not ((contents := self.contents()) and "gnss" in contents.aids):
            return {}
        aids: dict[str, dict[str, Any]] = {name: {} for name in contents.aids}
        aids["gnss"] = {"delay_sd_s": _ARRIVAL_DELAY_SD_S}
        if not find_spec("pygeomag"):
            aids.pop("magnetometer", None)
        elif "magnetometer" in aids and contents.year:
            aids["magnetometer"] = {"year": max(contents.year, FIRST_YEAR)}
        return aids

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

    def _open_records(self, contents: Contents, request: Request) -> Stream:
        name = contents.form.name
        if request.fields:
            raise BadKey("imu.path", f"a {name} has no {', '.join(request.fields)}. Give a table")
        if unused := [key for key in self.given() if key.partition(".")[0] in _FOR_TABLES]:
            raise BadKey(f"imu.{unused[0]}", f"a {name} describes itself. Leave this out")
        how = Sampling(
            self.topic,
            sensor_to_body(self.axes, self.mounting),
            offset_ns(self.time_offset_s),
            None if self.rate_hz is None else RateClock(self.rate_hz).rate_hz,
            self.bad_rows == "skip",
        )
        stream = open_records(contents, how, request.aids.present(), request.warn)
        if not (contents.form.knows_axes or self.has_axes):
            self._refuse_if_lacking({"axes": AXES_NEEDED})
        return stream

    def _open_triads(self, accel_path: Path, request: Request) -> Stream:
        if request.fields or self.rate_hz:
            raise BadKey("imu.accel_path", "each file needs its time, and one triad of rates")
        files = self, msgspec.structs.replace(self, path=accel_path)
        tables = [file.open_table(4) for file in files]
        plans = [
            ColumnMap(file, columns_of(table), triad=quantity)
            for file, table, quantity in zip(files, tables, RATES, strict=True)
        ]
        is_ours = all(
            q.follows_contract(p.columns[q.key]) for q, p in zip(RATES, plans, strict=True)
        )
        axes = {} if is_ours or self.has_axes else {"axes": AXES_NEEDED}
        self._refuse_if_lacking(plans[0].needed | plans[1].needed | axes)
        gyros, accelerometers = (
            self._batches(t, p, request) for t, p in zip(tables, plans, strict=True)
        )
        to_body = sensor_to_body(self.axes, self.mounting)
        batches = joined(gyros, accelerometers, accel_path, is_instant=self.sampling == "instant")
        return Stream(
            self.path, (replace(b, values=turned(b.values, to_body)) for b in batches), "rates"
        )

    def _batches(self, table: TextTable, plan: ColumnMap, request: Request) -> Iterator[Batch]:
        assert plan.clock
        rows = table.read([*plan.cells, *plan.clock.cells], self.bad_rows, request.warn)
        return (
            Batch(time_ns, plan.samples(some.values), some.lines, some.skipped, some.cause)
            for time_ns, some in stamp(table.path, rows, plan.clock, offset_ns(self.time_offset_s))
        )

    def _aids_in_table(self, request: Request) -> dict[str, Iterator[Readings]]:
        """An aid with no source has its columns beside the IMU's, and shares its time."""
        found = {}
        for name, aid in request.aids.present().items():
            if not (aid.is_constraint or aid.has_own_source):
                table = self.open_table(len(request.fields or range(6)))
                clock = ColumnMap(self, columns_of(table), request.fields).clock
                aid = msgspec.structs.replace(aid, bad_rows=self.bad_rows)
                try:
                    found[name] = read_aid_table(self.path, aid, request.warn, table, clock)
                except InputError as error:
                    raise BadKey(
                        f"aids.{name}", f"give its path, or its columns in {error}"
                    ) from None
        return found

    def _refuse_if_lacking(self, needed: Mapping[str, str]) -> None:
        if needed:
            raise InputError(
                f"{self.path}: the file does not say all that is needed, and `flightsw inspect` "
                "may suggest it. Add to [imu], or as --set imu.KEY, with this log's values:\n  "
                + "\n  ".join(needed.values())
            )


def _with_readings(
    batches: Iterator[Batch], aids: Mapping[str, Iterator[Readings]], time_offset_s: float
) -> Iterator[Batch]:
    """Each aid is read until it has passed a batch's samples."""
    shift_ns, read_until_ns = offset_ns(time_offset_s), dict.fromkeys(aids, -np.inf)
    for batch in batches:
        for name, log in aids.items():
            while read_until_ns[name] <= batch.time_ns.max(initial=-(2**63)):
                if (more := next(log, None)) is None:
                    read_until_ns[name] = np.inf
                    break
                readings = Readings(more.time_ns + shift_ns, more.values)
                read_until_ns[name] = readings.time_ns[-1]
                yield Batch(batch.time_ns[:0], batch.values[:0], aids={name: readings})
        yield batch
