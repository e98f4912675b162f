"""What moves a flight along: feeding it, and keeping or stepping its clock."""

import time
from collections.abc import Callable

from flightsw.runtime.assembly import Assembly
from flightsw.runtime.events import Event
from flightsw.runtime.follower import Follower
from scheduler.executive import NEVER

_NAP_S = 0.1
_SLICE_NS = 10**9
"""How far a stepped clock runs between looks at the events."""


class Driver:
    def __init__(self, parts: Assembly, after_step: Callable[[], None]) -> None:
        self.ended: str | None = None
        """Either "finished" or "timeout", unless something else stopped it."""
        self._parts, self._after_step = parts, after_step
        self._executive, self._feeder, self._stream = (
            parts.executive,
            parts.feeder,
            parts.inputs.stream,
        )
        self._follower = Follower() if parts.inputs.is_paced else None
        self._heard_ns = time.monotonic_ns()
        self._owes_reply = False
        self._horizon_ns, self._end_ns = 0, NEVER

    def start(self) -> None:
        """Let mission time run. A live sender has had a head start, which is made up at once."""
        self._open_horizon()
        origin_ns = 0
        if self._follower:
            stamp_ns, arrival_ns = self._parts.inputs.heard
            self._follower.observe(stamp_ns - self._parts.start_ns, arrival_ns)
            while self._feeder.horizon_ns < stamp_ns - self._parts.start_ns and self._can_feed():
                self._feeder.top_up(0)
            origin_ns = self._follower.origin_ns
        self._executive.start(origin_ns)

    def run(self) -> None:
        executive, feeder = self._executive, self._feeder
        while not executive.is_stopped:
            done_ns = executive.now_ns
            if executive.is_realtime:
                done_ns = min(done_ns, executive.done_until_ns(self._parts.own_tasks))
            if done_ns >= feeder.end_ns:
                self.ended = "finished"
                return
            if not self._owes_reply:
                self._feed(done_ns)
            if not executive.is_realtime:
                self._step()
            elif not (self._follower and self._can_feed()):
                self._sleep()

    def _can_feed(self) -> bool:
        return not (self._feeder.is_full or self._feeder.is_done)

    def _feed(self, done_ns: int) -> None:
        feeder, timeout_s = self._feeder, self._stream.timeout_s
        has_heard = feeder.top_up(done_ns) > 0
        self._open_horizon()
        self._owes_reply = has_heard and self._stream.acknowledge is not None
        now_ns = time.monotonic_ns()
        if has_heard or not self._can_feed():
            self._heard_ns = now_ns
        elif timeout_s and now_ns - self._heard_ns > timeout_s * 1e9:
            last_s = (self._parts.start_ns + feeder.horizon_ns) / 1e9
            text = f"the sender is late: no sample for {timeout_s:g} s since that of {last_s} s"
            self._parts.events.post(Event(self._parts.now_ns, "timeout", text, "imu"))
            self.ended = "timeout"
            self._executive.stop()
        if self._follower:
            if has_heard:
                self._follower.observe(feeder.horizon_ns, now_ns)
            if speed := self._follower.speed(self._executive.now_ns, now_ns):
                self._executive.set_speed(speed)

    def _open_horizon(self) -> None:
        # Outputs stay on the clock whether a live sender speaks or not.
        horizon_ns = NEVER if self._follower else self._feeder.horizon_ns
        if self._feeder.end_ns != self._end_ns:
            self._end_ns = self._feeder.end_ns
            self._executive.set_end(self._end_ns)
        if horizon_ns != self._horizon_ns:
            self._horizon_ns = horizon_ns
            self._executive.set_horizon(horizon_ns)

    def _sleep(self) -> None:
        """Until the end, or until a second or so of the ring has been flown."""
        left_s = (self._feeder.end_ns - self._executive.now_ns) / 1e9
        time.sleep(min(max(min(left_s, 1) / self._parts.options.speed, 0.001), _NAP_S))

    def _step(self) -> None:
        """Fly a slice; for a live source, all that has arrived."""
        executive, feeder = self._executive, self._feeder
        now_ns, goal_ns = executive.now_ns, min(feeder.horizon_ns, feeder.end_ns)
        reached_ns = executive.advance(NEVER if self._stream.is_live else now_ns + _SLICE_NS)
        if reached_ns == now_ns < goal_ns:
            time.sleep(0.001)  # paused
        if self._owes_reply and self._stream.acknowledge and reached_ns >= goal_ns:
            if feeder.is_full and not feeder.is_done:
                feeder.top_up(reached_ns)  # a long gap is still being bridged
                self._open_horizon()
                return
            self._owes_reply = False
            self._stream.acknowledge(self._parts.pipeline.solution(self._parts.start_ns + goal_ns))
        self._after_step()
