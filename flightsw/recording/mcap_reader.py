"""Any MCAP file, read from its beginning, so that one that was cut off opens too."""

import contextlib
import io
import struct
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame
import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

from flightsw._kernels import ffi, lib
from flightsw.errors import InputError, explaining
from flightsw.recording.messages import ENTRY, Messages, pointer_to

MAX_RECORD_BYTES = 1 << 24
"""Of a record as it is stored, and of a chunk once it is expanded."""
_BLOCK_BYTES, _BLOCK_PIECES = 1 << 21, 4096
_HEAD, _FOOTER = struct.Struct("<BQ"), struct.Struct("<BQQQI")
_WANTED: dict[int, Any] = {
    Opcode.SCHEMA: records.Schema,
    Opcode.CHANNEL: records.Channel,
    Opcode.METADATA: records.Metadata,
    Opcode.STATISTICS: records.Statistics,
    Opcode.FOOTER: records.Footer,
}
Item = Messages | records.McapRecord


class Damaged(InputError):
    """The file is wrong somewhere before its end."""


def read_mcap(path: Path) -> Generator[Item, None, None]:
    """Its schemas, channels, metadata and footer, and blocks of the messages between them.

    Their topics are the channels' numbers, and have no names yet. Their times are the log times.
    """
    with explaining(f"{path}"):
        file = path.open("rb")
    pieces, size, damage = list[Messages](), 0, None
    with file:
        if not MCAP0_MAGIC.startswith(file.read(len(MCAP0_MAGIC))):
            raise InputError(f"{path}: not an MCAP file")
        try:
            for item in _items(file):
                if isinstance(item, Messages):
                    pieces.append(item)
                    size += int(item.entries["size"].sum())
                    if size < _BLOCK_BYTES and len(pieces) < _BLOCK_PIECES:
                        continue
                yield from _as_one(pieces)
                pieces, size = [], 0
                yield from () if isinstance(item, Messages) else [item]
        except Exception as error:  # the libraries raise whatever their parts do
            damage = Damaged(f"{path}: damaged near byte {file.tell()}: {error}")
    yield from _as_one(pieces)
    if damage:
        raise damage


def indexed_topics(path: Path) -> list[str]:
    """Those that have a message, by the file's summary. None, if it has no sound one."""
    with contextlib.suppress(Exception), path.open("rb") as file:
        file.seek(-len(MCAP0_MAGIC) - _FOOTER.size, io.SEEK_END)
        opcode, _, summary_at, _, _ = _FOOTER.unpack(file.read(_FOOTER.size))
        file.seek(summary_at)
        names = {}
        for item in _items(file) if opcode == Opcode.FOOTER and summary_at else ():
            if isinstance(item, records.Channel):
                names[item.id] = item.topic
            elif isinstance(item, records.Statistics):
                return [names[n] for n, count in item.channel_message_counts.items() if count]
    return []


def _as_one(pieces: list[Messages]) -> list[Messages]:
    if len(pieces) < 2:
        return pieces
    at = 0
    for piece in pieces:
        piece.entries["at"] += at
        at += len(piece.data)
    entries = np.concatenate([piece.entries for piece in pieces])
    return [Messages(b"".join(piece.data for piece in pieces), entries, {})]


def _items(file: BinaryIO) -> Iterator[Item]:
    while len(head := file.read(_HEAD.size)) == _HEAD.size:
        opcode, size = _HEAD.unpack(head)
        if size > MAX_RECORD_BYTES:
            raise ValueError(f"a record claims {size} bytes, over {MAX_RECORD_BYTES >> 20} MiB")
        if len(body := file.read(size)) < size:
            return
        if opcode == Opcode.CHUNK:
            yield from _inside(_expanded(_parsed(records.Chunk, body)))
        elif opcode == Opcode.MESSAGE or opcode in _WANTED:
            yield from _inside(head + body)
        if opcode == Opcode.FOOTER:
            return


def _inside(data: bytes) -> Iterator[Item]:
    at, room = ffi.new("size_t *"), np.empty(len(data) // lib.FSW_MCAP_HEAD + 1, ENTRY)
    while at[0] < len(data):
        if count := lib.fsw_scan_mcap(data, len(data), at, pointer_to(room)):
            yield Messages(data, room[:count].copy(), {})
            continue
        opcode, size = _HEAD.unpack(data[at[0] : at[0] + _HEAD.size].ljust(_HEAD.size, b"\xff"))
        if opcode == Opcode.MESSAGE or (end := at[0] + _HEAD.size + size) > len(data):
            raise ValueError("a chunk ends in the middle of a record")
        if opcode in _WANTED:
            yield _parsed(_WANTED[opcode], data[end - size : end])
        at[0] = end


class _WholeReads(io.BytesIO):
    def read(self, size: int | None = -1, /) -> bytes:
        if len(data := super().read(min(size or 0, MAX_RECORD_BYTES))) != size:
            raise EndOfFile
        return data


def _parsed(kind: Any, body: bytes) -> Any:
    try:
        return kind.read(ReadDataStream(_WholeReads(body)))
    except EndOfFile:
        raise ValueError(f"a {kind.__name__} record is shorter than its contents") from None


def _expanded(chunk: records.Chunk) -> bytes:
    claimed = zstandard.frame_content_size(chunk.data) if chunk.compression == "zstd" else 0
    data = chunk.data
    if chunk.compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data, MAX_RECORD_BYTES + 1)
    if max(chunk.uncompressed_size, claimed, len(data)) > MAX_RECORD_BYTES:
        raise ValueError(f"a chunk expands to over {MAX_RECORD_BYTES >> 20} MiB")
    if chunk.compression == "zstd":
        data = zstandard.decompress(data, chunk.uncompressed_size)
    if chunk.uncompressed_crc not in (0, zlib.crc32(data)):
        raise ValueError("a chunk's crc is wrong")
    return data
