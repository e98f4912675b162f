"""Reading one of our recordings."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mcap import records

from flightsw.bus.messages import NAME
from flightsw.bus.subscriber import unpack
from flightsw.errors import InputError
from flightsw.recording.format import HEAD, TAIL, Head
from flightsw.recording.mcap_reader import Damaged, indexed_topics, read_mcap
from flightsw.recording.messages import Messages, Record
from flightsw.state import MAX_TIME_S

MAX_TOPICS, MAX_SCHEMA_BYTES = 256, 1 << 18
_MAX_TIME_NS = 2 * round(MAX_TIME_S) * 10**9
"""A flight that starts before 0 is shifted, since MCAP's times have no sign."""
_log = logging.getLogger("flightsw")


def is_recording(path: Path) -> bool:
    """Whether it is a file that begins as one of ours does."""
    with contextlib.suppress(InputError, OSError):
        return path.is_file() and _head_of(path) is not None
    return False


def _head_of(path: Path) -> dict[str, str] | None:
    with contextlib.closing(read_mcap(path)) as found:
        first = next((r for r in found if isinstance(r, records.Metadata | Messages)), None)
    return first.metadata if isinstance(first, records.Metadata) and first.name == HEAD else None


class Recording:
    """Iterating gives the messages in the file's order, with times in the source's time base."""

    def __init__(self, path: Path, *, is_quiet: bool = False) -> None:
        self.path, self._is_quiet = path, is_quiet
        self.schemas: dict[str, bytes] = {}
        """The JSON Schema of each topic met so far."""
        self.tail: dict[str, str] | None = None
        """Once it has been read through: the closing metadata, or None if it is cut off."""
        if (head := _head_of(path)) is None:
            raise InputError(
                f"{path}: not a flightsw recording, or cut off before its first record"
            )
        try:
            self.head = Head.from_metadata(head)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception as error:  # any of its values may be of any type
            raise Damaged(f"{path}: its first record is damaged: {error!r}") from None

    def __iter__(self) -> Iterator[Record]:
        return (record for block in self.blocks() for record in block)

    def blocks(self) -> Iterator[Messages]:
        schemas: dict[int, bytes] = {}
        topics: dict[int, str] = {}
        for record in read_mcap(self.path):
            if isinstance(record, Messages):
                yield from self._checked(replace(record, topics=dict(topics)))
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
        found = dict.fromkeys(name for name in indexed_topics(self.path) if NAME.fullmatch(name))
        with contextlib.suppress(Damaged):
            for block in () if found else Recording(self.path, is_quiet=True).blocks():
                found |= dict.fromkeys(block.counts())
        return list(found)

    def fields(self, record: Record) -> dict[str, Any]:
        fields = unpack(record.payload)
        if fields is None:
            when = f"at {record.time_ns / 1e9} s"
            raise Damaged(f"{self.path}: the {record.topic} message {when} is not a msgpack map")
        return fields

    def _checked(self, block: Messages) -> Iterator[Messages]:
        entries = block.entries
        log_ns = entries["time_ns"].astype(np.uint64)
        sent_ns = log_ns + entries["late_ns"].astype(np.uint64)
        is_lost = ~np.isin(entries["topic"], list(block.topics))
        is_bad = is_lost | (np.maximum(log_ns, sent_ns) > _MAX_TIME_NS)
        entries["time_ns"] += min(self.head.setup.timing.start_ns, 0)
        if not is_bad.any():
            yield block
            return
        yield block[: (first := int(is_bad.argmax()))]
        cause = " belongs to no channel" if is_lost[first] else "'s time is out of range"
        raise Damaged(f"{self.path}: a message{cause}")
