"""VectorNav's binary output: 0xFA, a mask of groups, a mask of fields for each, the fields, a CRC.

The top bit of a mask's first byte or word says that a second follows.
"""

import math
import struct
from binascii import crc_hqx
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from flightsw.state import INCREMENT_FIELDS, RATE_FIELDS

Field = tuple[int, int]
"""A group, and a bit of its mask."""
Place = tuple[Field, int]
"""A field, and an offset into it."""

SYNC = b"\xfa"
_CRC_BYTES = 2
_COMMON, _TIME, _IMU, _GNSS, _ATTITUDE, _INS, _GNSS2 = range(7)
_GNSS3 = 12
_GNSS_BYTES = (8, 8, 2, 1, 1, 24, 24, 12, 12, 12, 4, 4, 2, 28, 2, 0, 12, 2, 8)
_FIELD_BYTES = {
    _COMMON: (8, 8, 8, 12, 16, 12, 24, 12, 12, 24, 20, 28, 2, 4, 8),
    _TIME: (8, 8, 8, 2, 8, 8, 8, 4, 4, 1),
    _IMU: (2, 12, 12, 12, 4, 4, 16, 12, 12, 12, 12, 2, 40),
    _GNSS: _GNSS_BYTES,
    _ATTITUDE: (2, 12, 16, 36, 12, 12, 12, 12, 12, 12, 28, 24, 12, 4),
    _INS: (2, 24, 24, 12, 12, 12, 12, 12, 12, 4, 4, 68, 64),
    _GNSS2: _GNSS_BYTES,
    _GNSS3: _GNSS_BYTES,
}
_LISTS = {
    (g, bit): form for g in (_GNSS, _GNSS2, _GNSS3) for bit, form in ((14, (0, 8)), (16, (10, 28)))
}
"""SatInfo and RawMeas: where the count of their entries stands, and the size of each."""

# Where a quantity can stand, best first. Uncompensated rates are calibrated, and the others also
# have the bias that the sensor's own filter estimates taken out.
_TIME_STARTUP_NS = (((_COMMON, 0), 0), ((_TIME, 0), 0))
_DTHETA_DEG = (((_COMMON, 11), 4), ((_IMU, 6), 4))
_DV_MPS = (((_COMMON, 11), 16), ((_IMU, 7), 0))
_GYRO_RADPS = (((_COMMON, 9), 12), ((_IMU, 3), 0), ((_COMMON, 5), 0), ((_IMU, 10), 0))
_ACCEL_MPS2 = (((_COMMON, 9), 0), ((_IMU, 2), 0), ((_COMMON, 8), 0), ((_IMU, 9), 0))


class VectorNav:
    """A `Decoder`. Of several outputs on one port, it takes the first that has a sample."""

    def __init__(self) -> None:
        self._pending = b""
        """Less than one frame."""
        self._followed: bytes | None = None

    def feed(self, data: bytes) -> Iterator[Mapping[str, float] | str]:
        data, start = self._pending + data, 0
        self._pending = b""
        while (start := data.find(SYNC, start)) >= 0:
            try:
                header = _header(data, start)
                offsets, end = _locate(data, start + len(header), _fields(header))
            except EOFError:
                self._pending = data[start:]
                return
            except ValueError:
                start += 1
                continue
            is_sound = crc_hqx(data[start + 1 : end], 0) == 0
            # A frame that was cut short has the next one inside what it claims.
            start = end if is_sound else start + 1
            if self._followed not in (None, header):
                continue
            if sample := _sample(data, offsets):
                self._followed = header if is_sound else self._followed
                yield sample if is_sound else "its CRC is wrong"
            elif is_sound:
                yield "it has no gyros and accelerometers. Turn on DeltaTheta and DeltaVel"


def _header(data: bytes, start: int) -> bytes:
    groups, end = _mask(data, start + 1, 1)
    if not _FIELD_BYTES.keys() >= set(groups):
        raise ValueError
    for _ in groups:
        end = _mask(data, end, 2)[1]
    return data[start:end]


def _mask(data: bytes, at: int, size: int) -> tuple[list[int], int]:
    """The bits that are set, and where it ends."""
    end = at + size
    if end <= len(data) and data[end - 1] & 0x80:
        end += size
    if end > len(data):
        raise EOFError
    return _bits(int.from_bytes(data[at:end], "little") & ~(1 << 8 * size - 1)), end


@lru_cache(maxsize=16)
def _fields(header: bytes) -> list[Field]:
    """In the order that they are sent. Raises ValueError if it is no frame's header."""
    (groups, at), fields = _mask(header, 1, 1), []
    for group in groups:
        bits, at = _mask(header, at, 2)
        fields += [(group, bit) for bit in bits]
    if not fields or any(bit >= len(_FIELD_BYTES[group]) for group, bit in fields):
        raise ValueError
    return fields


@lru_cache(maxsize=64)
def _bits(mask: int) -> list[int]:
    return [bit for bit in range(32) if mask >> bit & 1]


def _locate(data: bytes, offset: int, fields: Sequence[Field]) -> tuple[dict[Field, int], int]:
    """Where each field begins, and where the frame ends."""
    offsets = {}
    for field in fields:
        offsets[field] = offset
        if field in _LISTS and (count_at := offset + _LISTS[field][0]) < len(data):
            offset += _LISTS[field][1] * data[count_at]
        offset += _FIELD_BYTES[field[0]][field[1]]
    if offset + _CRC_BYTES > len(data):
        raise EOFError
    return offsets, offset + _CRC_BYTES


def _sample(data: bytes, offsets: Mapping[Field, int]) -> dict[str, float] | None:
    def read(places: Sequence[Place], form: str = "<3f") -> tuple[float, ...]:
        found = (offsets[field] + into for field, into in places if field in offsets)
        return next((struct.unpack_from(form, data, offset) for offset in found), ())

    if (dtheta_deg := read(_DTHETA_DEG)) and (dv_mps := read(_DV_MPS)):
        sample = dict(zip(INCREMENT_FIELDS, (*map(math.radians, dtheta_deg), *dv_mps), strict=True))
    elif (gyro_radps := read(_GYRO_RADPS)) and (accel_mps2 := read(_ACCEL_MPS2)):
        sample = dict(zip(RATE_FIELDS, gyro_radps + accel_mps2, strict=True))
    else:
        return None
    if time_ns := read(_TIME_STARTUP_NS, "<Q"):
        sample["time_s"] = time_ns[0] / 1e9
    return sample
