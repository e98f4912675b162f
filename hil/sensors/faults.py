"""Timed faults, as a filter over any source's batches."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from flightsw.config import Table
from flightsw.errors import BadKey, unknown
from flightsw.source import Batch, Notice, Readings, SimulatedStream
from flightsw.state import MAX_TIME_S, Floats, Input, Ints, to_ns
from hil.sensors.datasheet import Vector
from hil.sensors.lag import Lag

Kind = Literal[
    "delay", "freeze", "bias-step", "spike", "nan", "dropout", "duplicate", "reorder", "clock-jump"
]
_Time = Annotated[float, msgspec.Meta(ge=-MAX_TIME_S, le=MAX_TIME_S)]
_Mask = NDArray[np.bool_]
_LONGEST_DELAY_S = 10
_MOST_DUPLICATES = 4
_SAMPLES_BY_DEFAULT = {"spike": 1, "nan": 1, "dropout": 1, "duplicate": 1, "reorder": 2}
"""How many samples a fault with no duration touches. The other kinds then last to the end."""


class Fault(Table, frozen=True, kw_only=True):
    """One of `[[imu.faults]]`. It touches the samples stamped in [at_s, at_s + duration_s)."""

    kind: Kind
    """What happens to the samples, as docs/sensors.md describes."""
    at_s: _Time
    """When it begins, in the source's time base as it was before any jump."""
    duration_s: Annotated[float, msgspec.Meta(gt=0, le=MAX_TIME_S)] | None = None
    """By default a delay, freeze, step or jump lasts to the end, and the rest happen once."""
    by_s: _Time | None = None
    """The size of a delay, up to 10, or of a clock's jump."""
    gyro_dps: Vector | None = None
    """What a spike or a step adds to the angular rates about x, y and z."""
    accel_mps2: Vector | None = None
    """What a spike or a step adds to the specific forces along x, y and z."""
    channel: str | None = None
    """The one raw channel of a front end that it spoils."""
    by: float | None = None
    """What a spike or a step adds to that channel, in the unit that its name ends in."""


def with_faults(
    stream: SimulatedStream, faults: Sequence[Fault], channels: Sequence[str] = ()
) -> SimulatedStream:
    """The stream with these faults in it. `channels` names raw columns."""
    if not faults:
        return stream
    timing = stream.timing
    for index, fault in enumerate(faults):
        _check(fault, f"imu.faults[{index}]", stream.input, timing.start_ns, channels)
    _check_duplicates(faults, 1 / float(timing.rate_hz))
    batches = inject(stream.batches, faults, float(timing.rate_hz), stream.input, channels)
    return replace(stream, batches=batches)


def inject(
    batches: Iterator[Batch],
    faults: Sequence[Fault],
    rate_hz: float,
    input: Input = "increments",
    channels: Sequence[str] = (),
) -> Iterator[Batch]:
    """The same faults on bare batches. The samples that come out do not depend on the batching."""
    per_sample = 1.0 if input == "rates" else 1 / rate_hz
    # What spoils values comes first, so that it sees every sample, in order.
    for fault in sorted(faults, key=lambda fault: list(_EFFECTS).index(fault.kind)):
        columns = np.array([name == fault.channel for name in channels] if fault.channel else True)
        dose = _Dose(fault, rate_hz, per_sample, columns)
        batches = _EFFECTS[fault.kind](_marked(batches, fault), dose)
    jumps = [fault for fault in faults if fault.kind == "clock-jump"]
    if not jumps:
        return batches
    return (_jumped(part, jumps) for batch in batches for part in between_jumps(batch, jumps))


def _check(fault: Fault, key: str, input: Input, start_ns: int, channels: Sequence[str]) -> None:
    takes = {"by_s"} if fault.kind in ("delay", "clock-jump") else set()
    if fault.kind in ("spike", "bias-step"):
        if channels and not fault.channel:
            raise BadKey(key, f"with a front end, a {fault.kind} needs `channel` and `by`")
        takes |= {"by"} if fault.channel else {"gyro_dps", "accel_mps2"}
    if fault.channel is not None:
        _check_channel(fault.kind, fault.channel, f"{key}.channel", channels)
    given = {n for n in ("by_s", "by", "gyro_dps", "accel_mps2") if getattr(fault, n) is not None}
    if unwanted := given - takes:
        raise BadKey(f"{key}.{min(unwanted)}", f"means nothing to a {fault.kind}; remove it")
    if takes and not given:
        raise BadKey(key, f"a {fault.kind} needs its size: give {' or '.join(sorted(takes))}")
    if fault.kind == "delay" and not 0 < (fault.by_s or 0) <= _LONGEST_DELAY_S:
        raise BadKey(f"{key}.by_s", f"a delay must be over 0 and at most {_LONGEST_DELAY_S} s")
    if fault.gyro_dps and input == "gimbals":
        raise BadKey(f"{key}.gyro_dps", "a platform reports no angular rate; give accel_mps2")
    if to_ns(fault.at_s) < start_ns:
        cause = f"is before the start, {start_ns / 1e9} s. Give it in the source's time base"
        raise BadKey(f"{key}.at_s", cause)


def _check_duplicates(faults: Sequence[Fault], period_s: float) -> None:
    """Each doubles what the one before gives, so many at once would fill the memory."""
    spans = [(f.at_s, (f.duration_s or 0) + period_s) for f in faults if f.kind == "duplicate"]
    for time_s, _ in spans:
        if sum(0 <= time_s - at_s < span_s for at_s, span_s in spans) > _MOST_DUPLICATES:
            raise BadKey("imu.faults", f"over {_MOST_DUPLICATES} duplicates overlap at {time_s} s")


def _check_channel(kind: Kind, channel: str, key: str, channels: Sequence[str]) -> None:
    if not channels:
        raise BadKey(key, "only an IMU with a front end has raw channels; remove it")
    if kind not in ("delay", "freeze", "bias-step", "spike", "nan"):
        raise BadKey(key, f"a {kind} touches whole samples; remove it")
    if channel not in channels:
        raise BadKey(key, unknown("channel", channel, channels))


class _Dose(NamedTuple):
    fault: Fault
    rate_hz: float
    per_sample: float
    """What turns a rate into a sample's value."""
    columns: _Mask
    """Which of a sample's values it spoils."""

    def spoil(self, batch: Batch, hit: _Mask, values: Floats | float) -> Batch:
        return replace(batch, values=np.where(hit[:, None] & self.columns, values, batch.values))


_Marked = Iterator[tuple[Batch, _Mask]]
"""Each batch, and which of its samples a fault touches."""


def _marked(batches: Iterator[Batch], fault: Fault) -> _Marked:
    most = math.inf if fault.duration_s else _SAMPLES_BY_DEFAULT.get(fault.kind, math.inf)
    touched = 0
    for batch in batches:
        hit = _during(fault, batch.time_ns)
        hit &= touched + np.cumsum(hit) <= most
        if hit.any() and not touched:
            notice = Notice(int(batch.time_ns[hit][0]), "fault", f"injected a {fault.kind} fault")
            batch = replace(batch, notices=(*batch.notices, notice))
        touched += int(hit.sum())
        yield batch, hit


def _during(fault: Fault, time_ns: Ints) -> _Mask:
    since_ns = time_ns - to_ns(fault.at_s)
    return (since_ns >= 0) & (since_ns < (to_ns(fault.duration_s) if fault.duration_s else np.inf))


def _picked(batch: Batch, rows: Ints) -> Batch:
    lines = None if batch.lines is None else batch.lines[rows]
    return replace(batch, time_ns=batch.time_ns[rows], values=batch.values[rows], lines=lines)


def _delay(marked: _Marked, dose: _Dose) -> Iterator[Batch]:
    lag = Lag(max(round((dose.fault.by_s or 0) * dose.rate_hz), 1))
    return (dose.spoil(batch, hit, lag(batch.values)) for batch, hit in marked)


def _freeze(marked: _Marked, dose: _Dose) -> Iterator[Batch]:
    before, held = Lag(1), None
    for batch, hit in marked:
        if held is None:
            previous = before(batch.values)[hit]
            held = previous[0] if len(previous) else None
        yield batch if held is None else dose.spoil(batch, hit, held)


def _offset(marked: _Marked, dose: _Dose) -> Iterator[Batch]:
    gyro_dps, accel_mps2 = dose.fault.gyro_dps or (0, 0, 0), dose.fault.accel_mps2 or (0, 0, 0)
    size = np.append(np.radians(gyro_dps), accel_mps2) if dose.fault.by is None else dose.fault.by
    offset = size * dose.per_sample
    return (dose.spoil(batch, hit, batch.values + offset) for batch, hit in marked)


def _nan(marked: _Marked, dose: _Dose) -> Iterator[Batch]:
    return (dose.spoil(batch, hit, np.nan) for batch, hit in marked)


def _dropout(marked: _Marked, _: _Dose) -> Iterator[Batch]:
    return (_picked(batch, np.flatnonzero(~hit)) for batch, hit in marked)


def _duplicate(marked: _Marked, _: _Dose) -> Iterator[Batch]:
    return (_picked(batch, np.arange(len(hit)).repeat(1 + hit)) for batch, hit in marked)


def _reorder(marked: _Marked, _: _Dose) -> Iterator[Batch]:
    """Every other sample that is touched comes after its successor, even one in the next batch."""
    late: Batch | None = None
    for batch, hit in marked:
        if late:
            time_ns = np.append(late.time_ns, batch.time_ns)
            values = np.concatenate([late.values, batch.values])
            batch = replace(batch, time_ns=time_ns, values=values, lines=None)
            hit = np.append(True, hit)
        place = np.arange(len(hit), dtype=np.float64)
        place[np.flatnonzero(hit)[::2]] += 1.5
        rows, late = np.argsort(place), None
        if place.max(initial=0) > len(hit):
            rows, late = rows[:-1], Batch(batch.time_ns[-1:], batch.values[-1:])
        yield _picked(batch, rows)
    if late:
        yield late


def _announce(marked: _Marked, _: _Dose) -> Iterator[Batch]:
    """Clock jumps are made together and last, since every fault is timed by the sound clock."""
    return (batch for batch, _ in marked)


def between_jumps(batch: Batch, jumps: Sequence[Fault]) -> Iterator[Batch]:
    """Cut at each jump, since a batch's readings go onto the time line of its last sample."""
    changes = (np.diff(_during(fault, batch.time_ns)) for fault in jumps)
    cuts = np.flatnonzero(sum(changes, 0)) + 1
    edges_ns = [-(2**63), *batch.time_ns[cuts].tolist(), 2**63 - 1]
    for low_ns, high_ns in itertools.pairwise(edges_ns) if cuts.size else ():
        aids = {}
        for name, read in batch.aids.items():
            if (own := (low_ns <= read.time_ns) & (read.time_ns < high_ns)).any():
                aids[name] = Readings(
                    read.time_ns[own], {k: v[own] for k, v in read.values.items()}
                )
        rows = (low_ns <= batch.time_ns) & (batch.time_ns < high_ns)
        yield replace(_picked(batch, np.flatnonzero(rows)), aids=aids)
        batch = Batch(batch.time_ns, batch.values, batch.lines, aids=batch.aids)  # news goes once
    yield from () if cuts.size else [batch]


def _jumped(batch: Batch, jumps: Sequence[Fault]) -> Batch:
    def jump(time_ns: Ints) -> Ints:
        return time_ns + sum(to_ns(fault.by_s or 0) * _during(fault, time_ns) for fault in jumps)

    aids = {name: replace(read, time_ns=jump(read.time_ns)) for name, read in batch.aids.items()}
    return replace(batch, time_ns=jump(batch.time_ns), aids=aids)


_EFFECTS: dict[Kind, Callable[[_Marked, _Dose], Iterator[Batch]]] = {
    "delay": _delay,
    "freeze": _freeze,
    "bias-step": _offset,
    "spike": _offset,
    "nan": _nan,
    "dropout": _dropout,
    "duplicate": _duplicate,
    "reorder": _reorder,
    "clock-jump": _announce,
}
