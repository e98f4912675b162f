"""u-blox's NAV-PVT: B5 62 01 07, a length, a little-endian payload, and two sums."""

import struct
from collections.abc import Iterator

from flightsw.protocols.calendar import DAY_S, GPS_EPOCH_S, WEEK_S, days_since_1970
from flightsw.protocols.fix import Fix, per_axis
from flightsw.protocols.framing import Framer, running_sums
from flightsw.state import VELOCITY_FIELDS

SYNC = b"\xb5\x62\x01\x07"
ORIGIN = "NAV-PVT"
_SIZES = (84, 92)
"""The first is the seventh generation's."""
_PAYLOAD = struct.Struct("<IHBBBBBB8xBB2x3i4x2I3i8xI")
_FIX_TYPES = (3, 4)
"""Three dimensions, and that with the help of dead reckoning."""
_IS_GOOD, _HAS_DATE = 0x01, 0x01


class Ubx:
    def __init__(self) -> None:
        self._framer = Framer(SYNC, 6, _size, lambda frame: running_sums(frame[2:-2]) == frame[-2:])

    def feed(self, data: bytes) -> Iterator[Fix | str]:
        """A text says why a message was left out."""
        for frame, is_sound in self._framer.feed(data):
            yield _fix(frame) if is_sound else "NAV-PVT messages left out for a wrong checksum"


def _size(head: bytes) -> int:
    size = int.from_bytes(head[4:], "little")
    return size + 8 if size in _SIZES else 0


def _fix(frame: bytes) -> Fix | str:
    numbers = _PAYLOAD.unpack_from(frame, 6)
    of_week_ms, year, month, day, hour, minute, second, valid, kind, flags = numbers[:10]
    lon, lat, height_mm, level_mm, vertical_mm, *velocity_mmps, speed_mmps = numbers[10:]
    if kind not in _FIX_TYPES or not flags & _IS_GOOD or not valid & _HAS_DATE:
        return "NAV-PVT messages left out for having no satellite fix"
    try:
        utc_s = days_since_1970(year, month, day) * DAY_S + 3600 * hour + 60 * minute + second
    except ValueError:
        return "malformed NAV-PVT messages left out"
    week = round((utc_s - GPS_EPOCH_S - of_week_ms / 1000) / WEEK_S)
    values = {
        "lat_deg": lat / 1e7,
        "lon_deg": lon / 1e7,
        "height_m": height_mm / 1000,
        **{name: mmps / 1000 for name, mmps in zip(VELOCITY_FIELDS, velocity_mmps, strict=True)},
        "position_sd_m": per_axis(level_mm / 1000),
        "height_sd_m": per_axis(vertical_mm / 1000),
        "velocity_sd_mps": per_axis(speed_mmps / 1000),
    }
    return Fix(ORIGIN, ((GPS_EPOCH_S + week * WEEK_S) * 1000 + of_week_ms) * 10**6, "gps", values)
