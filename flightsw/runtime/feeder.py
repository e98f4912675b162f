"""From a source's batches into the pipeline's ring, and the horizon that follows them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsw._kernels import lib
from flightsw.errors import InputError
from flightsw.navigation.causes import REFUSALS
from flightsw.runtime.events import Event, Events
from flightsw.runtime.inputs import Inputs
from flightsw.source import Batch
from flightsw.state import Floats, Ints

Offered = list[tuple[Ints, Floats]]
"""Stamps and values that the intake took, for the recorder."""


class Feeder:
    """Keeps the ring full. Times are nanoseconds since the start, as the executive has them."""

    def __init__(self, inputs: Inputs, events: Events, end_ns: int) -> None:
        stream, pipeline = inputs.stream, inputs.pipeline
        self.horizon_ns = 0
        """The stamp of the newest sample in the ring."""
        self.end_ns = end_ns
        """When the flight ends: as asked, or sooner once the source is known to."""
        self._name, self._is_closed_loop = stream.name, stream.is_closed_loop
        self._altimeter = inputs.altimeter
        self._batches: Iterator[Batch] = stream.batches
        self._pipeline, self._events = pipeline, events
        self._start_ns = pipeline.timing.start_ns
        self._batch = Batch(np.empty(0, np.int64), np.empty((0, 6)))
        self._row = 0

    @property
    def is_done(self) -> bool:
        return self.horizon_ns >= self.end_ns

    def top_up(self, done_until_ns: int) -> Offered:
        """Feed until the ring is full or the flight has all that it needs."""
        offered: Offered = []
        while not self.is_done:
            time_ns, values = self._batch.time_ns[self._row :], self._batch.values[self._row :]
            done_ns = self._start_ns + min(done_until_ns, self.horizon_ns)
            result = self._pipeline.feed(time_ns, values, done_ns)
            self._row += result.taken
            if not self.horizon_ns:
                offered = offered[-1:]  # of the samples before the start, only the last counts
            self.horizon_ns = result.newest_ns - self._start_ns
            if result.taken:
                kept = result.taken - (result.verdict > lib.FSW_DUPLICATE)
                offered.append((time_ns[:kept], values[:kept]))
                self._judge(result.verdict, self._row - 1, result.previous_ns)
            if result.is_full:
                break
            if self._row == len(self._batch.time_ns) and not self.is_done:
                if self._is_closed_loop and self.horizon_ns > done_until_ns:
                    break
                self._pull()
        return offered

    def _pull(self) -> None:
        batch = next(self._batches, None)
        if batch is None:
            if not self.horizon_ns:
                raise InputError(
                    f"{self._name}: no sample is stamped after the initial time_s, "
                    f"{self._start_ns / 1e9}. Give an earlier one"
                )
            self.end_ns = self.horizon_ns
            return
        time_ns = np.ascontiguousarray(batch.time_ns, np.int64)
        values = np.ascontiguousarray(batch.values, np.float64).reshape(len(time_ns), 6)
        if self._altimeter:
            if "baro" in batch.aids:
                self._altimeter.add(batch.aids["baro"])
            values = np.column_stack([values, self._altimeter.at(time_ns)])
        self._batch, self._row = replace(batch, time_ns=time_ns, values=values), 0
        if batch.skipped:
            text = f"{self._name}: skipped {batch.skipped} bad rows"
            now_ns = self._start_ns + self.horizon_ns
            self._events.post(Event(now_ns, "rejected", text, "imu", times=batch.skipped))

    def _judge(self, verdict: int, row: int, previous_ns: int) -> None:
        if verdict in (lib.FSW_ACCEPTED, lib.FSW_BEFORE_START):
            return
        time_ns, lines = int(self._batch.time_ns[row]), self._batch.lines
        place = f"{self._name}" if lines is None else f"{self._name}:{lines[row]}"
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
