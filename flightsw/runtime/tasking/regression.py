"""Runs a scenario's tasks against a recording's inputs, and compares what they publish."""

import contextlib
import heapq
import json
import struct
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import Any

import msgpack

import scheduler
from flightsw import _kernels
from flightsw._kernels import ffi, lib
from flightsw.bus.publisher import Channel, Publisher, Sender
from flightsw.bus.sockets import Access
from flightsw.errors import InputError
from flightsw.navigation.pipeline import Pipeline
from flightsw.recording.format import COMMAND, EXCHANGE
from flightsw.recording.journal import Record, records_in
from flightsw.recording.pending import PendingInputs
from flightsw.recording.reader import Recording
from flightsw.runtime.tasking.crew import Crew
from flightsw.runtime.tasking.exchange import Shared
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
        self._file = _ReadAhead(Recording(recording.path, is_quiet=True), crew, self._start_ns)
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
            seq_run = self._file.skips.pop((each.task.name, seq), seq)
            if seq_run <= seq and not (
                self._file.ran(each.task.name, seq) and self._run(each, Tick(seq, time_ns, 0))
            ):
                continue
            seq = max(seq_run, seq + 1)
            heapq.heappush(self._jobs, (release_ns(each.task, seq), number, seq))

    def finish(self) -> None:
        if not self.compared:
            raise Difference("no task published what the recording holds, so none was compared")
        for name in self._crew.exchange.published:
            self._require_none_before(name, self.end_ns or self._read_ns)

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
        for record in records_in(memoryview(self._buffer)[:size], self._names):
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


class _ReadAhead:
    """What the tasks need of a recording, read some way ahead of them."""

    def __init__(self, recording: Recording, crew: Crew, start_ns: int) -> None:
        self.recording, self.summary, self.is_cut = recording, dict[str, Any](), False
        self.messages: dict[str, deque[tuple[int, dict[str, Any]]]] = defaultdict(deque)
        self.orders: dict[str, deque[tuple[int, str, dict[str, Any]]]] = defaultdict(deque)
        self.lates, self.skips, self.known = (dict[tuple[str, int], int]() for _ in range(3))
        self._exchange, self._tasks = crew.exchange, {task.name for task in crew.tasks}
        self._records: Iterator[Record] = iter(recording)
        self._reached_ns = start_ns

    def read_until(self, until_ns: int) -> None:
        while self._reached_ns < until_ns:
            if (record := next(self._records, None)) is None:
                self._reached_ns, self.is_cut = NEVER, self.recording.tail is None
                self.summary = json.loads((self.recording.tail or {}).get("summary", "{}"))
            else:
                self._take(record)

    def deliver(self, topic: Shared, time_ns: int) -> None:
        """Put in what others than the tasks had sent by then."""
        waiting = () if topic in self._exchange.published else self.messages[topic.name]
        while isinstance(waiting, deque) and waiting and waiting[0][0] <= time_ns:
            sent_ns, fields = waiting.popleft()
            due_ns = self.lates.pop((topic.name, fields["seq"]), sent_ns + topic.c.delay_ns)
            lib.os_mailbox_put(topic.c.box, due_ns, [float(fields[name]) for name in topic.names])

    def ran(self, task: str, seq: int) -> bool:
        """A flight that is stopped leaves its last releases unrun."""
        stats = self.summary.get("tasks", {}).get(task)
        return not stats or seq < stats["runs"] + stats["skipped"]

    def failed_at(self, task: str, seq: int) -> bool:
        """If the end is far off, what it goes on to publish tells."""
        stats = self.summary.get("tasks", {}).get(task)
        return not self.summary or bool(stats and stats["failure"] and not self.ran(task, seq + 2))

    def _take(self, record: Record) -> None:
        topic = self._exchange.topics.get(record.topic)
        if record.topic not in self.recording.head.input_topics:
            self._reached_ns = max(self._reached_ns, record.time_ns)
            if topic and (topic.is_read or topic in self._exchange.published):
                self.messages[topic.name].append((record.time_ns, self.recording.fields(record)))
        elif record.topic == COMMAND.name:
            fields = self.recording.fields(record)
            if (arguments := json.loads(fields["arguments"])).get("task") in self._tasks:
                self.orders[arguments["task"]].append(
                    (record.time_ns, fields["command"], arguments)
                )
        elif record.topic == EXCHANGE.name:
            note = self.recording.fields(record)
            key, topic = (note["name"], note["number"]), self._exchange.topics.get(note["name"])
            by_kind = {"skipped": self.skips, "known": self.known}
            by_kind.get(note["kind"], self.lates)[key] = note["value"]
            if note["kind"] == "reading" and topic and topic.is_read:
                fields = dict(zip(topic.names, json.loads(note["values"]), strict=True))
                self.messages[topic.name].append((record.time_ns, fields))
