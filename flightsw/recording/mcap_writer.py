"""An indexed MCAP file with zstd chunks, written a block of messages at a time."""

import contextlib
import itertools
import shutil
import struct
import tempfile
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

from flightsw._kernels import lib
from flightsw.recording.messages import Messages

_CHUNK_BYTES = 1 << 18
"""A file that is cut loses its last chunk."""


class McapWriter:
    """The chunks' index waits on disk for the end, so that memory stays flat."""

    def __init__(self, path: Path, profile: str, library: str, origin_ns: int) -> None:
        """MCAP's times have no sign, so they count from `origin_ns` if that is negative."""
        self.channels: dict[str, int] = {}
        self._shift_ns, self._compressor = min(origin_ns, 0), zstandard.ZstdCompressor(level=1)
        self._summary = dict.fromkeys((Opcode.SCHEMA, Opcode.CHANNEL, Opcode.METADATA_INDEX), b"")
        self._definitions = b""
        """They go into the next chunk, whose checksum covers them."""
        self._waiting: list[Messages] = []
        self._counts: Counter[int] = Counter()
        self._chunks = self._metadata = self._size = self._last_ns = self._waiting_bytes = 0
        self._first_ns = 2**63
        with contextlib.ExitStack() as opened:
            self._file = opened.enter_context(path.open("wb"))
            self._index = opened.enter_context(tempfile.TemporaryFile())
            self._write(MCAP0_MAGIC + _packed(records.Header(profile, library)))
            self._opened = opened.pop_all()

    def add_channel(self, topic: str, encoding: str, schema: tuple[str, str, bytes]) -> None:
        """`schema` is its name, its encoding and its text."""
        number = self.channels[topic] = len(self.channels) + 1
        described = records.Schema(number, name=schema[0], encoding=schema[1], data=schema[2])
        channel = records.Channel(number, topic, encoding, {}, schema_id=number)
        for opcode, record in ((Opcode.SCHEMA, described), (Opcode.CHANNEL, channel)):
            self._summary[opcode] += _packed(record)
            self._definitions += _packed(record)

    def add_metadata(self, name: str, values: dict[str, str]) -> None:
        self.flush()
        at = self._write(packed := _packed(records.Metadata(name, values)))
        self._summary[Opcode.METADATA_INDEX] += _packed(
            records.MetadataIndex(at, len(packed), name)
        )
        self._metadata += 1

    def add(self, messages: Messages) -> None:
        self._waiting += [messages] if messages else []
        self._waiting_bytes += int(messages.entries["size"].sum())
        if self._waiting_bytes > 4 * _CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if waiting:
            joined = waiting[0] if len(waiting) == 1 else Messages.joined(waiting)
            entries = (messages := joined.numbered(self.channels)).entries
            entries["time_ns"] = np.maximum(entries["time_ns"] - self._shift_ns, 0)
            entries["late_ns"] = np.maximum(entries["late_ns"], 0)
            chunks = np.cumsum(entries["size"] + lib.FSW_MCAP_HEAD) // _CHUNK_BYTES
            ends = np.flatnonzero(np.diff(chunks)) + 1
            for first, end in itertools.pairwise([0, *ends, len(chunks)]):
                self._write_chunk(messages[first:end])
        self._file.flush()

    def finish(self) -> None:
        with self._opened:
            self.flush()
            self._write(self._definitions + _packed(records.DataEnd(0)))
            statistics = records.Statistics(
                attachment_count=0,
                channel_count=len(self.channels),
                channel_message_counts=self._counts,
                chunk_count=self._chunks,
                message_count=self._counts.total(),
                message_start_time=min(self._first_ns, self._last_ns),
                message_end_time=self._last_ns,
                metadata_count=self._metadata,
                schema_count=len(self.channels),
            )
            summary_at = self._size
            groups = [
                records.SummaryOffset(opcode, self._write(group), len(group))
                for opcode, group in (
                    self._summary | {Opcode.STATISTICS: _packed(statistics)}
                ).items()
            ]
            groups.append(records.SummaryOffset(Opcode.CHUNK_INDEX, self._size, self._index.tell()))
            self._size += self._index.tell()
            self._index.seek(0)
            shutil.copyfileobj(self._index, self._file)
            offsets_at = self._write(b"".join(_packed(g) for g in groups if g.group_length))
            self._write(_packed(records.Footer(summary_at, offsets_at, 0)) + MCAP0_MAGIC)

    def abandon(self) -> None:
        """What is sound so far stays readable."""
        with contextlib.suppress(Exception), self._opened:
            self.flush()

    def _write_chunk(self, messages: Messages) -> None:
        first, self._definitions, time_ns = self._definitions, b"", messages.time_ns
        data = first + messages.payloads(as_mcap=True)
        first_ns, last_ns = int(time_ns.min()), int(time_ns.max())
        compressed = self._compressor.compress(data)
        shared = {"message_start_time": first_ns, "message_end_time": last_ns}
        shared |= {"uncompressed_size": len(data)}
        chunk = records.Chunk("zstd", compressed, uncompressed_crc=zlib.crc32(data), **shared)
        chunk_at = self._write(_packed(chunk))
        sizes, channels = messages.entries["size"] + lib.FSW_MCAP_HEAD, messages.entries["topic"]
        places = np.column_stack([time_ns, len(first) + np.cumsum(sizes) - sizes]).astype("<u8")
        index_at, offsets = self._size, {}
        for channel in np.unique(channels).tolist():
            own = places[channels == channel]
            head = struct.pack("<BQHI", Opcode.MESSAGE_INDEX, own.nbytes + 6, channel, own.nbytes)
            offsets[channel] = self._write(head + own.tobytes())
            self._counts[channel] += len(own)
        index = records.ChunkIndex(
            chunk_length=index_at - chunk_at,
            chunk_start_offset=chunk_at,
            compression="zstd",
            compressed_size=len(compressed),
            message_index_length=self._size - index_at,
            message_index_offsets=offsets,
            **shared,
        )
        self._index.write(_packed(index))
        self._chunks += 1
        self._first_ns, self._last_ns = min(self._first_ns, first_ns), max(self._last_ns, last_ns)

    def _write(self, data: bytes) -> int:
        """Gives its place. The file may be a pipe, which cannot tell that."""
        self._size += self._file.write(data)
        return self._size - len(data)


def _packed(record: records.McapRecord) -> bytes:
    record.write(builder := RecordBuilder())
    return bytes(builder.end())
