"""A capture of a wire as a log: an IMU's frames, or a receiver's UBX and NMEA."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from flightsw.config.encoding import evident_encoding
from flightsw.inputs.logs.packing import PEEK_BYTES, chunks
from flightsw.inputs.logs.records import IMU, Format, Record, Records
from flightsw.inputs.logs.text import read_blocks
from flightsw.protocols import ubx
from flightsw.protocols.fix import Fix
from flightsw.protocols.imus import MAKES, Make
from flightsw.protocols.nmea import Nmea
from flightsw.state import MAX_TIME_S


def _samples(make: Make, path: Path) -> Records:
    decoder = make.decoder()
    for chunk in chunks(path):
        for item in decoder.feed(chunk):
            if isinstance(item, str):
                yield Record(IMU, make.title, None, {}, item)
            elif "time_s" not in item:
                yield Record(IMU, make.title, None, item)
            elif abs(item["time_s"]) <= MAX_TIME_S:
                part_s, whole_s = math.modf(item["time_s"])
                yield Record(IMU, make.title, int(whole_s) * 10**9 + round(part_s * 1e9), item)
            else:
                yield Record(IMU, make.title, None, {}, "its time is out of range")


def _fixes(path: Path) -> Records:
    for item in _decoded(path, Nmea(first_day=_first_day(path))):
        if isinstance(item, Fix):
            yield Record("gnss", item.origin, item.time_ns, item.values, base=item.base)
        else:
            yield item


def _first_day(path: Path) -> int:
    """Fixes may come before the first date does."""
    nmea = Nmea()
    any(nmea.first_day for _ in _decoded(path, nmea))
    return nmea.first_day


def _decoded(path: Path, nmea: Nmea) -> Iterator[Fix | str]:
    binary, start = ubx.Ubx(), next(chunks(path))[:PEEK_BYTES]
    is_wide = evident_encoding(start) and ubx.SYNC[:2] not in start and b"$G" not in start
    for chunk in (block.text.encode() for block in read_blocks(path)) if is_wide else chunks(path):
        yield from binary.feed(chunk)
        yield from nmea.feed(chunk)
    yield from nmea.feed(b"\n")
    yield from nmea.finish()


CAPTURES = {
    name: Format(f"{make.title} capture", partial(_samples, make), knows_axes=make.has_z_down)
    for name, make in MAKES.items()
}
UBX, NMEA = (
    Format(
        name,
        _fixes,
        prefers=ubx.ORIGIN,
        remedy="Log NAV-PVT, GGA or GNS, with checksums: RMC alone has no height",
    )
    for name in ("u-blox UBX", "NMEA 0183")
)
