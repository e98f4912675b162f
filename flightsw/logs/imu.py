"""The `log` source: IMU samples from a text table."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flightsw.errors import InputError
from flightsw.logs.axes import Matrix, sensor_to_body
from flightsw.logs.columns import Column, ColumnKey, columns_of, find_column, unit_size
from flightsw.logs.detect import is_ulog
from flightsw.logs.dialect import DecimalMark, Separator
from flightsw.logs.imu_titles import GIMBALS, INCREMENTS, RATES, Quantity
from flightsw.logs.stamps import Clock, ColumnClock, RateClock, offset_ns, stamp, time_columns
from flightsw.logs.table import BadRows, Rows, open_table
from flightsw.logs.ulog import read_ulog
from flightsw.logs.units import TIME, Dimension
from flightsw.source import Batch, Imu, Request, Stream
from flightsw.state import Floats, Input, Ints
from flightsw.tables import Table

Triple = tuple[ColumnKey, ColumnKey, ColumnKey]
_INPUTS: dict[str, Input] = {"dtheta": "increments", "gyro": "rates", "gimbal": "gimbals"}


class Columns(Table, frozen=True, kw_only=True):
    """Where each quantity stands: titles, or numbers from 1."""

    time: ColumnKey | None = None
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
            log = read_ulog(self.path, request.warn)
            to_body, shift_ns = (
                sensor_to_body(self.axes, self.mounting),
                offset_ns(self.time_offset_s),
            )
            samples = log.batches(to_body, shift_ns, skip=self.bad_rows == "skip")
            return Stream(self.path, samples, "rates", aids=frozenset(log.aids))
        table = open_table(
            self.path,
            min_numbers=6,
            skip_rows=self.skip_rows,
            separator=self.separator,
            decimal=self.decimal,
            encoding=self.encoding,
        )
        plan = _Plan(self, columns_of(table))
        if plan.clock is None or plan.needed:
            raise InputError(
                f"{self.path}: the file does not say all that is needed. "
                "Add to [imu], with this log's values:\n  " + "\n  ".join(plan.needed)
            )
        if isinstance(plan.clock, RateClock) and (unused := time_columns(plan.available)):
            request.warn(f"{self.path}: rate_hz gives the time; {unused[0].title!r} is ignored")
        rows = table.read(plan.indices, self.bad_rows, request.warn)
        stamped = stamp(self.path, rows, plan.clock, offset_ns(self.time_offset_s))
        batches = _batches(stamped, np.array(plan.sizes), plan.sensor_to_body)
        return Stream(self.path, batches, _INPUTS[plan.quantities[0].key])


def _batches(
    stamped: Iterator[tuple[Ints, Rows]], sizes: Floats, sensor_to_body: Floats
) -> Iterator[Batch]:
    for time_ns, rows in stamped:
        vectors = (rows.values[:, :6] * sizes).reshape(-1, 3)
        # Not `@`: BLAS would start threads of its own beside the flight's.
        values = np.einsum("ij,nj->ni", sensor_to_body, vectors, order="C").reshape(-1, 6)
        yield Batch(time_ns, values, rows.lines, rows.skipped)


class _Plan:
    """How to read a log, from its description and its header, and what neither of them says."""

    def __init__(self, imu: LogImu, available: list[Column]) -> None:
        self.imu = imu
        self.available = available
        self.needed: list[str] = []
        """An example line of TOML for each missing key."""
        self.indices: list[int] = []
        """The six measurements' columns, then the time's if there is one."""
        self.sizes: list[float] = []
        self._contract = True
        self._undecided = False
        self.quantities = self._quantities()
        for quantity, example in zip(self.quantities, ([2, 3, 4], [5, 6, 7]), strict=True):
            self._add_vector(quantity, [n - (len(available) == 6) for n in example])
        self.clock = self._clock()
        self.sensor_to_body = self._sensor_to_body()
        if repeated := [i for i in self.indices if self.indices.count(i) > 1]:
            raise InputError(
                f"{imu.path}: column {repeated[0] + 1} is used twice. Correct `columns`"
            )

    def _quantities(self) -> tuple[Quantity, Quantity]:
        has_gyros = any(kind[0].candidates(self.available) for kind in (RATES, INCREMENTS))
        if self.imu.columns.gimbal or (GIMBALS[0].candidates(self.available) and not has_gyros):
            return GIMBALS
        tables = (self.imu.columns, self.imu.units, self.imu.scale)
        kinds = [
            kind
            for kind in (RATES, INCREMENTS)
            if any(getattr(table, q.key) is not None for table in tables for q in kind)
        ]
        if len(kinds) > 1:
            raise InputError(
                "columns, units and scale mix increments with rates. "
                "Give dtheta and dv, or gyro and accel"
            )
        if kinds:
            return kinds[0]
        rates, increments = ([q.candidates(self.available) for q in k] for k in (RATES, INCREMENTS))
        if all(rates) and all(increments):
            other = " and ".join(
                f"columns.{quantity.key} = {_toml(sets[0])}"
                for quantity, sets in zip(INCREMENTS, increments, strict=True)
            )
            self.needed.append(f"# For increments, in place of gyro and accel: {other}")
        elif not any(rates + increments):
            self.needed.append("# For increments, write dtheta and dv in place of gyro and accel")
        self._undecided = bool(self.needed)
        return INCREMENTS if sum(map(bool, increments)) > sum(map(bool, rates)) else RATES

    def _add_vector(self, quantity: Quantity, example: list[int]) -> None:
        key = quantity.key
        if given := getattr(self.imu.columns, key):
            columns = [self._find(key, column) for column in given]
        else:
            sets = quantity.candidates(self.available)
            columns = sets[0] if sets else []
            if len(sets) != 1 or self._undecided:
                choices = "  # or ".join(map(_toml, sets)) or f"{example}  # titles, or numbers"
                self.needed.append(f"columns.{key} = {choices}")
        self._contract &= quantity.follows_contract(columns)
        self.indices += [column.index for column in columns]
        self.sizes += self._sizes(key, quantity.dimension, columns)

    def _clock(self) -> Clock | None:
        imu = self.imu
        if imu.rate_hz is not None:
            if (imu.columns.time, imu.units.time, imu.scale.time) != (None, None, None):
                raise InputError("rate_hz is for a log with no time column. Give one or the other")
            return RateClock(imu.rate_hz)
        if imu.columns.time is not None:
            found = [self._find("time", imu.columns.time)]
        else:
            found = time_columns(self.available)
        if not found and len(self.available) == 6:
            self.needed.append("rate_hz = 100  # the file has no time column")
            return None
        if len(found) != 1:
            choices = "  # or ".join(json.dumps(c.key, ensure_ascii=False) for c in found)
            self.needed.append(f"columns.time = {choices or '1  # or, with none, rate_hz = 100'}")
        sizes = self._sizes("time", TIME, found[:1])
        if not (found and sizes):
            return None
        self.indices.append(found[0].index)
        return ColumnClock(found[0].index, sizes[0])

    def _sensor_to_body(self) -> Floats:
        axes, mounting = self.imu.axes, self.imu.mounting
        if self.quantities is GIMBALS:
            if axes is not None or mounting is not None:
                raise InputError("a platform's log takes no axes or mounting: its z axis is down")
            return np.eye(3)
        if axes is None and mounting is None and not self._contract:
            self.needed.append('axes = "forward-right-down"  # where x, y and z point; or mounting')
        return sensor_to_body(axes, mounting)

    def _find(self, key: str, column: ColumnKey) -> Column:
        return find_column(self.available, column, f"{self.imu.path}: columns.{key}")

    def _sizes(self, key: str, dimension: Dimension, columns: list[Column]) -> list[float]:
        unit, scale = getattr(self.imu.units, key), getattr(self.imu.scale, key)
        sizes = [unit_size(c, key, dimension, unit, scale) for c in columns or (None,)]
        if None in sizes:
            first, *others = dimension
            self.needed.append(f'units.{key} = "{first}"  # or {", ".join(others)}; or scale.{key}')
        return [size for size in sizes if size is not None]


def _toml(columns: list[Column]) -> str:
    return json.dumps([column.key for column in columns], ensure_ascii=False)
