"""A ROS 1 bag's messages, streamed from its chunks. Its index is not needed, nor held in memory."""

import bz2
import io
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import IO

import lz4.frame

from flightsw.inputs.logs.packing import open_log

_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"
_MOST_BYTES = 1 << 28
_UNPACKERS = {b"bz2": bz2.BZ2Decompressor, b"lz4": lz4.frame.LZ4FrameDecompressor}


def messages(path: Path, wanted: Collection[str]) -> Iterator[tuple[str, str, bytes] | str]:
    """The topic, type and bytes of each that is wanted. A text says what was left out."""
    connections: dict[bytes, tuple[str, str]] = {}
    with open_log(path) as file:
        file.readline(64)
        try:
            for header, data in _unpacked(file):
                number = header.get(b"conn", b"")
                if header.get(b"op") == _MESSAGE and number in connections:
                    yield *connections[number], data
                elif header.get(b"op") == _CONNECTION:
                    name = _fields(data)[b"type"].decode().replace("/", "/msg/")
                    if name in wanted:
                        connections[number] = header[b"topic"].decode(), name
        except (ValueError, KeyError):
            yield "damaged or unfinished ends left out"


def _unpacked(file: IO[bytes]) -> Iterator[tuple[Mapping[bytes, bytes], bytes]]:
    """The last chunk of a bag that was never closed claims no data, which then simply follows."""
    for header, data in _records(file):
        if header.get(b"op") != _CHUNK:
            yield header, data
        elif (method := header[b"compression"]) == b"none":
            yield from _records(io.BytesIO(data))
        else:
            try:
                plain = _UNPACKERS[method]().decompress(data, _MOST_BYTES >> 2)
            except (OSError, RuntimeError) as error:
                raise ValueError(error) from None
            yield from _records(io.BytesIO(plain))


def _records(file: IO[bytes]) -> Iterator[tuple[Mapping[bytes, bytes], bytes]]:
    while size := file.read(4):
        header = _fields(_counted(file, size))
        data = _counted(file, file.read(4), may_be_cut=header.get(b"compression") == b"none")
        yield header, data


def _counted(file: IO[bytes], size: bytes, *, may_be_cut: bool = False) -> bytes:
    count = int.from_bytes(size, "little")
    data = file.read(count) if count <= _MOST_BYTES else b""
    if len(size) < 4 or (len(data) < count and not (may_be_cut and data)):
        raise ValueError
    return data


def _fields(data: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(data):
        end = at + 4 + int.from_bytes(data[at : at + 4], "little")
        name, value = data[at + 4 : end].split(b"=", 1)
        fields[name], at = value, end
    return fields
