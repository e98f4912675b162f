"""Which format a log is in, by its content."""

import re
from itertools import islice
from pathlib import Path

from flightsw.config.encoding import evident_encoding
from flightsw.errors import InputError
from flightsw.inputs.logs.captures import CAPTURES, NMEA, UBX
from flightsw.inputs.logs.dataflash import DATAFLASH
from flightsw.inputs.logs.packing import PEEK_BYTES, chunks
from flightsw.inputs.logs.records import Format
from flightsw.inputs.logs.ros import ROS1, ROS2
from flightsw.inputs.logs.rtklib import RTKLIB, is_rtklib
from flightsw.inputs.logs.ulog import ULOG
from flightsw.protocols.imus import MAKES

_BEGINNINGS = [
    (rb"ULog\x01\x12\x35", ULOG),
    (rb"\xa3\x95\x80", DATAFLASH),
    (rb"#ROSBAG V2\.0", ROS1),
    (rb"SQLite format 3\0|rosbag2_bagfile_information|\x89MCAP0\r\n.{9}\x04\0\0\0ros2", ROS2),
]
_UNREAD = [
    (rb"\x89MCAP0\r\n", "an MCAP file, but no ROS 2 bag", "If flightsw recorded it, export it"),
    (rb"\x25\xeb.{13}[\x01\x11]", "an IRIG 106 Chapter 10 file", "Try `flightsw gateway decode`"),
    (rb"FMT, ?128, ?89", "an ArduPilot log as text", "Give the .bin file that it came from"),
    (rb"\0[\x04-\x07].{6}[\xfd\xfe]", "a MAVLink telemetry log", "Give the autopilot's own log"),
    (rb".{60}RINEX VERSION", "a RINEX file", "Have RTKLIB make a solution of it"),
    (rb"\xaa\x44[\x12\x13]", "a NovAtel binary log", "Convert it to CSV or NMEA"),
    (rb"\$@.{5}\0", "a Septentrio SBF log", "Convert it to CSV or NMEA"),
    (
        rb"\xd3[\0-\x03].[\x3e-\x4d\xfa-\xff]",
        "an RTCM 3 stream",
        "Have RTKLIB make a solution of it",
    ),
    (rb"MATLAB \d", "a MATLAB file", "Export it as CSV"),
    (rb"\x89HDF", "an HDF5 file", "Export it as CSV"),
    (rb"PAR1", "a Parquet file", "Export it as CSV"),
    (rb"\x93NUMPY", "a numpy array", "Give it to `flightsw.navigate`, or save it as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", "Save it as CSV"),
    (rb"\xd4\xc3\xb2\xa1|\n\r\r\n", "a packet capture", "Save the packets' payloads"),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "a packed file", "Unpack it, or use gzip"),
    (rb".{0,500}<gpx\b", "a GPX track", "Export it as CSV"),
    (rb".{0,500}<kml\b", "a KML track", "Export it as CSV"),
]
_SENTENCE = re.compile(rb"\$[A-Z]{5},[ -~]{0,200}\*[0-9A-Fa-f]{2}|\$G[A-Z](GGA|RMC),")
_UBX_FRAME = re.compile(rb"\xb5\x62[\x01\x02\x0a\x0d\x10].{2}[\0-\x0f]", re.DOTALL)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_CHUNKS_SEARCHED = 64
"""A phone's log may have a minute of other lines before its first sentence."""


def identify(path: Path, *, may_be_text: bool) -> Format | None:
    """None is a table. Raises `InputError` for a format that is known, and not read.

    Unless it `may_be_text`, sentences and solutions are not looked for.
    """
    if path.is_dir() and (path / "metadata.yaml").is_file():
        return ROS2
    if path.is_fifo() or path.is_char_device():  # which can be read only once
        return None
    head = next(chunks(path))
    for pattern, form in _BEGINNINGS:
        if re.match(pattern, head, re.DOTALL):
            return form
    if _CONTROL.search(head) and (capture := _capture(head)):
        return capture
    for pattern, name, remedy in _UNREAD:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{path}: it is {name}, which is not read. {remedy}")
    return _text_format(path, head) if may_be_text else None


def _capture(head: bytes) -> Format | None:
    """Each make's checksum is far too strict for chance."""
    for name, make in MAKES.items():
        if make.sync in head:
            items = list(islice(make.decoder().feed(head), 1000))
            if sum(not (isinstance(i, str) and "wrong" in i) for i in items) >= min(
                2, len(head) // 99 + 1
            ):
                return CAPTURES[name]
    return UBX if len(_UBX_FRAME.findall(head)) > len(head) / 2**14 else None


def _text_format(path: Path, head: bytes) -> Format | None:
    encoding = evident_encoding(head[:PEEK_BYTES]) or "latin-1"
    if is_rtklib(head.decode(encoding, "replace").splitlines()):
        return RTKLIB
    searched = (chunk.replace(b"\0", b"") for chunk in islice(chunks(path), _CHUNKS_SEARCHED))
    return NMEA if any(b"$" in chunk and _SENTENCE.search(chunk) for chunk in searched) else None
