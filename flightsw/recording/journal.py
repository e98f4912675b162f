"""The journal: a copy of what was sent, on its way to files, outside the flight loop."""

import contextlib
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from scheduler.drain import Drain, RecordQueue

_HEAD = struct.Struct("=iiqqqq")
_AT_A_TIME = 1000
SCORE = "the score"
"""The name of the one sink that is no file."""


class Record(NamedTuple):
    topic: str
    time_ns: int
    payload: bytes
    late_ns: int = 0
    """How long after its release an output was sent."""
    usage: tuple[int, int] = (0, 0)
    """The index of the last sample that an output used, and that the one before it did."""


def records_in(data: memoryview, topics: Sequence[str]) -> list[Record]:
    """What was taken from the queue. `topics` names them by number."""
    records, at = [], 0
    while at < len(data):
        number, size, time_ns, late_ns, known, before = _HEAD.unpack_from(data, at)
        at += _HEAD.size + size
        payload = bytes(data[at - size : at])
        records.append(Record(topics[number], time_ns, payload, late_ns, (known, before)))
    return records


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
        self.reached_ns: int | None = None
        """The time of the last record that the sinks have had."""
        self._topics, self._sinks, self._on_failure = topics, list(sinks), on_failure
        self._is_abandoned = False
        self._drain = Drain(queue, self._consume)

    def close(self, keep_waiting: Callable[[], bool] = lambda: True) -> None:
        """Write what is left, unless told to give up."""
        while not (self._is_abandoned or self._drain.close(0.1)):
            if not keep_waiting():
                self._is_abandoned = True
                names = " and ".join(sink.name for sink in self._sinks if sink.name != SCORE)
                self._on_failure("files", f"gave up waiting: the end of {names} is missing")
        if self._is_abandoned and not self._drain.close(0.5):
            return  # a sink is stuck, and still has its file
        if error := self._drain.error:
            self._drain.error = None
            self._on_failure("files", f"the thread that writes the files failed: {error!r}")
        while self._sinks:
            self._guard(sink := self._sinks[0], sink.close)
            self._sinks = [other for other in self._sinks if other is not sink]

    def _consume(self, data: memoryview) -> None:
        records = records_in(data, self._topics)
        for first in range(0, max(len(records), 1), _AT_A_TIME):
            some = records[first : first + _AT_A_TIME]
            for sink in () if self._is_abandoned else self._sinks[:]:
                self._guard(sink, sink.write, some)
            self.reached_ns = some[-1].time_ns if some else self.reached_ns

    def _guard(self, sink: Sink, action: Callable[..., None], *arguments: object) -> None:
        try:
            action(*arguments)
        except Exception as error:
            self._sinks.remove(sink)
            cause = error.strerror if isinstance(error, OSError) else None
            cause = cause or f"{type(error).__name__}: {error}"
            self._on_failure(sink.name, f"cannot write {sink.name}: {cause}")
            with contextlib.suppress(Exception):
                sink.close()
