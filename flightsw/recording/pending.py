"""A flight's inputs on their way to the recording. The feeder is ahead of the flight."""

import json
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import msgpack
import numpy as np

from flightsw.recording.format import COMMAND
from flightsw.recording.messages import Record
from flightsw.state import Floats, Ints


class SampleQueue:
    """One thread adds and another takes."""

    def __init__(self, start_ns: int) -> None:
        self._start_ns = start_ns
        self._batches: deque[tuple[Ints, Floats]] = deque()
        self._before_start: tuple[Ints, Floats] | None = None
        self._taken_ns = start_ns - 1
        self._has_begun = self._is_closed = False
        self.refill: Callable[[], None] | None = None
        """Adds the samples that have gone into the ring with no Python."""

    def add(self, time_ns: Ints, values: Floats) -> None:
        """Of the samples before the start only the last is kept: it bounds the first interval."""
        if self._is_closed or not len(time_ns):
            return
        if not self._has_begun:
            is_after = time_ns > self._start_ns
            self._has_begun = bool(is_after.any())
            first = int(is_after.argmax()) if self._has_begun else len(time_ns)
            if first:
                self._before_start = (time_ns[first - 1 : first], values[first - 1 : first])
            if not self._has_begun:
                return
            self._batches.extend([self._before_start] if self._before_start else [])
            time_ns, values = time_ns[first:], values[first:]
        self._batches.append((time_ns, values))

    def take_until(self, until_ns: int) -> Iterator[tuple[Ints, Floats]]:
        """Up to the first at or after this time: a gap is bridged from the sample that ends it."""
        if refill := self.refill:
            refill()
        while self._batches and self._taken_ns < until_ns:
            time_ns, values = self._batches.popleft()
            reaching = np.flatnonzero(time_ns >= until_ns)
            count = int(reaching[0]) + 1 if reaching.size else len(time_ns)
            if count < len(time_ns):
                self._batches.appendleft((time_ns[count:], values[count:]))
            self._taken_ns = int(time_ns[count - 1])
            yield time_ns[:count], values[:count]

    def close(self) -> None:
        self._is_closed = True
        self._batches.clear()


class PendingInputs:
    """Any thread adds, and the recorder takes. With no recording, nothing is kept."""

    def __init__(self, start_ns: int, *, is_recorded: bool) -> None:
        self.samples, self.is_kept = SampleQueue(start_ns), is_recorded
        self.lock = threading.RLock()
        """Hold it while making an edit, so that no output which it changes is written before it."""
        self.summary: Mapping[str, Any] = {}
        self._records: list[Record] | None = []
        if not is_recorded:
            self.close()

    def add(self, topic: str, time_ns: int, fields: Mapping[str, Any]) -> None:
        with self.lock:
            if self._records is not None:
                payload = msgpack.packb({"time_s": time_ns / 10**9, **fields})
                self._records.append(Record(topic, time_ns, payload))

    def add_command(self, time_ns: int, name: str, arguments: object, after: int) -> None:
        fields = {"command": name, "arguments": json.dumps(arguments), "after": after}
        self.add(COMMAND.name, time_ns, fields)

    def take(self) -> list[Record]:
        with self.lock:
            records = list(self._records or ())
            if self._records:
                self._records.clear()
        return records

    def close(self) -> None:
        with self.lock:
            self._records = None
        self.samples.close()
