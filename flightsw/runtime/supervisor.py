"""Flies an assembled flight to its summary: one thread feeds it, and this one watches over it."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flightsw.recording.journal import Journal
from flightsw.recording.pending import PendingInputs
from flightsw.runtime.feed_loop import FeedLoop
from flightsw.runtime.reporter import EventReporter
from flightsw.runtime.scorer import Scorer
from flightsw.runtime.status import Status
from scheduler.executive import Executive
from scheduler.policy import HOW_TO_GET_REALTIME

_LOOK_S = 0.1
_GRACE_S = 0.25
_WHY_ALIGNING = (
    "At rest it takes align_s; from GNSS, fixes in the IMU's time base and a change of velocity. "
    "If the IMU is a log, `flightsw inspect` checks its units and axes"
)
_log = logging.getLogger("flightsw")


@dataclass
class Supervisor:
    executive: Executive
    loop: FeedLoop
    reporter: EventReporter
    status: Status
    journal: Journal
    recorded: PendingInputs
    scorer: Scorer | None
    errors: list[BaseException]
    """The first of them ends the flight, and is raised."""
    _wall_s: float = 0.0

    def fly(self, asked_s: float | None, keep_source: Callable[[], object]) -> dict[str, Any]:
        """`keep_source` is called if a task has hung the feeder, which may yet use the source."""
        feeding = threading.Thread(target=self._feed, name="feeder", daemon=True)
        try:
            self._watch_over(feeding)
        finally:
            was_stopped = self.executive.is_stopped or bool(self.errors)
            self.executive.close(0 if was_stopped else _GRACE_S)
            if feeding.is_alive():
                feeding.join(_GRACE_S)
            if feeding.is_alive():
                keep_source()
            self._finish_files(_GRACE_S if was_stopped and self.executive.is_realtime else None)
        if self.errors:
            raise self.errors[0]
        return self._conclude(asked_s)

    def _watch_over(self, feeding: threading.Thread) -> None:
        self.reporter.note_mode()
        self.loop.start()
        began_s = time.monotonic()
        if self.executive.policy.name == "SCHED_OTHER":
            _log.warning("running without real-time priority. %s", HOW_TO_GET_REALTIME)
        feeding.start()
        while feeding.is_alive() and not (self.executive.is_stopped or self.errors):
            self.reporter.note_incidents()
            if self.executive.is_realtime:
                self.reporter.note_mode()
            self.reporter.send()
            feeding.join(_LOOK_S)
        self._wall_s = time.monotonic() - began_s

    def _feed(self) -> None:
        try:
            self.loop.run(lambda: bool(self.errors))
        except BaseException as error:
            self.errors.append(error)

    def _finish_files(self, timeout_s: float | None) -> None:
        self.reporter.note_incidents()
        self.reporter.note_mode()
        self.reporter.send(is_last=True)
        self.recorded.summary = self._summary()
        self.journal.close(timeout_s)
        self.reporter.send(is_last=True)

    def _conclude(self, asked_s: float | None) -> dict[str, Any]:
        summary = self._summary()
        if self.loop.ended == "finished" and asked_s and summary["duration_s"] < asked_s - 1e-9:
            _log.warning("the source ended after %g of the %g s", summary["duration_s"], asked_s)
        if summary["mode"] == "aligning":
            _log.warning("the run ended while aligning, so no output was valid. %s", _WHY_ALIGNING)
        if self.scorer and summary["valid"]:
            self.scorer.add([summary["state"]])
        return {**summary, "error": self.scorer.errors or None if self.scorer else None}

    def _summary(self) -> dict[str, Any]:
        ended = "overrun" if self.reporter.watchdog.stopped_by else self.loop.ended or "stopped"
        return {"ended": ended, "wall_s": self._wall_s, **self.status.report()}
