"""Reading a recording from its beginning, so that one that was cut off opens too."""

import contextlib
import logging
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame
import zstandard
from mcap import records
from mcap.exceptions import EndOfFile, InvalidMagic
from mcap.stream_reader import StreamReader, breakup_chunk

from flightsw.bus.messages import NAME
from flightsw.bus.subscriber import unpack
from flightsw.errors import InputError, explaining
from flightsw.recording.format import HEAD, TAIL, Head
from flightsw.recording.journal import Record
from flightsw.state import MAX_TIME_S

MAX_RECORD_BYTES = 1 << 24
"""Of a record as it is stored, and of a chunk once it is expanded."""
MAX_TOPICS, MAX_SCHEMA_BYTES = 256, 1 << 18
_MAX_TIME_NS = 2 * round(MAX_TIME_S) * 10**9
"""A flight that starts before 0 is shifted, since MCAP's times have no sign."""
_log = logging.getLogger("flightsw")


class Damaged(InputError):
    """The file is wrong somewhere before its end."""


class _WholeReads:
    """A file on which a short read is the end, whatever the reader was in the middle of."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_RECORD_BYTES:
            raise ValueError(f"a record claims {size} bytes, over {MAX_RECORD_BYTES >> 20} MiB")
        data = self._file.read(size)
        if len(data) < size:
            raise EndOfFile
        return data


class Recording:
    """Iterating gives the messages in the file's order, with times in the source's time base."""

    def __init__(self, path: Path, *, is_quiet: bool = False) -> None:
        self.path, self._is_quiet = path, is_quiet
        self.schemas: dict[str, bytes] = {}
        """The JSON Schema of each topic met so far."""
        self.tail: dict[str, str] | None = None
        """Once it has been read through: the closing metadata, or None if it is cut off."""
        with contextlib.closing(self._records()) as found:
            first = next(
                (r for r in found if isinstance(r, records.Metadata | records.Message)), None
            )
        if not (isinstance(first, records.Metadata) and first.name == HEAD):
            raise InputError(
                f"{path}: not a flightsw recording, or cut off before its first record"
            )
        try:
            self.head = Head.from_metadata(first.metadata)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception as error:  # any of its values may be of any type
            raise Damaged(f"{path}: its first record is damaged: {error!r}") from None

    def __iter__(self) -> Iterator[Record]:
        shift_ns = min(self.head.setup.timing.start_ns, 0)
        schemas: dict[int, bytes] = {}
        topics: dict[int, str] = {}
        for record in self._records():
            if isinstance(record, records.Message):
                if record.channel_id not in topics:
                    raise Damaged(f"{self.path}: a message belongs to no channel")
                if max(record.log_time, record.publish_time) > _MAX_TIME_NS:
                    raise Damaged(f"{self.path}: a message's time is out of range")
                yield Record(
                    topics[record.channel_id],
                    record.log_time + shift_ns,
                    record.data,
                    record.publish_time - record.log_time,
                )
            elif isinstance(record, records.Schema):
                if len(record.data) > MAX_SCHEMA_BYTES:
                    raise Damaged(f"{self.path}: a schema is over {MAX_SCHEMA_BYTES >> 10} KiB")
                schemas[record.id] = record.data
            elif isinstance(record, records.Channel):
                if not NAME.fullmatch(record.topic):
                    raise Damaged(f"{self.path}: {record.topic[:80]!r} is not the name of a topic")
                topics[record.id] = record.topic
                self.schemas[record.topic] = schemas.get(record.schema_id, b"{}")
            elif isinstance(record, records.Metadata) and record.name == TAIL:
                self.tail = record.metadata
            if max(len(schemas), len(self.schemas)) > MAX_TOPICS:
                raise Damaged(f"{self.path}: it has over {MAX_TOPICS} topics")
        if self.tail is None and not self._is_quiet:
            _log.warning("%s is cut off; everything before the cut was read", self.path)

    def topics(self) -> list[str]:
        """Those that have a message before the end, or before any damage."""
        names: dict[int, str] = {}
        used: dict[int, None] = {}
        with contextlib.suppress(Damaged):
            for record in self._records():
                if isinstance(record, records.Message):
                    used[record.channel_id] = None
                elif isinstance(record, records.Channel) and NAME.fullmatch(record.topic):
                    names[record.id] = record.topic
        return list(dict.fromkeys(names[number] for number in used if number in names))

    def fields(self, record: Record) -> dict[str, Any]:
        fields = unpack(record.payload)
        if fields is None:
            when = f"at {record.time_ns / 1e9} s"
            raise Damaged(f"{self.path}: the {record.topic} message {when} is not a msgpack map")
        return fields

    def _records(self) -> Any:
        with explaining(f"{self.path}"):
            file = self.path.open("rb")
        stream: Any = _WholeReads(file)
        with file:
            try:
                for record in StreamReader(stream, emit_chunks=True).records:
                    yield from _opened(record) if isinstance(record, records.Chunk) else [record]
            except EndOfFile:
                return
            except InvalidMagic:
                raise InputError(f"{self.path}: not an MCAP file") from None
            except Exception as error:  # the library raises whatever its parts do
                raise Damaged(f"{self.path}: damaged near byte {file.tell()}: {error}") from None


def _opened(chunk: records.Chunk) -> list[records.McapRecord]:
    claimed = zstandard.frame_content_size(chunk.data) if chunk.compression == "zstd" else 0
    if chunk.compression == "lz4":  # the library would expand it without bound
        data = lz4.frame.LZ4FrameDecompressor().decompress(chunk.data, MAX_RECORD_BYTES + 1)
        chunk, claimed = replace(chunk, compression="", data=data), len(data)
    if max(chunk.uncompressed_size, claimed) > MAX_RECORD_BYTES:
        raise ValueError(f"a chunk expands to over {MAX_RECORD_BYTES >> 20} MiB")
    try:
        return breakup_chunk(chunk, validate_crc=True)
    except (EndOfFile, struct.error):
        raise ValueError("a chunk ends in the middle of a record") from None
