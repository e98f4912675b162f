"""Flies an assembled flight to its summary: one thread feeds it, and this one watches over it."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flightsw.errors import InputError
from flightsw.recording.journal import Journal
from flightsw.recording.pending import PendingInputs
from flightsw.runtime.events import Event
from flightsw.runtime.feed_loop import FeedLoop
from flightsw.runtime.outcome import Outcome
from flightsw.runtime.reporter import EventReporter
from flightsw.runtime.scorer import Scorer
from flightsw.runtime.status import Status
from flightsw.runtime.tasking.crew import Crew
from scheduler import Task
from scheduler.executive import Executive
from scheduler.policy import HOW_TO_GET_REALTIME
from scheduler.watchdog import is_hung

_LOOK_S = 0.1
_GRACE_S = 0.25
_PROGRESS_S = 1.0
_STOPPING_S = 10.0
_WHY_ALIGNING = (
    "Aligning at rest takes align_s. Aligning from GNSS takes fixes in the IMU's time base, and a "
    "brisk turn or change of speed. For a slow vehicle, give heading_deg in [initial], or add a "
    "heading, magnetometer or vehicle aid. `flightsw inspect` checks a log's units and axes"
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
    outcome: Outcome
    crew: Crew
    _wall_s: float = 0.0
    _gives_up: bool = False
    _told_s: float = 0.0

    def fly(self, asked_s: float | None, keep_source: Callable[[], object]) -> dict[str, Any]:
        """`keep_source` is called if a task has hung the feeder, which may yet use the source."""
        feeding = threading.Thread(target=self._feed, name="feeder", daemon=True)
        self._guard("supervisor", self._watch_over, feeding)
        self._told_s = time.monotonic()
        was_stopped = self.executive.is_stopped or bool(self.outcome.errors)
        if was_stopped:
            self.executive.stop()
        while feeding.is_alive() and self.reporter.is_waiting_for_files and self._keep_waiting():
            feeding.join(_LOOK_S)
        self.executive.close(0 if was_stopped else _GRACE_S, self._keep_waiting)
        if feeding.is_alive():
            feeding.join(_GRACE_S)
        if feeding.is_alive():
            keep_source()
        self._guard("supervisor", self._stop_tasks)
        self._finish_files()
        for error in self.outcome.errors:
            if isinstance(error, InputError):
                raise error
        return self._conclude(asked_s)

    def stop(self, wait_for_files: bool) -> None:
        self._gives_up |= not wait_for_files
        self.executive.stop()

    def _watch_over(self, feeding: threading.Thread) -> None:
        self.reporter.note_mode()
        clock = self.reporter.clock
        if any(task.start or task.stop for task in self.crew.tasks):
            self._await_hooks(
                "start", lambda: self.crew.start(clock.start_ns), lambda: self.executive.is_stopped
            )
        self.crew.inputs.begin(lambda: clock.now_ns)
        self.loop.start()
        began_s = time.monotonic()
        if self.executive.policy.name == "SCHED_OTHER":
            _log.warning("running without real-time priority. %s", HOW_TO_GET_REALTIME)
        feeding.start()
        while feeding.is_alive() and not (self.executive.is_stopped or self.outcome.errors):
            self.reporter.note_incidents()
            if self.executive.is_realtime:
                self.reporter.note_mode()
            self.reporter.note_aids()
            self.reporter.send()
            feeding.join(_LOOK_S)
        self._wall_s = time.monotonic() - began_s

    def _feed(self) -> None:
        self._guard("feeder", self.loop.run, lambda: bool(self.outcome.errors))

    def _guard(self, thread: str, action: Callable[..., None], *arguments: object) -> None:
        try:
            action(*arguments)
        except BaseException as error:
            self.outcome.fail(thread, error)

    def _stop_tasks(self) -> None:
        clock = self.reporter.clock
        self.crew.inputs.end()
        if not (stopping := [task for task in self.crew.tasks if task.stop]):
            return
        while not self._gives_up and any(
            (ns := self._running_ns(t)) > 0 and not is_hung(t, ns) for t in stopping
        ):
            time.sleep(0.01)
        busy = [task.name for task in stopping if self._running_ns(task)]
        for name in busy:
            self.outcome.note(name, f"task {name!r} was still running, so its stop was not called")

        def stop() -> None:
            for name, text in self.crew.stop(clock.start_ns + clock.flown_ns, busy):
                self.outcome.note(name, text)

        limit_s = time.monotonic() + _STOPPING_S
        self._await_hooks("stop", stop, lambda: self._gives_up or time.monotonic() > limit_s)

    def _running_ns(self, task: Task) -> float:
        return self.executive.stats()[task.name].running_us * 1e3

    def _await_hooks(
        self, hook: str, call: Callable[[], None], give_up: Callable[[], bool]
    ) -> None:
        """On a thread of their own, so that one which blocks can be left behind."""
        thread = threading.Thread(None, self._guard, hook, ("tasks'", call), daemon=True)
        thread.start()
        thread.join(_PROGRESS_S)
        if thread.is_alive():
            _log.warning("waiting for the %s of task %r", hook, self.crew.busy)
        while thread.is_alive() and not give_up():
            thread.join(_LOOK_S)
        if thread.is_alive():
            self.crew.abandon()
            self.outcome.note(hook, f"the {hook} of task {self.crew.busy!r} did not return")

    def reject(self, text: str) -> None:
        """Of a message from outside."""
        self.reporter.events.post(Event(self.reporter.clock.now_ns, "rejected", text, "inputs"))

    def _finish_files(self) -> None:
        for note in (self.reporter.note_incidents, self.reporter.note_mode, self._send_last):
            self._guard("supervisor", note)
        self.recorded.summary = self._summary()
        self.journal.close(self._keep_waiting)
        self._guard("supervisor", self._send_last)

    def _send_last(self) -> None:
        self.reporter.note_aids(is_last=True)
        self.reporter.send(is_last=True)

    def _keep_waiting(self) -> bool:
        if time.monotonic() > self._told_s + _PROGRESS_S:
            self._told_s, clock = time.monotonic(), self.reporter.clock
            written_s = ((self.journal.reached_ns or clock.start_ns) - clock.start_ns) / 1e9
            text = "waiting for the files, which have %.1f of the %.1f s. Ctrl-C again gives up"
            _log.warning(text, written_s, clock.flown_ns / 1e9)
        return not self._gives_up

    def _conclude(self, asked_s: float | None) -> dict[str, Any]:
        summary = self._summary()
        if self.loop.ended == "finished" and asked_s and summary["duration_s"] < asked_s - 1e-9:
            _log.warning("the source ended after %g of the %g s", summary["duration_s"], asked_s)
        if summary["mode"] == "aligning":
            _log.warning("the run ended while aligning, so no output was valid. %s", _WHY_ALIGNING)
        if self.scorer and summary["valid"]:
            self._guard("supervisor", self.scorer.add, [summary["state"]])
        return {**self._summary(), "error": self.scorer.errors or None if self.scorer else None}

    def _summary(self) -> dict[str, Any]:
        ended, has_left = (
            self.loop.ended or "stopped",
            self._gives_up and self.reporter.journal.waits > 0,
        )
        problems = self.outcome.problems(self.executive, has_left_files=has_left)
        if late := self.reporter.watchdog.stopped_by:
            ended = "overrun"
            problems.insert(0, f"task {late!r} missed its deadline, and its policy stops the run")
        elif ended == "timeout":
            problems.insert(0, "the source fell silent for longer than imu.timeout_s")
        elif self.outcome.errors or any(self._has_stopped_it(t) for t in self.crew.tasks):
            ended = "failed"
        verdict = {"ended": ended, "ok": not problems, "problems": problems}
        return {**verdict, "wall_s": self._wall_s, **self.status.report()}

    def _has_stopped_it(self, task: Task) -> bool:
        return task.on_failure == "stop" and bool(self.executive.stats()[task.name].failure)
