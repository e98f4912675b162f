"""The IMU's batches, with its aids' readings, from the records of a log that describes itself."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flightsw.aids.aid import Aid, Readings
from flightsw.aids.magnetometer import Magnetometer
from flightsw.errors import BadKey, InputError
from flightsw.inputs.axes import turned
from flightsw.inputs.logs.contents import Contents
from flightsw.inputs.logs.record_aids import AidRecords
from flightsw.inputs.logs.records import IMU, Record
from flightsw.source import Batch, Notice, Stream
from flightsw.state import INCREMENT_FIELDS, INPUT_FIELDS, MAX_TIME_S, Floats, Input

_AT_A_TIME, _HELD = 4096, 1024
"""Some samples are held back, since a reading may stand in the log well after those of its time."""
_MOST_NOTICES = 20


@dataclass(frozen=True)
class Sampling:
    """What the scenario says of the samples."""

    topic: str | None
    to_body: Floats
    shift_ns: int
    rate_hz: float | None
    skips: bool


def open_records(
    contents: Contents, how: Sampling, aids: Mapping[str, Aid], warn: Callable[[str], None]
) -> Stream:
    origin = contents.origin(IMU, how.topic, "imu.topic", warn)
    first = contents.firsts[IMU, origin]
    if (first.time_ns is None) != (how.rate_hz is not None):
        has = "carry no time. Give their rate" if first.time_ns is None else "have their own time"
        raise BadKey("imu.rate_hz", f"the samples of {contents.path} {has}")
    keepers = {
        name: AidRecords(contents, name, aid, warn)
        for name, aid in aids.items()
        if name in contents.aids and not aid.path
    }
    if contents.left_out:
        warn(f"{contents.path}: {contents.losses()}")
    kind: Input = "increments" if INCREMENT_FIELDS[0] in first.values else "rates"
    batches = _Batcher(contents, origin, kind, how, keepers).batches()
    return Stream(contents.path, batches, kind, aids=frozenset(contents.aids))


class _Batcher:
    def __init__(
        self,
        contents: Contents,
        origin: str,
        kind: Input,
        how: Sampling,
        keepers: Mapping[str, AidRecords],
    ) -> None:
        self._contents, self._origin, self._how, self._keepers = contents, origin, how, keepers
        self._names = INPUT_FIELDS[kind]
        self._stamps: list[int] = []
        self._rows: list[list[float]] = []
        self._notices: list[Notice] = []
        self._count, self._skipped, self._cause = 0, 0, ""

    def batches(self) -> Iterator[Batch]:
        keepers = self._keepers
        for record in self._contents.form.records(self._contents.path):
            if isinstance(record, str):
                continue
            if record.kind != IMU:
                for keeper in keepers.values():
                    keeper.add(record)
                if any(keeper.is_full for keeper in keepers.values()):
                    yield self._take(max(len(self._rows) - _HELD, 0))
            elif record.origin == self._origin:
                if fault := self._add(record):
                    yield self._take(len(self._rows))
                    raise InputError(f'{self._contents.path}: {fault}. Set bad_rows = "skip"')
                if len(self._rows) >= _AT_A_TIME + _HELD:
                    yield self._take(_AT_A_TIME)
        for keeper in keepers.values():
            keeper.finish()
        yield self._take(len(self._rows))

    def _add(self, record: Record) -> str:
        """Gives the fault that ends the log, if this is one."""
        how, number, self._count = self._how, self._count, self._count + 1
        time_ns = math.floor(self._count * 1e9 / how.rate_hz) if how.rate_hz else record.time_ns
        row = [record.values.get(name, math.nan) for name in self._names]
        name = f"sample {number} (from 0) of {self._origin}"
        if not record.values:
            self._skipped, self._cause = self._skipped + 1, f"{name}: {record.remark}"
        elif time_ns is None or not (
            sum(map(abs, row)) < 1e30 and abs(time_ns + how.shift_ns) <= MAX_TIME_S * 1e9
        ):
            self._skipped, self._cause = self._skipped + 1, f"{name} is damaged"
            return "" if how.skips else self._cause
        else:
            self._stamps.append(time_ns + how.shift_ns)
            self._rows.append(row)
            if record.remark and len(self._notices) < _MOST_NOTICES:
                text = f"{self._contents.path}: {name} is marked as {record.remark}"
                self._notices.append(Notice(self._stamps[-1], "saturated", text))
        return ""

    def _take(self, count: int) -> Batch:
        time_ns, rows = np.array(self._stamps[:count], np.int64), np.array(self._rows[:count])
        aids = {}
        for name, keeper in self._keepers.items():
            keeper.settle(int(time_ns[-1]) - self._how.shift_ns if count else -math.inf)
            if readings := keeper.take():
                aids[name] = self._as_the_samples(name, readings)
        values = turned(rows, self._how.to_body)
        batch = Batch(time_ns, values, None, self._skipped, self._cause, aids, self._notices)
        del self._stamps[:count], self._rows[:count]
        self._skipped, self._cause, self._notices = 0, "", []
        return batch

    def _as_the_samples(self, name: str, readings: Readings) -> Readings:
        """In their time base, and on their axes."""
        values = dict(readings.values)
        if name == "magnetometer":
            field = np.einsum("ij,jn->in", self._how.to_body, list(values.values()))
            values = dict(zip(Magnetometer.REQUIRED, field, strict=True))
        return Readings(readings.time_ns + self._how.shift_ns, values)
