"""Flies an assembled flight: one thread feeds it, and another watches over it."""

import logging
import threading
import time
from bisect import bisect_left
from collections import Counter
from typing import Any

from flightsw._kernels import lib
from flightsw.bus.messages import OUTPUTS
from flightsw.navigation.causes import FAULTS
from flightsw.runtime.assembly import Assembly
from flightsw.runtime.driver import Driver
from flightsw.runtime.events import Event
from scheduler.policy import HOW_TO_GET_REALTIME
from scheduler.watchdog import Watchdog

_LOOK_S = 0.1
_GRACE_S = 0.25
_UNPACED_LINGER_S = 5.0
_WHY_ALIGNING = (
    "At rest it takes align_s; from GNSS, fixes in the IMU's time base and a change of velocity. "
    "If the IMU is a log, `flightsw inspect` checks its units and axes"
)
_log = logging.getLogger("flightsw")


class Pilot:
    def __init__(self, parts: Assembly) -> None:
        self._parts = parts
        self._executive = parts.executive
        self._watchdog = Watchdog(parts.executive)
        self._driver = Driver(parts, self._after_step)
        self._wall_s = 0.0
        self._fault: int | None = None
        self._looked_ns = parts.start_ns
        self._lost: Counter[str] = Counter()

    def fly(self) -> dict[str, Any]:
        """From the start to the summary. Closes everything, whatever happens."""
        driver = threading.Thread(target=self._drive, name="feeder", daemon=True)
        try:
            self._watch_over(driver)
            return self._conclude()
        finally:
            if not driver.is_alive():  # or else a task has hung it, and it may yet use the source
                self._parts.inputs.stream.close()

    def _watch_over(self, driver: threading.Thread) -> None:
        executive = self._executive
        try:
            self._note_mode()
            self._driver.start()
            began_s = time.monotonic()
            if executive.policy.name == "SCHED_OTHER":
                _log.warning("running without real-time priority. %s", HOW_TO_GET_REALTIME)
            driver.start()
            while driver.is_alive() and not executive.is_stopped:
                self._watch()
                driver.join(_LOOK_S)
            self._wall_s = time.monotonic() - began_s
        finally:
            was_stopped = executive.is_stopped
            executive.close(0 if was_stopped else _GRACE_S)
            if driver.is_alive():
                driver.join(_GRACE_S)
            self._land(in_haste=was_stopped)

    def _conclude(self) -> dict[str, Any]:
        parts = self._parts
        if parts.error:
            raise parts.error
        summary = self._summary()
        asked_s = parts.options.duration_s
        if self._driver.ended == "finished" and asked_s and summary["duration_s"] < asked_s - 1e-9:
            _log.warning("the source ended after %g of the %g s", summary["duration_s"], asked_s)
        if summary["mode"] == "aligning":
            _log.warning("the run ended while aligning, so no output was valid. %s", _WHY_ALIGNING)
        if parts.scorer and summary["valid"]:
            parts.scorer.add([summary["state"]])
        return {**summary, "error": parts.scorer.errors or None if parts.scorer else None}

    def _drive(self) -> None:
        try:
            self._driver.run()
        except BaseException as error:
            self._parts.fail(error)

    def _after_step(self) -> None:
        self._note_mode()
        self._parts.events.send_due(self._parts.now_ns)

    def _watch(self) -> None:
        parts = self._parts
        now_ns = parts.now_ns
        for incident in self._watchdog.look():
            parts.events.post(
                Event(now_ns, incident.kind, incident.text, incident.task, times=incident.times)
            )
        for topic in OUTPUTS:
            text = f"{topic.name} messages were over 0.1 s late, and skipped"
            self._note_loss("skipped", topic.name, parts.channels[topic.name].skipped, text)
        text = "the disk is too slow, and messages are missing from the files"
        self._note_loss("file_overflow", "files", parts.journal.drain.dropped, text)
        if self._executive.is_realtime:
            self._note_mode()
        parts.events.send_due(now_ns)

    def _note_loss(self, kind: str, subject: str, total: int, text: str) -> None:
        if new := total - self._lost[subject]:
            self._lost[subject] = total
            self._parts.events.post(Event(self._parts.now_ns, kind, text, subject, times=new))

    def _note_mode(self) -> None:
        read = self._parts.pipeline.read
        before_ns, self._looked_ns = self._looked_ns, self._parts.start_ns + self._parts.flown_ns
        fault = read(self._looked_ns).fault
        if fault != self._fault:
            self._fault = fault
            since = range(before_ns, self._looked_ns)
            changed_ns = before_ns + bisect_left(since, True, key=lambda t: read(t).fault == fault)
            text = f"the outputs are invalid: {FAULTS[fault]}" if fault else "navigating"
            level = "info" if fault in (lib.FSW_VALID, lib.FSW_ALIGNING) else "warning"
            self._parts.events.post(Event(changed_ns, "mode", text, level=level))

    def _land(self, *, in_haste: bool) -> None:
        parts = self._parts
        try:
            self._watch()
            self._note_mode()
            parts.events.send_due(parts.now_ns, is_last=True)
            if parts.recorder:
                parts.recorder.summary = self._summary()
            parts.journal.close(_GRACE_S if in_haste and self._executive.is_realtime else None)
            parts.events.send_due(parts.now_ns, is_last=True)
        finally:
            is_unpaced = not (in_haste or self._executive.is_realtime)
            parts.publisher.close(_UNPACED_LINGER_S if is_unpaced else _GRACE_S / 2)

    def _summary(self) -> dict[str, Any]:
        ended = self._driver.ended or "stopped"
        return {
            "ended": "overrun" if self._watchdog.stopped_by else ended,
            "wall_s": self._wall_s,
            **self._parts.status.report(self._parts.flown_ns),
        }
