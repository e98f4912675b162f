"""The journal: a copy of what was sent, on its way to files, outside the flight loop."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from flightsw.recording.messages import Messages
from scheduler.drain import Drain, RecordQueue

_AT_A_TIME = 8192
SCORE = "the score"
"""The name of the one sink that is no file."""


class Sink(Protocol):
    name: str

    def write(self, messages: Messages) -> None:
        """Called several times a second, with nothing if nothing is new."""

    def close(self) -> None: ...


class Journal:
    """A sink that fails is reported and left out, and the others go on."""

    def __init__(
        self,
        queue: RecordQueue,
        topics: Sequence[str],
        sinks: Mapping[Sink, Sequence[str]],
        on_failure: Callable[[str, str], None],
    ) -> None:
        """`topics` names those in the queue by number, and each sink has the ones it wants."""
        self._wanted = sinks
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
        messages = Messages.from_journal(data, self._topics)
        for first in range(0, max(len(messages), 1), _AT_A_TIME):
            some = messages[first : first + _AT_A_TIME]
            for sink in () if self._is_abandoned else self._sinks[:]:
                self._guard(sink, sink.write, some.of(*self._wanted[sink]))
            self.reached_ns = int(some.time_ns[-1]) if some else self.reached_ns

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
