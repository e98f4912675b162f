"""Xsens MTData2: FA FF 36, a length, items of id, size and big-endian data, and a checksum."""

import math
import struct
from collections.abc import Iterator, Mapping

from flightsw.protocols.framing import Framer
from flightsw.state import INCREMENT_FIELDS, RATE_FIELDS

SYNC = b"\xfa\xff\x36"
_LONG, _LONGEST_BYTES = 0xFF, 2048
_TIME, _DV, _ACCEL, _GYRO, _DQ = 0x1060, 0x4010, 0x4020, 0x8020, 0x8030
_MOTION_GROUPS = (0x40, 0x80)
_FLOAT32, _FIXED_12_20, _FIXED_16_32, _FLOAT64 = range(4)
_FORMS = ("f", "i", "Ih", "d")
_TICKS_A_SECOND = 10_000
_WRAPS = (2**32, 86_400 * _TICKS_A_SECOND)
"""Some models' clocks start again each day."""


class Xsens:
    """A `Decoder`."""

    def __init__(self) -> None:
        self._framer = Framer(SYNC, 6, _size, lambda frame: not sum(frame[1:]) & 0xFF)
        self._last_ticks = self._wrapped_ticks = 0
        self._has_sample = False

    def feed(self, data: bytes) -> Iterator[Mapping[str, float] | str]:
        for frame, is_sound in self._framer.feed(data):
            try:
                if not is_sound:
                    yield "its checksum is wrong"
                elif item := self._read(_items(frame[6 if frame[3] == _LONG else 4 : -1])):
                    yield item
            except struct.error:
                yield "one of its items has the wrong size"

    def _read(self, items: Mapping[int, tuple[int, bytes]]) -> Mapping[str, float] | str | None:
        has_rates = items.keys() >= {_GYRO, _ACCEL}
        if items.keys() >= {_DQ, _DV} and not (has_rates and items[_DQ][0] == _FIXED_12_20):
            values = _increments(_numbers(*items[_DQ], 4), _numbers(*items[_DV], 3))
            sample = dict(zip(INCREMENT_FIELDS, values, strict=True))
        elif has_rates:
            values = _numbers(*items[_GYRO], 3) + _numbers(*items[_ACCEL], 3)
            sample = dict(zip(RATE_FIELDS, values, strict=True))
        elif not self._has_sample and any(item >> 8 in _MOTION_GROUPS for item in items):
            return "it has no gyros and accelerometers with gravity. Turn on Delta Q and Delta V"
        else:
            return None
        self._has_sample = True
        if _TIME in items:
            sample["time_s"] = self._unwrapped(*struct.unpack(">I", items[_TIME][1]))
        return sample

    def _unwrapped(self, ticks: int) -> float:
        for wrap in _WRAPS:
            if 0 < ticks + wrap - self._last_ticks < 60 * _TICKS_A_SECOND:
                self._wrapped_ticks += wrap
        self._last_ticks = ticks
        return (ticks + self._wrapped_ticks) / _TICKS_A_SECOND


def _size(head: bytes) -> int:
    size = 7 + int.from_bytes(head[4:6]) if head[3] == _LONG else 5 + head[3]
    return size if 5 < size <= _LONGEST_BYTES else 0


def _items(payload: bytes) -> dict[int, tuple[int, bytes]]:
    """The number format and the data, by id."""
    items, at = {}, 0
    while at < len(payload):
        name, size = struct.unpack_from(">HB", payload, at)
        items[name & 0xFFF0] = name & 3, payload[at + 3 : at + 3 + size]
        at += 3 + size
    return items


def _numbers(form: int, data: bytes, count: int) -> list[float]:
    raw = struct.unpack(">" + _FORMS[form] * count, data)
    if form == _FIXED_16_32:
        return [whole + part / 2**32 for part, whole in zip(raw[::2], raw[1::2], strict=True)]
    return [number / 2**20 if form == _FIXED_12_20 else number for number in raw]


def _increments(dq: list[float], dv_first: list[float]) -> list[float]:
    """The sensor has turned ΔV onto the interval's first axes. The navigator will do so too."""
    sine = math.hypot(*dq[1:])
    per_sine = 2 * math.atan2(sine, abs(dq[0])) / sine if sine else 2.0
    x, y, z = (math.copysign(per_sine, dq[0]) * part for part in dq[1:])
    u, v, w = dv_first
    return [x, y, z, u - (y * w - z * v) / 2, v - (z * u - x * w) / 2, w - (x * v - y * u) / 2]
