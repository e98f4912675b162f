"""What a scenario's tasks need of a recording, read some way ahead of them."""

import contextlib
import json
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import Any

from flightsw._kernels import lib
from flightsw.aids.aid import within
from flightsw.recording.format import COMMAND, EXCHANGE
from flightsw.recording.mcap_reader import Damaged
from flightsw.recording.messages import Record
from flightsw.recording.reader import Recording
from flightsw.runtime.tasking.crew import Crew
from flightsw.runtime.tasking.exchange import Shared
from flightsw.tasks.fields import FROM_A_TASK
from scheduler.executive import NEVER


class ReadAhead:
    def __init__(self, recording: Recording, crew: Crew, start_ns: int) -> None:
        self.recording, self._heard = recording, set[str]()
        with contextlib.suppress(Damaged):  # which comes up again in its place
            self._heard = {name for block in recording.blocks() for name in block.counts()}
        self.is_cut = recording.tail is None
        self.summary: dict[str, Any] = {}
        with contextlib.suppress(ValueError, TypeError, RecursionError):
            self.summary = dict(json.loads((recording.tail or {}).get("summary", "{}")))
        self.readings: Counter[str] = Counter()
        self._noted: set[str] = set()
        self.messages: dict[str, deque[tuple[int, dict[str, Any]]]] = defaultdict(deque)
        self.orders: dict[str, deque[tuple[int, str, dict[str, Any]]]] = defaultdict(deque)
        self.lates, self.skips, self.known = (dict[tuple[str, int], int]() for _ in range(3))
        self._exchange, self._tasks = crew.exchange, {task.name for task in crew.tasks}
        self._records: Iterator[Record] = iter(recording)
        self._reached_ns = start_ns

    def read_until(self, until_ns: int) -> None:
        while self._reached_ns < until_ns:
            if (record := next(self._records, None)) is None:
                self._reached_ns = NEVER
            else:
                self._take(record)

    def deliver(self, topic: Shared, time_ns: int) -> None:
        """Put in what others than the tasks had sent by then."""
        is_ours = topic in self._exchange.published or not topic.is_read
        waiting = () if is_ours else self.messages[topic.name]
        while isinstance(waiting, deque) and waiting and waiting[0][0] <= time_ns:
            sent_ns, fields = waiting.popleft()
            due_ns = self.lates.pop((topic.name, fields["seq"]), sent_ns + topic.c.delay_ns)
            lib.os_mailbox_put(topic.c.box, due_ns, [float(fields[name]) for name in topic.names])

    def counts_runs(self, task: str) -> bool:
        return bool(self.summary.get("tasks", {}).get(task))

    def ran(self, task: str, seq: int) -> bool:
        """A flight that is stopped leaves its last releases unrun."""
        stats = self.summary.get("tasks", {}).get(task)
        return not stats or seq < stats["runs"] + stats["skipped"]

    def failed_at(self, task: str, seq: int) -> bool:
        stats = self.summary.get("tasks", {}).get(task)
        return bool(stats and stats["failure"] and not self.ran(task, seq + 2))

    def tasks_topics(self) -> set[str]:
        mark = json.dumps(f"Serves {FROM_A_TASK}").encode()
        return {name for name in self._heard if mark in self.recording.schemas[name]}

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
                self.readings[topic.name] += 1
                self._noted.add(topic.name)
        elif topic and topic.is_read and topic.name not in self._noted:
            self._take_reading(topic, record)

    def _take_reading(self, topic: Shared, record: Record) -> None:
        """No task read this aid in flight, so the filter's copy serves."""
        if not within(self._exchange.aids[topic.name].outages_s, record.time_ns / 1e9):
            fields = dict.fromkeys(topic.names, math.nan) | self.recording.fields(record)
            fields["seq"] = self.readings[topic.name]
            self.messages[topic.name].append((record.time_ns, fields))
            self.readings[topic.name] += 1
