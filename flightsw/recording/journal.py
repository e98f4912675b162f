"""The journal: a copy of what was sent, on its way to files, outside the flight loop."""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from scheduler.drain import Drain, RecordQueue

_HEAD = struct.Struct("=iiqqqq")


class Record(NamedTuple):
    topic: str
    time_ns: int
    payload: bytes
    late_ns: int = 0
    """How long after its release an output was sent."""
    usage: tuple[int, int] = (0, 0)
    """The index of the last sample that an output used, and that the one before it did."""


class Sink(Protocol):
    name: str

    def write(self, records: Sequence[Record]) -> None:
        """Called several times a second, with nothing if nothing is new."""

    def close(self) -> None: ...


class Journal:
    """A sink that fails is reported and left out, and the others go on."""

    def __init__(
        self,
        queue: RecordQueue,
        topics: Sequence[str],
        sinks: Sequence[Sink],
        on_failure: Callable[[str, str], None],
    ) -> None:
        self._topics, self._sinks, self._on_failure = topics, list(sinks), on_failure
        self.drain = Drain(queue, self._consume)

    def close(self, timeout_s: float | None = None) -> None:
        if not self.drain.close(timeout_s):
            self._on_failure("files", "the disk is too slow, and the last messages are not written")
            return
        for sink in self._sinks[:]:
            self._guard(sink, sink.close)
        self._sinks.clear()
        if self.drain.error:
            raise self.drain.error

    def _consume(self, data: memoryview) -> None:
        records, at = [], 0
        while at < len(data):
            number, size, time_ns, late_ns, known, before = _HEAD.unpack_from(data, at)
            at += _HEAD.size + size
            payload = bytes(data[at - size : at])
            records.append(Record(self._topics[number], time_ns, payload, late_ns, (known, before)))
        for sink in self._sinks[:]:
            self._guard(sink, sink.write, records)

    def _guard(self, sink: Sink, action: Callable[..., None], *arguments: object) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self._sinks.remove(sink)
            self._on_failure(sink.name, f"cannot write {sink.name}: {error.strerror or error}")
