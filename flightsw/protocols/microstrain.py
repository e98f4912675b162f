"""MicroStrain's MIP: 75 65, a set, a length, fields of size, id and big-endian data, two sums."""

import struct
from collections.abc import Iterator, Mapping

from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2
from flightsw.protocols.calendar import GPS_EPOCH_S, WEEK_S
from flightsw.protocols.framing import Framer, running_sums
from flightsw.state import INCREMENT_FIELDS, RATE_FIELDS

SYNC = b"\x75\x65"
_SENSOR_SET = 0x80
_SAMPLES = ((INCREMENT_FIELDS, 0x07, 0x08), (RATE_FIELDS, 0x05, 0x04))
"""The fields of the gyros and of the accelerometers, which count in g. Increments are best."""
_OWN_TIME, _GPS_TIMES = 0xD5, (0xD3, 0x12)


class MicroStrain:
    """A `Decoder`. Many frames hold only slower quantities, and are passed over."""

    def __init__(self) -> None:
        self._framer = Framer(
            SYNC, 4, lambda head: 6 + head[3], lambda frame: running_sums(frame[:-2]) == frame[-2:]
        )
        self._followed: tuple[str, ...] | None = None

    def feed(self, data: bytes) -> Iterator[Mapping[str, float] | str]:
        for frame, is_sound in self._framer.feed(data):
            if frame[2] != _SENSOR_SET:
                continue
            try:
                if not is_sound:
                    yield "its checksum is wrong"
                elif sample := self._sample(_fields(frame[4:-2])):
                    yield sample
            except struct.error:
                yield "one of its fields has the wrong size"

    def _sample(self, fields: Mapping[int, bytes]) -> dict[str, float] | None:
        for names, gyros, accelerometers in _SAMPLES:
            if fields.keys() >= {gyros, accelerometers} and self._followed in (None, names):
                in_g = struct.unpack(">3f", fields[accelerometers])
                values = (
                    *struct.unpack(">3f", fields[gyros]),
                    *(g * STANDARD_GRAVITY_MPS2 for g in in_g),
                )
                self._followed = names
                return dict(zip(names, values, strict=True)) | _time(fields)
        return None


def _fields(payload: bytes) -> dict[int, bytes]:
    fields, at = {}, 0
    while at < len(payload):
        size, name = struct.unpack_from("BB", payload, at)
        fields[name] = payload[at + 2 : at + size]
        at += max(size, 2)
    return fields


def _time(fields: Mapping[int, bytes]) -> dict[str, float]:
    if _OWN_TIME in fields:
        return {"time_s": struct.unpack(">Q", fields[_OWN_TIME])[0] / 1e9}
    for name in fields.keys() & _GPS_TIMES:
        second, week, _ = struct.unpack(">dHH", fields[name])
        return {"time_s": GPS_EPOCH_S + week * WEEK_S + second}
    return {}
