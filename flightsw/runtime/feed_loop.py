"""What moves a flight along: feeding it, and keeping or stepping its clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from flightsw.inputs.live.clock_sync import ClockSync
from flightsw.navigation.pipeline import Pipeline
from flightsw.runtime.clock import MissionClock
from flightsw.runtime.events import Event, Events
from flightsw.runtime.feeder import Feeder
from flightsw.runtime.reporter import EventReporter
from flightsw.source import LiveStream, LockstepStream, Stream
from scheduler.executive import NEVER, Executive

_NAP_S = 0.1
_SLICE_NS = 10**9
"""How far a stepped clock runs between looks at the events."""


@dataclass
class FeedLoop:
    stream: Stream
    feeder: Feeder
    executive: Executive
    clock: MissionClock
    pipeline: Pipeline
    events: Events
    reporter: EventReporter
    speed: float
    heard: tuple[int, int]
    """The newest stamp so far, and when it came."""
    ended: str | None = None
    """Either "finished" or "timeout", unless something else stopped it."""
    _sync: ClockSync = field(default_factory=ClockSync)
    _heard_ns: int = field(default_factory=time.monotonic_ns)
    _owes_reply: bool = False
    _horizon_ns: int = 0
    _end_ns: int = NEVER

    def start(self) -> None:
        """Let mission time run. A live sender has had a head start, which is made up at once."""
        self._open_horizon()
        origin_ns = 0
        if self.clock.is_paced:
            stamp_ns, arrival_ns = self.heard
            self._sync.observe(stamp_ns - self.clock.start_ns, arrival_ns)
            while self.feeder.horizon_ns < stamp_ns - self.clock.start_ns and self._can_feed():
                self.feeder.top_up(0)
            origin_ns = self._sync.origin_ns
        self.executive.start(origin_ns)

    def run(self, has_failed: Callable[[], bool]) -> None:
        executive, feeder = self.executive, self.feeder
        while not (executive.is_stopped or has_failed()):
            done_ns = self.clock.done_ns if executive.is_realtime else executive.now_ns
            if done_ns >= feeder.end_ns:
                self.ended = "finished"
                return
            if not self._owes_reply:
                self._feed(done_ns)
            if not executive.is_realtime:
                self._step()
            elif not (self.clock.is_paced and self._can_feed()):
                self._sleep()

    def _can_feed(self) -> bool:
        return not (self.feeder.is_full or self.feeder.is_done)

    def _feed(self, done_ns: int) -> None:
        feeder, stream = self.feeder, self.stream
        timeout_s = stream.timeout_s if isinstance(stream, LiveStream) else None
        has_heard = feeder.top_up(done_ns) > 0
        self._open_horizon()
        self._owes_reply = has_heard and isinstance(stream, LockstepStream)
        now_ns = time.monotonic_ns()
        if has_heard or not self._can_feed():
            self._heard_ns = now_ns
        elif timeout_s and now_ns - self._heard_ns > timeout_s * 1e9:
            last_s = (self.clock.start_ns + feeder.horizon_ns) / 1e9
            text = f"the sender is late: no sample for {timeout_s:g} s since that of {last_s} s"
            self.events.post(Event(self.clock.now_ns, "timeout", text, "imu"))
            self.ended = "timeout"
            self.executive.stop()
        if self.clock.is_paced:
            if has_heard:
                self._sync.observe(feeder.horizon_ns, now_ns)
            if speed := self._sync.speed(self.executive.now_ns, now_ns):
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

    def _step(self) -> None:
        """Fly a slice; for a live source, all that has arrived."""
        executive, feeder = self.executive, self.feeder
        now_ns, goal_ns = executive.now_ns, min(feeder.horizon_ns, feeder.end_ns)
        reached_ns = executive.advance(NEVER if self.stream.is_live else now_ns + _SLICE_NS)
        if reached_ns == now_ns < goal_ns:
            time.sleep(0.001)  # paused
        if self._owes_reply and isinstance(self.stream, LockstepStream) and reached_ns >= goal_ns:
            if feeder.is_full and not feeder.is_done:
                feeder.top_up(reached_ns)  # a long gap is still being bridged
                self._open_horizon()
                return
            self._owes_reply = False
            self.stream.acknowledge(self.pipeline.solution(self.clock.start_ns + goal_ns))
        self.reporter.note_mode()
        self.reporter.send()
