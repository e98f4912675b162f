"""An aid's readings from the records of a log that describes itself."""

import math
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator

import numpy as np

from flightsw.aids.aid import Aid, Readings
from flightsw.aids.gnss import Gnss
from flightsw.errors import InputError
from flightsw.inputs.logs.contents import Contents
from flightsw.inputs.logs.records import VELOCITY, Record
from flightsw.inputs.references import Heights, leap_ns
from flightsw.protocols.calendar import DAY_S
from flightsw.protocols.fix import HEIGHT_MSL
from flightsw.state import MAX_TIME_S

_AT_A_TIME = 1024
_TOGETHER_NS = 20_000_000
_LIMITS = {"lat_deg": 90, "lon_deg": 360}


class AidRecords:
    """Is shown all of a log's records, and keeps the sound ones of one aid in order."""

    def __init__(
        self, contents: Contents, kind: str, aid: Aid, warn: Callable[[str], None]
    ) -> None:
        self._path, self._warn = contents.path, warn
        self._key = kind, contents.origin(kind, aid.topic, f"aids.{kind}.topic", warn)
        velocity_topic = aid.velocity_topic if isinstance(aid, Gnss) else None
        velocity = contents.velocity_origin(velocity_topic, warn) if kind == "gnss" else None
        self._velocity_key = VELOCITY, velocity or ""
        fields = contents.fields[self._key] | contents.fields.get(self._velocity_key, set())
        self._names = _chosen(self._path, aid, fields)
        self._required = [name for name in aid.REQUIRED if name != "height_m"]
        self._heights = Heights(aid.geoid_separation_m, self._path, warn)
        self._shift_ns = self._leap_ns(aid, contents.firsts[self._key])
        self._velocity: Record | None = None
        self._waiting: deque[tuple[int, dict[str, float]]] = deque()
        """The newest three, which may yet show one another to be out of order."""
        self._kept: list[tuple[int, dict[str, float]]] = []
        self._last_ns, self._count, self._left_out = -math.inf, 0, Counter[str]()

    @property
    def is_full(self) -> bool:
        return len(self._kept) >= _AT_A_TIME

    def add(self, record: Record) -> None:
        if record[:2] == self._velocity_key:
            self._velocity = record
        elif record[:2] != self._key or record.time_ns is None:
            return
        elif not self._is_sound(record.time_ns, dict(record.values)):
            self._left_out["readings left out for a number that is out of range"] += 1
        else:
            self._waiting.append((record.time_ns, dict(record.values)))
        if self._velocity and self._waiting:
            time_ns, values = self._waiting[-1]
            if abs(time_ns - (self._velocity.time_ns or 0)) <= _TOGETHER_NS:
                values |= self._velocity.values
        if len(self._waiting) > 2:
            self._judge()

    def settle(self, until_ns: float) -> None:
        """Those stamped by then need wait no longer."""
        while self._waiting and self._waiting[0][0] <= until_ns:
            self._judge()

    def take(self) -> Readings | None:
        kept, self._kept = self._kept, []
        if not kept:
            return None
        with np.errstate(invalid="ignore"):
            values = {
                n: np.array([v.get(n, math.nan) for _, v in kept], float) for n in self._names
            }
        for column in values.values():
            column[np.isinf(column)] = np.nan
        time_ns = np.array([time_ns for time_ns, _ in kept], np.int64) + self._shift_ns
        return self._heights.ellipsoidal(Readings(time_ns, values))

    def finish(self) -> None:
        self.settle(math.inf)
        if self._left_out.total() > self._count:
            raise InputError(f"{self._path}: {self._losses()}. Sort or split the log")
        if self._left_out:
            self._warn(f"{self._path}: {self._losses()}")

    def _losses(self) -> str:
        return "; ".join(f"{self._key[0]} {what}: {n}" for what, n in self._left_out.items())

    def _is_sound(self, time_ns: int, values: dict[str, float]) -> bool:
        if "lat_deg" in values and not abs(values.get("height_m", values.get(HEIGHT_MSL, 0))) < 1e9:
            return False
        are_in_range = (abs(values.get(n, math.nan)) <= _LIMITS.get(n, 1e9) for n in self._required)
        return abs(time_ns) <= MAX_TIME_S * 1e9 and all(are_in_range)

    def _judge(self) -> None:
        time_ns, values = self._waiting.popleft()
        is_stray = len(self._waiting) == 2 and all(
            self._last_ns < later_ns < time_ns for later_ns, _ in self._waiting
        )
        if is_stray or time_ns < self._last_ns:
            self._left_out["readings left out because time runs backwards"] += 1
        elif time_ns > self._last_ns:
            self._last_ns, self._count = time_ns, self._count + 1
            self._kept.append((time_ns, values))

    def _leap_ns(self, aid: Aid, first: Record) -> int:
        if first.base is None:
            if aid.time_base or aid.leap_seconds is not None:
                raise InputError(f"{self._path}: its times are its own. Give time_offset_s instead")
            return 0
        is_dated = (first.time_ns or 0) > 365 * DAY_S * 1e9
        if first.base == "utc" and not (is_dated and (aid.time_base or aid.leap_seconds)):
            count = "like Unix time" if is_dated else "from the first midnight, as it has no date"
            self._warn(
                f"{self._path}: its times are UTC, counted {count}. If the IMU's are GPS time, "
                "give the aid's leap_seconds"
            )
        return leap_ns(aid, first.base, self._path)


def read_records(contents: Contents, aid: Aid, warn: Callable[[str], None]) -> Iterator[Readings]:
    """From a log of the aid's own. What is wrong with the whole is found at once."""
    telling = set(aid.REQUIRED[:1] or aid.OPTIONAL)
    kinds = (kind for (kind, _), fields in contents.fields.items() if fields & telling)
    kind = next((kind for kind in kinds if kind != VELOCITY), type(aid).__name__.lower())
    if kind == "magnetometer" and not contents.form.knows_axes:
        raise InputError(f"{contents.path}: its axes are the IMU's. Leave out the aid's `path`")
    keeper = AidRecords(contents, kind, aid, warn)
    if contents.left_out:
        warn(f"{contents.path}: {contents.losses()}")

    def readings() -> Iterator[Readings]:
        for record in contents.form.records(contents.path):
            if not isinstance(record, str):
                keeper.add(record)
            if keeper.is_full and (some := keeper.take()):
                yield some
        keeper.finish()
        if rest := keeper.take():
            yield rest

    return readings()


def _chosen(path: object, aid: Aid, fields: Collection[str]) -> list[str]:
    has = {*fields, *(["height_m"] if HEIGHT_MSL in fields else [])}
    if missing := [name for name in aid.REQUIRED if name not in has]:
        raise InputError(f"{path}: it holds no {', '.join(missing)}. Check the aid's `path`")
    names = [*aid.REQUIRED, *(name for name in aid.OPTIONAL if name in has)]
    return names + [HEIGHT_MSL] * (HEIGHT_MSL in fields and "height_m" in names)
