"""Turns what happens to a flight into events."""

import math
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from flightsw._kernels import lib
from flightsw.bus.messages import OUTPUTS
from flightsw.bus.publisher import Channel
from flightsw.filter.gate import InnovationGate
from flightsw.inputs.live.wire import WiredLockstep
from flightsw.navigation.causes import FAULTS
from flightsw.navigation.pipeline import Pipeline
from flightsw.runtime.clock import MissionClock
from flightsw.runtime.dispatcher import Dispatcher
from flightsw.runtime.events import Event, Events
from flightsw.runtime.outcome import Outcome
from scheduler.drain import RecordQueue
from scheduler.watchdog import Watchdog


@dataclass
class EventReporter:
    events: Events
    clock: MissionClock
    pipeline: Pipeline
    watchdog: Watchdog
    channels: Mapping[str, Channel]
    journal: RecordQueue
    outcome: Outcome
    dispatcher: Dispatcher
    gate: InnovationGate | None
    filter_aids: Collection[str]
    _waits: int = 0
    _waited_s: float = -math.inf
    _fault: int | None = None
    _looked_ns: int = 0
    _aligned_ns: int = 0
    _lost: Counter[str] = field(default_factory=Counter)

    @property
    def is_waiting_for_files(self) -> bool:
        """Off the real-time clock a job that sends waits for the disk, and has not hung."""
        if (waits := self.journal.waits) != self._waits:
            self._waits, self._waited_s = waits, time.monotonic()
        return time.monotonic() < self._waited_s + 0.5

    def note_incidents(self) -> None:
        now_ns = self.clock.now_ns
        is_waiting = self.is_waiting_for_files
        for found in self.watchdog.look():
            if found.kind == "task_hung" and is_waiting:
                continue
            if found.kind == "file_failed":
                self.outcome.note(found.task, found.text)
            self.events.post(Event(now_ns, found.kind, found.text, found.task, times=found.times))
        for topic in OUTPUTS:
            text = f"{topic.name} messages were over 0.1 s late, and skipped"
            self._note_loss("skipped", topic.name, self.channels[topic.name].skipped, text)
        exchange = self.dispatcher.crew.exchange
        text = "a message came after its deadline, and a reader went without it"
        self._note_loss("late", "tasks", exchange.late_messages, text)
        if isinstance(stream := self.dispatcher.stream, WiredLockstep):
            text = "a value did not fit the reply's layout, and the nearest that does was sent"
            self._note_loss("saturated", "reply", stream.saturated(), text)
        text = "the disk is too slow, and messages are missing from the files"
        self._note_loss(
            "file_overflow", "files", self.journal.dropped + exchange.notes.dropped, text
        )
        if self._lost["files"]:
            self.outcome.note("overflow", text)

    def note_aids(self, *, is_last: bool = False) -> None:
        now_ns, gate, used = self.clock.start_ns + self.clock.flown_ns, self.gate, {}
        if gate and self._fault != lib.FSW_ALIGNING:
            is_tried = self.clock.flown_ns - self._aligned_ns > (2 if is_last else 20) * 10**9
            used = {
                a: gate.used[a]
                for a in self.filter_aids
                if is_tried and a not in gate.withheld and a not in gate.idle
            }
        self.dispatcher.note_aids(now_ns, used, is_last=is_last, is_realtime=self.clock.is_realtime)

    def note_mode(self) -> None:
        """For one thread at a time."""
        read, start_ns = self.pipeline.read, self.clock.start_ns
        since = range(start_ns + self._looked_ns, start_ns + self.clock.flown_ns)
        self._looked_ns = since.stop - start_ns
        if (fault := read(since.stop).fault) != self._fault:
            if self._fault == lib.FSW_ALIGNING:
                self._aligned_ns = self._looked_ns
            self._fault = fault
            changed_ns = since.start + bisect_left(
                since, True, key=lambda t: read(t).fault == fault
            )
            text = f"the outputs are invalid: {FAULTS[fault]}" if fault else "navigating"
            level = "info" if fault in (lib.FSW_VALID, lib.FSW_ALIGNING) else "warning"
            self.events.post(Event(changed_ns, "mode", text, level=level, is_news=True))

    def send(self, *, is_last: bool = False) -> None:
        self.dispatcher.crew.pass_on_notes()
        self.events.send_due(self.clock.now_ns, is_last=is_last)

    def _note_loss(self, kind: str, subject: str, total: int, text: str) -> None:
        if new := total - self._lost[subject]:
            self._lost[subject] = total
            self.events.post(Event(self.clock.now_ns, kind, text, subject, times=new))
