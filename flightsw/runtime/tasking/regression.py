"""Runs a scenario's tasks against a recording's inputs, and compares what they publish."""

import contextlib
import heapq
import struct
from collections import Counter
from collections.abc import Sequence

import msgpack

import scheduler
from flightsw import _kernels
from flightsw._kernels import ffi, lib
from flightsw.bus.publisher import Channel, Publisher, Sender
from flightsw.bus.sockets import Access
from flightsw.errors import InputError
from flightsw.navigation.pipeline import Pipeline
from flightsw.recording.messages import Messages
from flightsw.recording.pending import PendingInputs
from flightsw.recording.reader import Recording
from flightsw.runtime.tasking.crew import Crew
from flightsw.runtime.tasking.exchange import Shared
from flightsw.runtime.tasking.read_ahead import ReadAhead
from flightsw.runtime.tasking.running import Running, Setting
from flightsw.scenario import Scenario
from scheduler import Tick
from scheduler.drain import RecordQueue
from scheduler.executive import NEVER
from scheduler.task import release_ns

_AHEAD_NS = 10 * 10**9
"""What a job left in the file may follow the outputs of its time by this much."""
_JOB_BYTES = 1 << 20


class Difference(Exception):
    pass


def same_bits(a: object, b: object) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return struct.pack("d", a) == struct.pack("d", b)
    return type(a) is type(b) and a == b


class Regression:
    """The jobs run in order of release, on one thread, and read just what they read in flight."""

    def __init__(
        self,
        recording: Recording,
        pipeline: Pipeline,
        scenario: Scenario,
        tasks: Sequence[scheduler.Task],
        closing: contextlib.ExitStack,
    ) -> None:
        self.compared: Counter[str] = Counter()
        self._start_ns = self._read_ns = pipeline.timing.start_ns
        self._crew = crew = Crew(scenario, tasks, is_realtime=True)
        self._file = ReadAhead(Recording(recording.path, is_quiet=True), crew, self._start_ns)
        self._sent, self._buffer = (
            RecordQueue(_kernels, _JOB_BYTES, lossless=False),
            bytearray(_JOB_BYTES),
        )
        publisher = closing.enter_context(Publisher(None, Access(), is_realtime=False))
        sender, self._names = Sender(publisher, self._sent), list(crew.exchange.topics)
        channels = {name: Channel(sender, name, n) for n, name in enumerate(self._names)}
        setting = Setting(pipeline, crew.exchange, lambda event: None)
        crew.board(setting, channels, PendingInputs(self._start_ns, is_recorded=False))
        self._jobs = [(release_ns(each.task, 0), n, 0) for n, each in enumerate(crew.running)]
        heapq.heapify(self._jobs)
        self._has_started = False
        closing.callback(lambda: list(crew.stop(self._read_ns)))

    @property
    def end_ns(self) -> int | None:
        """When the flight ended, once the file has been read to there."""
        summary = self._file.summary
        return self._start_ns + round(summary["duration_s"] * 1e9) if summary else None

    def run_until(self, until_ns: int) -> None:
        """The pipeline must have been brought this far."""
        self._file.read_until(until_ns + _AHEAD_NS)
        if not self._has_started:
            self._has_started = True
            self._crew.start(self._start_ns)
            self._compare_sent()
        while self._jobs and (time_ns := self._start_ns + self._jobs[0][0]) < until_ns:
            _, number, seq = heapq.heappop(self._jobs)
            each, self._read_ns = self._crew.running[number], time_ns
            if time_ns >= (self.end_ns or NEVER) and not self._file.counts_runs(each.task.name):
                continue
            seq_run = self._file.skips.pop((each.task.name, seq), seq)
            if seq_run <= seq and not (
                self._file.ran(each.task.name, seq) and self._run(each, Tick(seq, time_ns, 0))
            ):
                continue
            seq = max(seq_run, seq + 1)
            heapq.heappush(self._jobs, (release_ns(each.task, seq), number, seq))

    def finish(self) -> None:
        file, exchange = self._file, self._crew.exchange
        file.read_until(NEVER)
        if self.end_ns is not None:
            for topic in exchange.topics.values():
                file.deliver(topic, self.end_ns)
                topic.c.not_before_ns = -NEVER
            for _, problem in self._crew.stop(self.end_ns):
                if problem not in file.summary.get("problems", ()):
                    raise Difference(f"{problem}, and did not in flight")
            self._compare_sent()
        if not self.compared:
            raise Difference("no task published what the recording holds, so none was compared")
        for topic in exchange.published:
            self._require_none_before(topic, self._read_ns if self.end_ns is None else NEVER)
        for name in sorted(file.tasks_topics() - {topic.name for topic in exchange.published}):
            raise Difference(f"{name} was published, and is now the topic of no task")
        for name in exchange.aids.keys() - file.readings.keys():
            if exchange.topics[name].is_read:
                raise Difference(f"a task reads {name}, of which the recording holds no reading")

    def _run(self, each: Running, tick: Tick) -> bool:
        """False if it has failed, as it did in flight."""
        name, file = each.task.name, self._file
        for topic in each.reads.values():
            file.deliver(topic, tick.time_ns)
        orders = file.orders[name]
        while orders and orders[0][0] <= tick.time_ns:
            time_ns, command, arguments = orders.popleft()
            try:
                if command not in self._crew.orders.names:
                    raise InputError(f"no task declares {command!r}")
                self._crew.orders.give(command, arguments, time_ns)
            except InputError as error:
                raise Difference(f"the command at {time_ns / 1e9} s is refused: {error}") from None
        each.c.known = file.known.pop((name, tick.seq), NEVER)
        if each.topic:
            each.topic.c.not_before_ns = file.lates.pop((each.topic.name, each.topic.c.seq), -NEVER)
        cause = each.run(tick)
        self._compare_sent()
        if cause and not file.failed_at(name, tick.seq):
            raise Difference(f"task {name!r} fails at {tick.time_s} s, and did not: {cause}")
        if each.topic:
            self._require_none_before(each.topic, tick.time_ns + 1)
        return not cause

    def _compare_sent(self) -> None:
        size = lib.os_queue_take(self._sent.c, ffi.from_buffer(self._buffer))
        for record in Messages.from_journal(memoryview(self._buffer)[:size], self._names):
            ours, waiting = msgpack.unpackb(record.payload), self._file.messages[record.topic]
            place = f"{record.topic} seq {ours['seq']}, at {ours['time_s']} s"
            if (
                not waiting
                and record.topic in self._file.recording.schemas
                and not self._file.is_cut
            ):
                raise Difference(f"{place}: it is published now, and was not")
            for name, value in waiting.popleft()[1].items() if (was_sent := bool(waiting)) else ():
                if name != "release_ns" and not same_bits(value, ours.get(name)):
                    raise Difference(
                        f"{place}: {name} was recorded as {value!r}, and is now {ours.get(name)!r}"
                    )
            self.compared += Counter({record.topic: was_sent})

    def _require_none_before(self, topic: Shared, time_ns: int) -> None:
        if (waiting := self._file.messages[topic.name]) and waiting[0][0] < time_ns:
            place = f"{topic.name} seq {waiting[0][1].get('seq')}, at {waiting[0][0] / 1e9} s"
            raise Difference(f"{place}: it was published, and now is not")
