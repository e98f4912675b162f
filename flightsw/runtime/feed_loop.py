"""What moves a flight along: feeding it, and keeping or stepping its clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from flightsw.inputs.live.clock_sync import ClockSync
from flightsw.runtime.clock import MissionClock
from flightsw.runtime.events import Event, Events
from flightsw.runtime.feeder import Feeder
from flightsw.runtime.reporter import EventReporter
from scheduler.executive import NEVER, Executive

_NAP_S = 0.1


@dataclass
class FeedLoop:
    feeder: Feeder
    executive: Executive
    clock: MissionClock
    events: Events
    reporter: EventReporter
    speed: float
    timeout_s: float | None
    ended: str | None = None
    """Either "finished" or "timeout", unless something else stopped it."""
    _sync: ClockSync = field(default_factory=ClockSync)
    _silent_s: float = 0.0
    _horizon_ns: int = 0
    _end_ns: int = NEVER

    def start(self) -> None:
        """Let mission time run. A live sender has had a head start, which is made up at once."""
        origin_ns = 0
        if self.clock.is_paced:
            self._sync.observe(*self.feeder.heard)
            self.feeder.catch_up()
            origin_ns = self._sync.origin_ns
        self._open_horizon()
        self.executive.start(origin_ns)

    def run(self, has_failed: Callable[[], bool]) -> None:
        executive, feeder = self.executive, self.feeder
        while not (executive.is_stopped or has_failed()):
            done_ns = self.clock.done_ns if executive.is_realtime else executive.now_ns
            if done_ns >= feeder.end_ns and not feeder.owes_reply:
                self.ended = "finished"
                return
            self._feed(done_ns)
            if not executive.is_realtime:
                feeder.step(executive)
                self.reporter.note_mode()
                self.reporter.send()
            elif (
                feeder.is_full
                or feeder.is_done
                or not (self.clock.is_paced or feeder.waits_in_source)
            ):
                self._sleep()

    def _feed(self, done_ns: int) -> None:
        feeder, asked_s = self.feeder, time.monotonic()
        has_heard = feeder.top_up(done_ns)
        self._open_horizon()
        # Only time spent listening is silence: the flight itself may have been held up.
        is_silent = not (has_heard or feeder.is_full or feeder.is_done)
        self._silent_s = self._silent_s + time.monotonic() - asked_s if is_silent else 0
        if self.timeout_s and self._silent_s > self.timeout_s:
            last_s = (self.clock.start_ns + feeder.horizon_ns) / 1e9
            text = (
                f"the sender is late: no sample for {self.timeout_s:g} s since that of {last_s} s"
            )
            self.events.post(Event(self.clock.now_ns, "timeout", text, "imu"))
            self.ended = "timeout"
            self.executive.stop()
        if self.clock.is_paced:
            if has_heard:
                self._sync.observe(*feeder.heard)
            if speed := self._sync.speed(self.executive.now_ns, time.monotonic_ns()):
                self.executive.set_speed(speed)

    def _open_horizon(self) -> None:
        # Outputs stay on the clock whether a live sender speaks or not.
        horizon_ns = NEVER if self.clock.is_paced else self.feeder.horizon_ns
        if self.feeder.end_ns != self._end_ns:
            self._end_ns = self.feeder.end_ns
            self.executive.set_end(self._end_ns)
        if horizon_ns != self._horizon_ns:
            self._horizon_ns = horizon_ns
            self.executive.set_horizon(horizon_ns)

    def _sleep(self) -> None:
        """Until the end, or until a second or so of the ring has been flown."""
        left_s = (self.feeder.end_ns - self.executive.now_ns) / 1e9
        time.sleep(min(max(min(left_s, 1) / self.speed, 0.001), _NAP_S))
