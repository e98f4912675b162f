"""A feeder whose samples go from the wire to the ring in C. Python is told of them afterwards."""

import threading
import time

import numpy as np

from flightsw import _kernels
from flightsw._kernels import ffi, lib
from flightsw.inputs.live.wire import Wire
from flightsw.inputs.look_ahead import Beginning, shifted
from flightsw.navigation.pipeline import Pipeline
from flightsw.runtime.dispatcher import Dispatcher
from flightsw.runtime.feeder import Feeder
from flightsw.runtime.reply import Reply
from flightsw.source import Batch
from scheduler.drain import RecordQueue, owned
from scheduler.executive import NEVER, Executive
from scheduler.policy import serve

_HEARD = np.dtype([("time_ns", np.int64), ("heard_ns", np.int64), ("values", np.float64, 7)])
_HEARD_S = 10
"""For how long Python may be held up before a recorded flight's input waits for it."""
_REPORTS_BYTES = 1 << 20
_LOOK_S = 0.02
_SLICE_NS = 250_000_000
"""How far lockstep runs between looks at the events and at the aids' logs."""


class Receiver(Feeder):
    """In real time it has a thread. In lockstep, `top_up` lends it the caller's."""

    def __init__(
        self,
        begun: Beginning,
        pipeline: Pipeline,
        dispatcher: Dispatcher,
        end_ns: int,
        wire: Wire,
        reply: Reply,
        executive: Executive,
        own_tasks: frozenset[str],
    ) -> None:
        assert begun.timeline is not None
        super().__init__(begun, pipeline, dispatcher, end_ns)
        self._wire, self._executive = wire, executive
        self._reply = reply
        rows = max(_HEARD_S * pipeline.timing.rate_hz, 2 * lib.FSW_MOST_HELD)
        self._samples = RecordQueue(_kernels, int(rows) * _HEARD.itemsize, lossless=True)
        self._reports = RecordQueue(_kernels, _REPORTS_BYTES, lossless=False)
        self._buffer = bytearray(max(self._samples.capacity, _REPORTS_BYTES))
        self._lock, self._has_heard = threading.Lock(), False
        self._dropped = self._asked_ns = 0
        hooks = {name: ffi.cast("void *", at) for name, at in executive.addresses().items()}
        created = lib.fsw_receiver_new(
            ffi.new("fsw_wire *", {**wire.to_c(), "input": pipeline.settings.input}),
            begun.timeline.c,
            pipeline.c,
            ffi.new("fsw_executive *", {**hooks, "own_tasks": executive.bits_of(own_tasks)}),
            self._samples.c,
            self._reports.c,
        )
        self._c = owned(ffi, created, lib.fsw_receiver_free)
        self._thread = threading.Thread(target=self._run, name="receiver", daemon=True)
        self._begin_with(begun.first)

    @property
    def horizon_ns(self) -> int:
        return int(lib.fsw_receiver_newest(self._c)) - self._start_ns

    def catch_up(self) -> None:
        heard = self.heard
        self._set_altitude(self._start_ns + heard[0])
        self._thread.start()
        serve(self._thread.native_id or 0)
        give_up = time.monotonic() + _LOOK_S
        while self.horizon_ns < heard[0] and time.monotonic() < give_up:
            time.sleep(0.0002)

    def top_up(self, done_until_ns: int) -> bool:
        if self._executive.is_realtime:
            self._dispatcher.read_logs(self._start_ns + done_until_ns, self._until_ns())
            self._thread.join(_LOOK_S)
        else:
            self._fly()
        has_ended = self._executive.is_realtime and not self._thread.is_alive()
        self.take_samples()
        if self._has_heard:
            self._dispatcher.read_wires(self._start_ns + self.horizon_ns)
        now_ns = self._start_ns + min(max(done_until_ns, self.horizon_ns), self.end_ns)
        if (self._take_reports(now_ns) or has_ended) and not self.is_done:
            self._end()
        self._set_altitude(now_ns)
        self._dispatcher.crew.readings.release(self._until_ns())
        if self.is_done:
            self._dispatcher.finish(now_ns)
        has_heard, self._has_heard = self._has_heard, False
        return has_heard or self.owes_reply

    def step(self, executive: Executive) -> None:
        if self.owes_reply and executive.now_ns < self.horizon_ns <= self._asked_ns:
            time.sleep(0.001)  # paused

    def take_samples(self) -> None:
        """Any thread may ask, and the recorder does before it writes an output."""
        with self._lock:
            rows = np.frombuffer(self._take(self._samples), _HEARD)
            if len(rows):
                time_ns, width = rows["time_ns"], 6 + self._pipeline.setup.has_altitude
                self._dispatcher.take_samples(time_ns, rows["values"][:, :width], int(time_ns[-1]))
                soonest = rows[np.argmax(time_ns - rows["heard_ns"])]
                self.heard = int(soonest["time_ns"]) - self._start_ns, int(soonest["heard_ns"])
                self._has_heard = True

    def close(self) -> None:
        lib.fsw_receiver_stop(self._c)
        lib.os_queue_abandon(self._samples.c)
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        lib.fsw_receiver_run(self._c)

    def _begin_with(self, first: list[Batch]) -> None:
        for batch in first:
            self._dispatcher.take_rest(batch, self._start_ns)
        self._time_ns = np.concatenate([batch.time_ns for batch in first])
        self._values = np.concatenate([batch.values for batch in first])
        rows = (
            ffi.from_buffer("int64_t[]", self._time_ns),
            ffi.from_buffer("double[]", self._values),
        )
        lib.fsw_receiver_begin_with(self._c, *rows, len(self._time_ns))

    def _until_ns(self) -> int:
        return self._start_ns + self.horizon_ns + _SLICE_NS

    def _fly(self) -> None:
        until_ns, end_ns = self._until_ns(), min(self._start_ns + self.end_ns, NEVER)
        self._asked_ns = until_ns - self._start_ns
        self._dispatcher.read_logs(self._start_ns + self._executive.now_ns, until_ns)
        self._dispatcher.crew.readings.release(until_ns)
        with self._executive.stepping():
            self.owes_reply = lib.fsw_receiver_step(self._c, self._reply.c, until_ns, end_ns)

    def _set_altitude(self, time_ns: int) -> None:
        if altimeter := self._dispatcher.altimeter:
            lib.fsw_receiver_set_altitude(self._c, altimeter.at(np.array([time_ns]))[0])

    def _take(self, queue: RecordQueue) -> bytes:
        size = lib.os_queue_take(queue.c, ffi.from_buffer(self._buffer))
        return bytes(memoryview(self._buffer)[:size])

    def _take_reports(self, now_ns: int) -> bool:
        """Whether the sender has ended."""
        with self._lock:
            data, at = self._take(self._reports), 0
        report = ffi.new("fsw_report *")
        while at < len(data):
            ffi.memmove(report, data[at : at + ffi.sizeof(report[0])], ffi.sizeof(report[0]))
            at += ffi.sizeof(report[0]) + report.topic_size + report.size
            if report.notice.kind:
                self._dispatcher.note(report.notice)
                continue
            payload_at = at - report.size
            frames = [data[payload_at - report.topic_size : payload_at], data[payload_at:at]]
            if (batch := self._wire.read([] if report.is_malformed else frames)) is None:
                return True
            self._dispatcher.take_rest(shifted(batch, report.shift_ns), now_ns)
        if lost := self._reports.dropped - self._dropped:
            self._dropped += lost
            cause = "more came that were no samples than could be looked at"
            self._dispatcher.take_rest(
                Batch(self._time_ns, self._values, None, lost, cause), now_ns
            )
        return False
