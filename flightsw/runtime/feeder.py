"""From a source's batches into the pipeline's ring, and the horizon that follows them."""

import numpy as np

from flightsw._kernels import lib
from flightsw.errors import InputError
from flightsw.filter.inbox import Inbox
from flightsw.inputs.aid_logs import AidLogs, Altimeter
from flightsw.navigation.causes import REFUSALS
from flightsw.navigation.pipeline import Pipeline
from flightsw.recording.pending import SampleQueue
from flightsw.runtime.events import Event, Events
from flightsw.source import Batch, Stream
from flightsw.state import Floats, Ints


class Feeder:
    """Keeps the ring full. Times are nanoseconds since the start, as the executive has them."""

    def __init__(
        self,
        stream: Stream,
        pipeline: Pipeline,
        aid_logs: AidLogs,
        inbox: Inbox,
        altimeter: Altimeter | None,
        events: Events,
        recorded: SampleQueue,
        end_ns: int,
    ) -> None:
        self.horizon_ns = 0
        """The stamp of the newest sample in the ring."""
        self.end_ns = end_ns
        """When the flight ends: as asked, or sooner once the source is known to."""
        self.is_full = False
        self._stream, self._pipeline, self._aid_logs = stream, pipeline, aid_logs
        self._inbox, self._altimeter = inbox, altimeter
        self._events, self._recorded, self._start_ns = events, recorded, pipeline.timing.start_ns
        self._time_ns: Ints = np.empty(0, np.int64)
        self._values: Floats = np.empty((0, 6))
        self._lines: Ints | None = None
        self._row = 0

    @property
    def is_done(self) -> bool:
        return self.horizon_ns >= self.end_ns

    def top_up(self, done_until_ns: int) -> int:
        """Feed until the ring is full or the flight has all that it needs. Gives the rows pulled.

        A live source is asked for one batch, and a closed loop for the next that the flight needs.
        """
        stream, pulled, may_pull = self._stream, 0, True
        while not self.is_done:
            if self.is_full or self._row < len(self._time_ns):
                self._feed(self._start_ns + min(done_until_ns, self.horizon_ns))
                if self.is_full:
                    break
            elif may_pull and not (stream.is_closed_loop and self.horizon_ns > done_until_ns):
                pulled += self._pull(self._start_ns + max(done_until_ns, self.horizon_ns))
                may_pull = not stream.is_live
            else:
                break
        return pulled

    def _feed(self, done_until_ns: int) -> None:
        row = self._row
        result = self._pipeline.feed(self._time_ns[row:], self._values[row:], done_until_ns)
        self._row += result.taken
        self.horizon_ns, self.is_full = result.newest_ns - self._start_ns, result.is_full
        if result.taken and result.verdict not in (lib.FSW_ACCEPTED, lib.FSW_BEFORE_START):
            self._judge(result.verdict, self._row - 1, result.previous_ns)

    def _pull(self, now_ns: int) -> int:
        batch = next(self._stream.batches, None)
        if batch is None:
            if not self.horizon_ns:
                raise InputError(
                    f"{self._stream.name}: no sample is stamped after the initial time_s, "
                    f"{self._start_ns / 1e9}. Give an earlier one"
                )
            self.end_ns = self.horizon_ns
            return 0
        time_ns, values = batch.time_ns, batch.values.reshape(len(batch.time_ns), 6)
        for aid, readings in self._aid_logs.readings(batch):
            self._inbox.add(aid, readings)
            if aid == "baro" and self._altimeter:
                self._altimeter.add(readings)
        if self._altimeter:
            values = np.column_stack([values, self._altimeter.at(time_ns)])
        self._recorded.add(time_ns, values)
        self._time_ns, self._values, self._lines, self._row = time_ns, values, batch.lines, 0
        self._report(batch, now_ns)
        return len(time_ns)

    def _report(self, batch: Batch, now_ns: int) -> None:
        if batch.skipped:
            why = f"; the last because {batch.cause}" if batch.cause else ""
            text = f"{self._stream.name}: dropped {batch.skipped} bad rows or messages{why}"
            self._events.post(Event(now_ns, "rejected", text, "imu", times=batch.skipped))
        for time_ns, kind, text in batch.notices:
            self._events.post(Event(now_ns if time_ns is None else time_ns, kind, text, "imu"))

    def _judge(self, verdict: int, row: int, previous_ns: int) -> None:
        time_ns, name = int(self._time_ns[row]), self._stream.name
        place = f"{name}" if self._lines is None else f"{name}:{self._lines[row]}"
        if verdict == lib.FSW_DUPLICATE:
            text = f"{place}: dropped a sample that repeats the last stamp"
            self._events.post(Event(max(time_ns, self._start_ns), "duplicate", text, "imu"))
        elif verdict == lib.FSW_ACCEPTED_AFTER_GAP:
            began_ns = max(previous_ns, self._start_ns)
            text = f"{place}: bridged a gap of {(time_ns - began_ns) / 1e9:.4g} s"
            self._events.post(Event(began_ns, "gap", text, "imu"))
        elif not self.is_done:
            stamps = f"{time_ns / 1e9} s, after {previous_ns / 1e9} s"
            raise InputError(f"{place}: at {stamps}: {REFUSALS[verdict]}")
