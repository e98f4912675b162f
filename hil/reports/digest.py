"""One pass through a recording, keeping what a report shows. Times count from the start."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from flightsw.aids.registry import AIDS
from flightsw.bus.messages import EVENT, FILTER, HEALTH, NAV, TASK_HEALTH, TOPICS
from flightsw.recording.arrays import as_table
from flightsw.recording.format import RESIDUAL, TRUTH
from flightsw.recording.mcap_reader import Damaged
from flightsw.recording.reader import Recording
from flightsw.state import Floats, Table
from hil.reports.aiding import Aiding, Series
from hil.reports.solution import Solution
from hil.reports.thinning import Histogram, Peaks, Spans

MAX_EVENTS = 200
COUNTERS = ("samples", "gaps", "missed_deadlines", "skipped_outputs")
_MAX_TEXT = 500
_MOST_TOPICS = 12


class Latency:
    """How long after their release one topic's messages were sent."""

    def __init__(self) -> None:
        self.histogram, self.peaks = Histogram(), Peaks()

    def add(self, time_s: Floats, late_us: Floats) -> None:
        self.histogram.add(late_us)
        self.peaks.add(time_s, late_us)


@dataclass
class TaskHistory:
    latest: dict[str, float] = field(default_factory=dict)
    """The fields of `TASK_HEALTH`."""
    ran: Spans = field(default_factory=Spans)
    missed: Spans = field(default_factory=Spans)


class ReportedEvent(NamedTuple):
    time_s: float
    level: str
    kind: str
    subject: str
    text: str


@dataclass
class EventKind:
    info: Spans = field(default_factory=Spans)
    warning: Spans = field(default_factory=Spans)
    counts: dict[str, int] = field(default_factory=dict)
    """By subject, throttled ones too."""


class Digest:
    def __init__(self, path: Path) -> None:
        recording = Recording(path)
        self.path, self.head = path, recording.head
        self._start_ns = self.head.setup.timing.start_ns
        self.start_s = self._start_ns / 10**9
        self.rates_hz = {t.name: t.rate_hz or 1.0 for t in self.head.outputs.topics()}
        self.solution = Solution(self.start_s, 1 / self.rates_hz[NAV.name])
        self.latencies: dict[str, Latency] = {name: Latency() for name in self.rates_hz}
        self.tasks: dict[str, TaskHistory] = defaultdict(TaskHistory)
        self.events: list[ReportedEvent] = []
        self.event_kinds: dict[str, EventKind] = defaultdict(EventKind)
        self.first_warnings: dict[tuple[str, str], ReportedEvent] = {}
        """By kind and subject."""
        self.event_messages = 0
        self.aiding = Aiding()
        self.topics: dict[str, Series] = {}
        """The tasks' own, and those from outside."""
        self.counters: dict[str, int] = {}
        self.clock = self.policy = ""
        self.duration_s = self._health_s = 0.0
        self.first_release: tuple[int, int] | None = None
        """The `seq` and `release_ns` of the first `nav` message, by which its trace is known."""
        self._read(recording)
        self.is_cut_off = recording.tail is None

    def residual_names(self, aid: str) -> Mapping[str, tuple[str, ...]]:
        return AIDS[aid].RESIDUALS if aid in AIDS else {}

    def _read(self, recording: Recording) -> None:
        readers = {
            NAV.name: self._nav,
            TRUTH.name: self.solution.add_truth,
            HEALTH.name: self._health,
            EVENT.name: self._event,
        }
        topic, time_s = "first", 0.0
        try:
            for block in recording.blocks():
                for topic, own in block.by_topic():
                    times_s = (own.time_ns - self._start_ns) / 1e9
                    time_s = times_s[0]
                    if topic in self.latencies:
                        self.latencies[topic].add(times_s, own.entries["late_ns"] / 1e3)
                        self.duration_s = max(self.duration_s, float(times_s.max()))
                    elif take := self._taker(topic, recording):
                        take(times_s, as_table(recording, own))
                for record in block.of(*readers):
                    topic, time_s = record.topic, (record.time_ns - self._start_ns) / 10**9
                    readers[topic](recording.fields(record))
            topic = "closing"
            if recording.tail and (summary := json.loads(recording.tail["summary"])):
                self._summary(summary)
        except Damaged:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise Damaged(
                f"{self.path}: the {topic} record, {time_s:g} s after the start, is damaged: "
                f"{error!r}"
            ) from None
        self.solution.flush()
        self.aiding.note_fix(self.duration_s)

    def _taker(self, topic: str, recording: Recording) -> Callable[[Floats, Table], None] | None:
        """Of a topic that is kept a table at a time."""
        if topic == RESIDUAL.name:
            return self.aiding.add_residuals
        if topic in ("gnss", "position_fix"):
            return self.aiding.add_fixes
        if topic == FILTER.name and b"sd_gyro_bias_x_radps" in recording.schemas[topic]:
            return self.aiding.add_status
        if topic not in {*TOPICS, *self.head.input_topics} and len(self.topics) < _MOST_TOPICS:
            self.topics.setdefault(topic, Series())
        return self.topics[topic].add if topic in self.topics else None

    def _nav(self, message: Mapping[str, Any]) -> None:
        self.first_release = self.first_release or (int(message["seq"]), int(message["release_ns"]))
        self.solution.add_nav(message)

    def _health(self, message: Mapping[str, Any]) -> None:
        self.clock, self.policy = str(message["clock"]), str(message["policy"])
        self.counters = {name: int(message[name]) for name in COUNTERS}
        time_s = message["time_s"] - self.start_s
        for name in [key.removesuffix(".runs") for key in message if key.endswith(".runs")]:
            task = self.tasks[name]
            latest = {f.name: float(message[f"{name}.{f.name}"]) for f in TASK_HEALTH}
            for spans, counter in ((task.ran, "runs"), (task.missed, "missed")):
                if latest[counter] > task.latest.get(counter, 0):
                    spans.add(self._health_s, time_s)
            task.latest = latest
        self._health_s = time_s

    def _summary(self, summary: Mapping[str, Any]) -> None:
        """It is the last `health`, and covers the time since the one before."""
        self.duration_s = float(summary["duration_s"])
        end_s = self.start_s + self.duration_s
        message = {**summary, "time_s": end_s, "policy": summary["policy"]["name"]}
        for name, stats in summary["tasks"].items():
            for key, value in stats.items():
                parts = value.items() if isinstance(value, dict) else ()
                message[f"{name}.{key}"] = value
                message |= {f"{name}.{key}_{part}": number for part, number in parts}
        self._health(message)

    def _event(self, message: Mapping[str, Any]) -> None:
        texts = (str(message[name])[:_MAX_TEXT] for name in ReportedEvent._fields[1:])
        event = ReportedEvent(message["time_s"] - self.start_s, *texts)
        self.event_messages += 1
        if len(self.events) < MAX_EVENTS:
            self.events.append(event)
        if event.level != "info" and len(self.first_warnings) < MAX_EVENTS:
            self.first_warnings.setdefault((event.kind, event.subject), event)
        kind = self.event_kinds[event.kind]
        kind.counts[event.subject] = int(message["count"])
        (kind.info if event.level == "info" else kind.warning).add(event.time_s, event.time_s)
