"""The topics that tasks publish and read, each in a mailbox of C's."""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flightsw import _kernels
from flightsw._kernels import ffi, lib
from flightsw.bus.messages import OUTPUTS, RELEASE, SEQ, TIME, Field, Topic
from flightsw.bus.publisher import Channel
from flightsw.errors import InputError, unknown
from flightsw.scenario import Scenario
from flightsw.tasks.declaration import Task
from flightsw.tasks.fields import FROM_OUTSIDE
from scheduler.drain import RecordQueue, owned
from scheduler.task import deadline_ns, exact

_HISTORY_S = 2
"""How late a reader may be, as for the solution."""
_MOST_DEPTH, _UNPACED_DEPTH = 1 << 16, 4096
_NOTES_BYTES = 1 << 20
_CASTS: Mapping[str, Any] = {"float": float, "int": int, "bool": bool}


class Shared:
    """One topic. Its values are a message's fields but `release_ns`, which differs by the run."""

    def __init__(self, topic: Topic, writer: Task | None, number: int, notes: RecordQueue) -> None:
        self.name, self.writer, self.is_input = topic.name, writer, topic.serves == FROM_OUTSIDE
        self.fields = [field for field in topic.fields if field != RELEASE]
        self.names = [field.name for field in self.fields]
        kinds = "".join(field.kind[0] for field in self.fields)
        texts = [ffi.new("char[]", text.encode()) for text in (topic.name, kinds, *self.names)]
        pointers = ffi.new("char *[]", texts[2:])
        self._keep: list[object] = [texts, pointers, notes]
        self.c = c = ffi.new("fsw_shared *")
        c.name, c.kinds, c.fields, c.count = texts[0], texts[1], pointers, len(self.names)
        c.number, c.notes, c.not_before_ns = number, notes.c, -(2**63)
        c.delay_ns = deadline_ns(writer) if writer else 0

    @property
    def is_read(self) -> bool:
        return bool(self.c.box != ffi.NULL)

    @property
    def is_sent(self) -> bool:
        """Whether it is a user's, and on the bus."""
        return bool(self.c.channel != ffi.NULL)

    def open(self, depth: int) -> None:
        box = owned(ffi, lib.os_mailbox_new(self.c.count, depth, False), lib.os_mailbox_free)
        self._keep.append(box)
        self.c.box = box

    def send_on(self, channel: Channel) -> None:
        self._keep.append(channel)
        self.c.channel = channel.c

    def read(self, time_ns: int, *, is_binding: bool = True) -> dict[str, Any] | None:
        """A field that an aid's reading lacks is left out."""
        values = ffi.new("double[]", self.c.count)
        if not lib.os_mailbox_read(self.c.box, time_ns, is_binding, 0, len(values), values):
            return None
        pairs = zip(self.fields, values, strict=True)
        return {f.name: _CASTS[f.kind](v) for f, v in pairs if self.writer or not math.isnan(v)}


class Exchange:
    """Made before the flight starts, which is when an unknown name is refused."""

    def __init__(self, scenario: Scenario, tasks: Sequence[Task], *, is_realtime: bool) -> None:
        self.notes = RecordQueue(_kernels, _NOTES_BYTES, lossless=not is_realtime)
        self._buffer, self._taking = bytearray(_NOTES_BYTES), threading.Lock()
        topics = scenario.topics(tasks)
        writers = {task.topic: task for task in tasks if task.topic}
        writers |= {t.name: Task(t.name, print, topics[t.name].rate_hz or 0) for t in OUTPUTS}
        readable = [t for t in topics.values() if t.name in writers or t.serves == FROM_OUTSIDE]
        self.aids = {n: aid for n, aid in scenario.aids.present().items() if not aid.is_constraint}
        for name, aid in self.aids.items():
            fields = (Field(field, "") for field in (*aid.REQUIRED, *aid.OPTIONAL))
            readable.append(Topic(name, None, "", (SEQ, TIME, *fields)))
        self.topics = {
            topic.name: Shared(topic, writers.get(topic.name), number, self.notes)
            for number, topic in enumerate(readable)
        }
        self.published = [self.topics[task.topic] for task in tasks if task.topic]

    def opened(self, name: str) -> Shared:
        """A topic that somebody is to read."""
        if name not in self.topics:
            raise InputError(unknown("topic", name, self.topics))
        topic = self.topics[name]
        if not topic.is_read:
            topic.open(self._depth(topic))
        return topic

    @property
    def late_messages(self) -> int:
        written = (topic for topic in self.topics.values() if topic.writer and topic.is_read)
        return sum(lib.os_mailbox_misses(topic.c.box) for topic in written)

    def take_notes(self) -> Iterator[tuple[Any, str]]:
        """Each `fsw_note` so far, and its text."""
        with self._taking:
            size = lib.os_queue_take(self.notes.c, ffi.from_buffer(self._buffer))
            data, at = bytes(memoryview(self._buffer)[:size]), 0
        while at < size:
            note, head_size = ffi.new("fsw_note *"), ffi.sizeof("fsw_note")
            ffi.memmove(note, data[at : at + head_size], head_size)
            text_size = note.value if note.kind == lib.FSW_NOTE_EVENT else 0
            at += head_size + text_size
            yield note, data[at - text_size : at].decode(errors="replace")

    def _depth(self, topic: Shared) -> int:
        if topic.writer is None:  # an aid's readings come with the samples, ahead of the flight
            return _UNPACED_DEPTH if topic.is_input else _MOST_DEPTH
        rate_hz = exact(topic.writer.rate_hz)
        waiting = math.ceil(rate_hz * topic.c.delay_ns / 10**9) + 8
        if waiting > _MOST_DEPTH:
            raise InputError(
                f"{waiting:,} messages of {topic.name!r} would wait for their deadline, and the "
                f"most is {_MOST_DEPTH:,}. Shorten its deadline_s"
            )
        return int(min(waiting + math.ceil(rate_hz * _HISTORY_S), _MOST_DEPTH))
