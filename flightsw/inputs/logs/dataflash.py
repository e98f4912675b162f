"""An ArduPilot DataFlash log's IMU and aids, in time since the autopilot started.

A message is A3 95, its type and its fields. Messages of the type FMT describe the others.
"""

import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from flightsw.inputs.logs.packing import chunks
from flightsw.inputs.logs.records import IMU, UTC_S, Format, Record, Records
from flightsw.inputs.logs.window import Window
from flightsw.protocols.calendar import GPS_EPOCH_S, WEEK_S
from flightsw.protocols.fix import HEIGHT_MSL, level_velocity
from flightsw.state import RATE_FIELDS

_Message = Mapping[str, float]
_SYNC, _FMT = b"\xa3\x95", 0x80
_FMT_FORM = struct.Struct("<BB4s16s64s")
_CODES = dict(zip("bBhHiIfdqQMgcCeEL", "bBhHiIfdqQBehHiIi", strict=True))
_TEXT_BYTES = {"n": 4, "N": 16, "Z": 64, "a": 64}
_COUNTS = {**dict.fromkeys("cCeE", 100.0), "L": 1e7}
_CHANNELS = [sensor + axis for sensor in ("Gyr", "Acc") for axis in "XYZ"]
_ACCURACIES = {"HAcc": "position_sd_m", "VAcc": "height_sd_m", "SAcc": "velocity_sd_mps"}
_FIX_3D = 3
_UT_PER_MILLIGAUSS = 0.1


class _Type(NamedTuple):
    name: str
    size: int
    form: struct.Struct | None = None
    """None if it is not wanted."""
    counts: tuple[tuple[str, float], ...] = ()


def _records(path: Path) -> Records:
    fix = None  # it waits for its accuracies, which follow it
    for message in _messages(path):
        if isinstance(message, str):
            yield message
            continue
        name, fields = message
        if fix and name == "GPA":
            fix = _with_accuracies(fix, fields)
        if fix and (name in ("GPA", "GPA2") or not name.startswith(("IMU", "MAG"))):
            yield fix
            fix = None
        if name.startswith("GPA"):
            continue
        try:
            record = _record(name, fields)
        except (KeyError, ValueError, OverflowError):
            yield f"{name} messages left out for lacking a field"
            continue
        if record.kind == "gnss" and record.values:
            fix = record
        elif record.values:
            yield record
        elif record.kind == "gnss":
            yield f"{record.origin} messages left out for having no satellite fix"
    if fix:
        yield fix


def _record(name: str, message: _Message) -> Record:
    kind, read = _READERS[name.rstrip("23")]
    if "TimeUS" in message:
        time_ns = int(message["TimeUS"]) * 1000
    else:  # in old logs the receiver's TimeMS is its time of week
        time_ns = int(message["T" if kind == "gnss" else "TimeMS"]) * 10**6
    instance = message.get("I", 0)
    return Record(kind, f"{name} {instance:g}" if instance else name, time_ns, read(message))


def _rates(message: _Message) -> _Message:
    return dict(zip(RATE_FIELDS, map(message.__getitem__, _CHANNELS), strict=True))


def _fix(message: _Message) -> _Message:
    if not message["Status"] >= _FIX_3D:
        return {}
    fix = {"lat_deg": message["Lat"], "lon_deg": message["Lng"], HEIGHT_MSL: message["Alt"]}
    fix |= level_velocity(message["Spd"], message["GCrs"])
    if "VZ" in message:
        fix["vd_mps"] = message["VZ"]
    if week := message.get("GWk", message.get("Week")):
        fix[UTC_S] = GPS_EPOCH_S + week * WEEK_S
    return fix


def _with_accuracies(fix: Record, message: _Message) -> Record:
    if message.get("TimeUS", -1) * 1000 != fix.time_ns:
        return fix
    values = {**fix.values} | {f: message[n] for n, f in _ACCURACIES.items() if message.get(n)}
    if not message.get("VV", 1):
        values.pop("vd_mps", None)
    return fix._replace(values=values)


def _is_healthy(message: _Message) -> bool:
    return bool(message.get("Health", message.get("H", 1)))


def _field(message: _Message) -> _Message:
    field = {f"mag_{a}_ut": message[f"Mag{a.upper()}"] * _UT_PER_MILLIGAUSS for a in "xyz"}
    return field if _is_healthy(message) else {}


_READERS = {
    "IMU": (IMU, _rates),
    "GPS": ("gnss", _fix),
    "BARO": ("baro", lambda m: {"altitude_m": m["Alt"]} if _is_healthy(m) else {}),
    "MAG": ("magnetometer", _field),
    "ARSP": ("airspeed", lambda m: {"ias_mps": m["Airspeed"]} if _is_healthy(m) else {}),
}


def _messages(path: Path) -> Iterator[tuple[str, _Message] | str]:
    window, is_lost = Window(chunks(path)), False
    types = {_FMT: _Type("FMT", 3 + _FMT_FORM.size)}
    while window.has(3):
        kind = window.data.startswith(_SYNC, window.at) and types.get(window.data[window.at + 2])
        if kind and not window.has(kind.size):
            yield "messages cut short by the end of the file"
            return
        # There is no checksum, but a message that has lost bytes runs into the next one.
        if kind and window.has(kind.size + 2):
            kind = window.data.startswith(_SYNC, window.at + kind.size) and kind
        if not kind:
            if not is_lost:
                yield "damaged stretches left out"
            found = window.data.find(_SYNC, window.at + 1)
            window.at, is_lost = found if found >= 0 else len(window.data) - 1, True
            continue
        body_at, is_lost = window.at + 3, False
        window.at += kind.size
        if kind.form:
            pairs = zip(kind.counts, kind.form.unpack_from(window.data, body_at), strict=True)
            yield kind.name, {name: x if counts == 1 else x / counts for (name, counts), x in pairs}
        elif kind is types[_FMT]:
            number, size, *texts = _FMT_FORM.unpack_from(window.data, body_at)
            if number != _FMT and size >= 3:
                types[number] = _type(size, *(t.split(b"\0")[0].decode("latin-1") for t in texts))


def _type(size: int, name: str, letters: str, titles: str) -> _Type:
    fields = list(zip(letters, titles.split(","), strict=False))
    if name.rstrip("23") not in (*_READERS, "GPA"):
        return _Type(name, size)
    codes = (_CODES.get(letter) or f"{_TEXT_BYTES.get(letter, 999)}x" for letter, _ in fields)
    form = struct.Struct("<" + "".join(codes))
    counts = tuple((title, _COUNTS.get(letter, 1)) for letter, title in fields if letter in _CODES)
    return _Type(name, size, form if form.size <= size - 3 else None, counts)


DATAFLASH = Format(
    "ArduPilot DataFlash", _records, remedy="Check LOG_BITMASK, which says what ArduPilot logs"
)
