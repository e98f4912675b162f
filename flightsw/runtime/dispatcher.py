"""Hands on what a source brings to everyone but the ring: the filter, the recording, the user."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flightsw._kernels import lib
from flightsw.filter.inbox import Inbox
from flightsw.inputs.aid_logs import AidLogs, Altimeter
from flightsw.inputs.aid_watch import AidWatch
from flightsw.inputs.plausibility import Plausibility
from flightsw.navigation.causes import notice_in_words
from flightsw.recording.pending import SampleQueue
from flightsw.runtime.events import Event, Events
from flightsw.runtime.tasking.crew import Crew
from flightsw.source import Batch, Readings, Stream
from flightsw.state import INPUT_FIELDS, Floats, Ints


@dataclass
class Dispatcher:
    stream: Stream
    start_ns: int
    aid_logs: AidLogs
    aid_watch: AidWatch
    inbox: Inbox
    altimeter: Altimeter | None
    plausibility: Plausibility | None
    events: Events
    recorded: SampleQueue
    crew: Crew

    def take_rest(self, batch: Batch, now_ns: int) -> None:
        """All of a batch but its samples."""
        for aid, readings in self.aid_logs.brought(batch):
            self.aid_watch.add(aid, readings)
            self._deliver(aid, readings)
        self._note_troubles(batch, "imu", self.stream.name, now_ns)

    def read_wires(self, newest_ns: int) -> None:
        """Of the aids that have their own. `newest_ns` is the newest sample's stamp."""
        for aid, wire, batch in self.aid_logs.wired(newest_ns):
            for readings in batch.aids.values():
                self.aid_watch.add(aid, readings)
                self._deliver(aid, readings)
            self._note_troubles(batch, aid, wire, newest_ns)

    def read_logs(self, first_ns: int, last_ns: int) -> None:
        for aid, readings in self.aid_logs.logged(first_ns, last_ns, self.aid_watch):
            self._deliver(aid, readings)

    def take_samples(self, time_ns: Ints, values: Floats, now_ns: int) -> None:
        self.recorded.add(time_ns, values)
        is_flown = time_ns > self.start_ns
        self._check(time_ns[is_flown], values[is_flown, :6], now_ns)

    def note(self, notice: Any, line: int | None = None) -> None:
        """An `fsw_notice`, about that line of a log."""
        kind, text = notice_in_words(notice, INPUT_FIELDS[self.stream.input])
        place = f"{self.stream.name}" if line is None else f"{self.stream.name}:{line}"
        times = notice.samples if notice.kind == lib.FSW_NOTICE_OUT_OF_LINE else 1
        time_ns = max(notice.time_ns, self.start_ns)
        self.events.post(Event(time_ns, kind, f"{place}: {text}", "imu", times=times))

    def note_aids(
        self, now_ns: int, used: Mapping[str, int], *, is_last: bool, is_realtime: bool
    ) -> None:
        for aid, text in self.aid_watch.news(now_ns, used, is_last=is_last, is_hasty=is_realtime):
            self.events.post(Event(now_ns, "aid_unused", text, aid, is_news=True))

    def finish(self, now_ns: int) -> None:
        """The source has given all that the flight needs."""
        self._check(None, np.empty((0, 6)), now_ns, is_last=True)

    def _note_troubles(self, batch: Batch, subject: str, source: object, now_ns: int) -> None:
        if batch.skipped:
            why = f"; the last because {batch.cause}" if batch.cause else ""
            text = f"{source}: dropped {batch.skipped} bad rows or messages{why}"
            kind = "rejected" if subject == "imu" else "fix_rejected"
            self.events.post(Event(now_ns, kind, text, subject, times=batch.skipped))
        for time_ns, kind, text in batch.notices:
            self.events.post(Event(now_ns if time_ns is None else time_ns, kind, text, subject))

    def _check(
        self, time_ns: Ints | None, values: Floats, now_ns: int, *, is_last: bool = False
    ) -> None:
        judge = self.plausibility
        for text in judge.add(time_ns, values, is_last=is_last) if judge else ():
            text = f"{self.stream.name}: {text}"
            self.events.post(Event(now_ns, "implausible", text, "imu", is_news=True))

    def _deliver(self, aid: str, readings: Readings) -> None:
        self.inbox.add(aid, readings)
        self.crew.readings.add(aid, readings)
        if aid == "baro" and self.altimeter:
            self.altimeter.add(readings)
