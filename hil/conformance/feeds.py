"""Where the messages come from: a live endpoint, or any MCAP file."""

import contextlib
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import msgspec
import numpy as np
from mcap import records

from flightsw import Subscriber
from flightsw.bus.messages import TOPICS, Field
from flightsw.bus.sockets import Keys, is_local
from flightsw.bus.subscriber import unpack
from flightsw.errors import InputError
from flightsw.recording.mcap_reader import read_mcap
from flightsw.recording.messages import Messages
from flightsw.recording.reader import Recording, is_recording
from flightsw.state import Floats, Table

_POLL_S = 0.001
_ATTENTIVE_S = 0.003
"""Two polls, and the work between them. A longer absence is the checker's own stall."""


class Receipt(NamedTuple):
    at_s: float
    late_s: float | None = None
    """Since its release, where that can be known."""
    doubt_s: float = 0.0
    """How much earlier it may have come, while the checker was not looking."""


class Heard(NamedTuple):
    topic: str
    fields: dict[str, Any]
    arrival: Receipt


class Receipts(NamedTuple):
    """The same for many. A lateness that is not known is NaN."""

    at_s: Floats
    late_s: Floats
    doubt_s: Floats

    def at(self, which: Any) -> "Receipts":
        return Receipts(*(column[which] for column in self))


class HeardMany(NamedTuple):
    topic: str
    rows: Table | Sequence[dict[str, Any]]
    arrivals: Receipts


class Feed(Protocol):
    name: str
    malformed: int
    """Messages that were not a map."""
    end_s: float
    """The time up to which everything has been heard."""
    is_whole: bool
    """Whether it holds the run from its start, and so each topic from `seq` 0."""
    lever_arms: Collection[str]
    """The topics that are known to describe a point away from the IMU."""
    notes: list[str]
    was_interrupted: bool

    def __iter__(self) -> Iterator[Heard | HeardMany]: ...


class LiveFeed:
    """Waits `wait_s` for a first message, and listens for `duration_s` from then."""

    def __init__(
        self,
        endpoint: str,
        keys: Keys,
        topics: Collection[str],
        *,
        wait_s: float,
        duration_s: float,
        should_stop: Callable[[], bool],
    ) -> None:
        self.name, self.malformed, self.end_s, self.is_whole = endpoint, 0, -math.inf, False
        self.lever_arms: Collection[str] = ()
        self.notes: list[str] = []
        self.was_interrupted = False
        self._keys, self._topics, self._should_stop = keys, topics, should_stop
        self._wait_s, self._duration_s = wait_s, duration_s

    def __iter__(self) -> Iterator[Heard]:
        has_begun, is_near = False, is_local(self.name)
        with Subscriber(self._topics, self.name, keys=self._keys) as bus:
            self.end_s = time.monotonic()
            stop_s = self.end_s + self._wait_s
            while (asked_s := time.monotonic()) < stop_s and not self._should_stop():
                message = bus.receive(_POLL_S)
                now_s = time.monotonic()
                if message is None:
                    self.end_s = asked_s
                    continue
                if not has_begun:
                    has_begun, stop_s = True, now_s + self._duration_s
                release_ns = message.fields.get("release_ns") if is_near else None
                late_s = now_s - release_ns / 1e9 if isinstance(release_ns, int | float) else None
                away_s = now_s - self.end_s
                yield Heard(*message, Receipt(now_s, late_s, away_s * (away_s > _ATTENTIVE_S)))
            self.malformed = bus.malformed
        self.was_interrupted = asked_s < stop_s
        if not (has_begun or self.was_interrupted):
            self.notes.append(
                f"Nothing came in {self._wait_s:g} s. Is the publisher running, on this endpoint "
                "and with the same keys?"
            )


class FileFeed:
    """Our recordings say when each message was due and sent; others, only when it was logged."""

    def __init__(self, path: Path, topics: Collection[str], duration_s: float | None) -> None:
        self._path, ours = path, Recording(path) if is_recording(path) else None
        self.name, self.malformed, self.end_s = str(path), 0, -math.inf
        self.is_whole = ours is not None
        has_arm = ours and any(ours.head.outputs.motion.lever_arm_m)
        self.lever_arms: Collection[str] = ("motion",) if has_arm else ()
        self.notes: list[str] = []
        self.was_interrupted = False
        self.declared: dict[str, Sequence[Field]] = {}
        """The fields of users' topics, which our recordings describe."""
        self._topics, self._duration_s = topics, duration_s or math.inf
        self._origin_ns: Any = None

    def __iter__(self) -> Iterator[HeardMany]:
        topics: dict[int, str] = {}
        encodings: dict[str, str] = {}
        schemas: dict[int, list[Field]] = {}
        is_complete = False
        for record in read_mcap(self._path):
            if isinstance(record, Messages):
                wanted = replace(record, topics=topics)[np.isin(record.entries["topic"], [*topics])]
                if wanted and self._origin_ns is None:
                    self._origin_ns = wanted.time_ns[0]
                for topic, own in wanted.by_topic():
                    yield from self._heard(topic, own, encodings[topic])
            elif isinstance(record, records.Channel):
                topic = record.topic.removeprefix("/")
                if self.is_whole and (fields := schemas.get(record.schema_id)):
                    self.declared.setdefault(topic, fields)
                if topic in self._topics or topic in self.declared:
                    topics[record.id], encodings[topic] = topic, record.message_encoding
            elif isinstance(record, records.Schema) and record.name not in TOPICS:
                schemas[record.id] = _users_fields(record.data)
            elif isinstance(record, records.Footer):
                is_complete = True
        if not is_complete:
            self.notes.append("The file is cut off; everything before the cut was judged.")

    def _heard(self, topic: str, messages: Messages, encoding: str) -> Iterator[HeardMany]:
        if not (messages := messages[self._logged_s(messages) < self._duration_s]):
            return
        if encoding not in _DECODERS:
            raise InputError(
                f"{self.name}: {topic} is encoded as {encoding[:40]!r}. Record msgpack or json"
            )
        self.end_s = max(self.end_s, float(self._logged_s(messages).max()))
        for run, table in messages.runs() if encoding == "msgpack" else [(messages, None)]:
            if table is not None:
                yield HeardMany(topic, table, self._receipts(run))
                continue
            maps = [_DECODERS[encoding](record.payload) for record in run]
            sound = [fields for fields in maps if fields is not None]
            self.malformed += len(maps) - len(sound)
            if sound:
                is_sound = np.array([fields is not None for fields in maps])
                yield HeardMany(topic, sound, self._receipts(run[is_sound]))

    def _logged_s(self, messages: Messages) -> Floats:
        return np.asarray((messages.time_ns - self._origin_ns) / 1e9)

    def _receipts(self, messages: Messages) -> Receipts:
        logged_s, late_s = self._logged_s(messages), messages.entries["late_ns"] / 1e9
        if self.is_whole:
            return Receipts(logged_s + late_s, late_s, 0 * late_s)
        return Receipts(logged_s, np.nan * late_s, 0 * late_s)


def _users_fields(schema: bytes) -> list[Field]:
    """None, unless it describes a topic like a user's."""
    kinds: dict[str, Any] = {"number": "float", "integer": "int", "boolean": "bool"}
    with contextlib.suppress(LookupError, TypeError, AttributeError):
        described = (_from_json(schema) or {})["properties"]
        if "release_ns" in described:
            return [Field(name, "", kind=kinds[keys["type"]]) for name, keys in described.items()]
    return []


def _from_json(payload: bytes) -> dict[str, Any] | None:
    try:
        return msgspec.json.decode(payload, type=dict[str, Any])
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None


_DECODERS: dict[str, Callable[[bytes], dict[str, Any] | None]] = {
    "msgpack": unpack,
    "json": _from_json,
}
