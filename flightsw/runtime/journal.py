"""The journal: a copy of what was sent, on its way to files, outside the flight loop."""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from flightsw import _kernels
from scheduler.drain import Drain

_CAPACITY = 1 << 22
"""Bytes: some 25 s of the four outputs."""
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

    def wants(self, topic: str) -> bool: ...

    def write(self, records: Sequence[Record]) -> None:
        """Called several times a second, with nothing if nothing is new."""

    def close(self) -> None: ...


class Journal:
    """In real time a slow sink loses records, which are counted; otherwise it holds the flight.

    A sink that fails is reported and left out, and the others go on.
    """

    def __init__(
        self,
        topics: Sequence[str],
        on_failure: Callable[[str, str], None],
        *,
        lossless: bool,
    ) -> None:
        self._topics, self._on_failure = topics, on_failure
        self._sinks: list[Sink] = []
        self.drain = Drain(_kernels, _CAPACITY, self._consume, lossless=lossless)

    def add(self, sink: Sink) -> None:
        self._sinks.append(sink)

    def close(self, timeout_s: float | None) -> None:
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
            records.append(
                Record(
                    self._topics[number],
                    time_ns,
                    bytes(data[at - size : at]),
                    late_ns,
                    (known, before),
                )
            )
        for sink in self._sinks[:]:
            self._guard(sink, sink.write, [r for r in records if sink.wants(r.topic)])

    def _guard(self, sink: Sink, action: Callable[..., None], *arguments: object) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self._sinks.remove(sink)
            self._on_failure(sink.name, f"cannot write {sink.name}: {error.strerror or error}")
