"""From a source's batches into the pipeline's ring, and the horizon that follows them."""

import time

import numpy as np

from flightsw.errors import InputError
from flightsw.inputs.batches import line_of
from flightsw.inputs.look_ahead import Beginning
from flightsw.navigation.causes import REFUSALS
from flightsw.navigation.pipeline import Pipeline
from flightsw.runtime.dispatcher import Dispatcher
from flightsw.source import LockstepStream
from flightsw.state import Floats, Ints
from scheduler.executive import NEVER, Executive

_SLICE_NS = 10**9
"""How far a stepped clock runs between looks at the events."""


class Feeder:
    """Keeps the ring full. Times are nanoseconds since the start, as the executive has them."""

    def __init__(
        self, begun: Beginning, pipeline: Pipeline, dispatcher: Dispatcher, end_ns: int
    ) -> None:
        self.end_ns = end_ns
        """When the flight ends: as asked, or sooner once the source is known to."""
        self.is_full = self.owes_reply = False
        self.waits_in_source = False
        """A closed loop in real time gives each batch as soon as its controls are known."""
        self.heard = begun.heard[0] - begun.timing.start_ns, begun.heard[1]
        """A recent stamp, and when it came on the monotonic clock."""
        self._stream, self._timeline = begun.stream, begun.timeline
        self._pipeline, self._dispatcher = pipeline, dispatcher
        self._start_ns, self._horizon_ns = pipeline.timing.start_ns, 0
        self._time_ns: Ints = np.empty(0, np.int64)
        self._values: Floats = np.empty((0, 6))
        self._lines: Ints | None = None
        self._row = 0

    @property
    def horizon_ns(self) -> int:
        """The stamp of the newest sample in the ring."""
        return self._horizon_ns

    @property
    def is_done(self) -> bool:
        return self.horizon_ns >= self.end_ns

    def catch_up(self) -> None:
        """Feed what a live sender has sent before the start."""
        heard = self.heard
        while self.horizon_ns < heard[0] and not (self.is_full or self.is_done):
            if not self.top_up(0):
                break
        self.heard = heard

    def top_up(self, done_until_ns: int) -> bool:
        """Feed until the ring is full or the flight has all that it needs. True if samples came.

        A live source is asked for one batch, and a closed loop for the next that the flight needs.
        """
        stream, has_heard, may_pull = self._stream, False, not self.owes_reply
        is_stepped_loop = stream.is_closed_loop and not self.waits_in_source
        while not self.is_done:
            if self.is_full or self._row < len(self._time_ns):
                self._feed(self._start_ns + min(done_until_ns, self.horizon_ns))
                if self.is_full:
                    break
            elif may_pull and not (is_stepped_loop and self.horizon_ns > done_until_ns):
                has_heard |= self._pull(self._start_ns + max(done_until_ns, self.horizon_ns))
                may_pull = not (stream.is_live or self.waits_in_source)
            else:
                break
        self._dispatcher.crew.readings.release(self._start_ns + self.horizon_ns)
        if has_heard:
            self.heard = self.horizon_ns, time.monotonic_ns()
        if self.is_done:
            self._dispatcher.finish(self._start_ns + min(done_until_ns, self.end_ns))
        return has_heard or self.owes_reply

    def step(self, executive: Executive) -> None:
        """Off the real-time clock: fly a slice; for a live source, all that has arrived."""
        stream, now_ns, goal_ns = self._stream, executive.now_ns, min(self.horizon_ns, self.end_ns)
        reached_ns = executive.advance(NEVER if stream.is_live else now_ns + _SLICE_NS)
        if reached_ns == now_ns < goal_ns:
            time.sleep(0.001)  # paused
        is_flown = reached_ns >= goal_ns and (self.is_done or not self.is_full)
        if self.owes_reply and is_flown and isinstance(stream, LockstepStream):
            self.owes_reply, ahead_ns = False, self._timeline and self._timeline.ahead_ns
            time_ns = ahead_ns or self._start_ns + goal_ns
            topics = self._dispatcher.crew.visible(time_ns)
            stream.acknowledge(self._pipeline.solution(time_ns) | topics)

    def _feed(self, done_until_ns: int) -> None:
        row = self._row
        result = self._pipeline.feed(self._time_ns[row:], self._values[row:], done_until_ns)
        self._row += result.taken
        self._horizon_ns, self.is_full = result.newest_ns - self._start_ns, result.is_full
        if not result.taken:
            return
        for notice in result.notices:
            if notice.kind:
                self._dispatcher.note(notice, line_of(self._lines, self._row - 1, notice.samples))
        if result.verdict in REFUSALS and not self.is_done:
            line, name = line_of(self._lines, self._row - 1, 1), self._stream.name
            place = f"{name}" if line is None else f"{name}:{line}"
            stamps = (
                f"{int(self._time_ns[self._row - 1]) / 1e9} s, after {result.previous_ns / 1e9} s"
            )
            raise InputError(f"{place}: at {stamps}: {REFUSALS[result.verdict]}")

    def _pull(self, now_ns: int) -> bool:
        batch, dispatcher = next(self._stream.batches, None), self._dispatcher
        if batch is None:
            self._end()
            return False
        time_ns, values = batch.time_ns, batch.values.reshape(len(batch.time_ns), 6)
        dispatcher.take_rest(batch, now_ns)
        if len(time_ns):
            dispatcher.read_logs(int(time_ns[0]), int(time_ns[-1]))
            dispatcher.read_wires(int(time_ns[-1]))
            if dispatcher.altimeter:
                values = np.column_stack([values, dispatcher.altimeter.at(time_ns)])
            dispatcher.take_samples(time_ns, values, now_ns)
        self._time_ns, self._values, self._lines, self._row = time_ns, values, batch.lines, 0
        has_heard = bool(len(time_ns) or (self._timeline and self._timeline.ahead_ns))
        self.owes_reply = has_heard and isinstance(self._stream, LockstepStream)
        return has_heard

    def _end(self) -> None:
        if not self.horizon_ns:
            raise InputError(
                f"{self._stream.name}: no sample is stamped after the initial time_s, "
                f"{self._start_ns / 1e9}. Give an earlier one"
            )
        self.end_ns = self.horizon_ns
