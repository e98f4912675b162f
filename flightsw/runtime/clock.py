"""Mission time: how far the flight has come, and holding it there."""

import time

from flightsw.errors import InputError
from flightsw.navigation.pipeline import Pipeline
from flightsw.runtime.feeder import Feeder
from scheduler.executive import NEVER, Executive

_MAX_STEP_S = 2
_PATIENCE_S = 3


class MissionClock:
    def __init__(
        self,
        executive: Executive,
        pipeline: Pipeline,
        feeder: Feeder,
        c_tasks: frozenset[str],
        is_paced: bool,
    ) -> None:
        """`c_tasks` names the stages and the outputs."""
        self.start_ns, self.is_paced, self.is_paused = pipeline.timing.start_ns, is_paced, False
        self._executive, self._pipeline, self._feeder = executive, pipeline, feeder
        self._c_tasks, self.is_realtime = c_tasks, executive.is_realtime

    @property
    def now_ns(self) -> int:
        """In the source's time base."""
        return self.start_ns + self._executive.now_ns

    @property
    def flown_ns(self) -> int:
        """The time since the start. Only a live source lets it run ahead of the samples."""
        return min(self._executive.now_ns, NEVER if self.is_paced else self._feeder.horizon_ns)

    @property
    def done_ns(self) -> int:
        """The time since the start before which the stages and the outputs have run."""
        return min(self._executive.now_ns, self._executive.done_until_ns(self._c_tasks))

    def hold(self, samples: int) -> int:
        """Let time run to a sample's stamp, `samples` beyond the next, and wait for the flight."""
        executive = self._executive
        if self.is_paced:
            raise InputError("a live sender cannot be paused on the real-time clock")
        if samples and not self.is_paused:
            raise InputError("cannot step: pause the flight first")
        if samples > (most := _MAX_STEP_S * self._pipeline.timing.rate_hz):
            raise InputError(f"cannot step {samples} samples at once; the most is {int(most)}")
        was_moving, self.is_paused = not self.is_paused, True
        executive.hold_after(0)
        now_ns = self.now_ns
        # A moving flight may have run some of this instant's jobs, so it goes on to the next stamp.
        is_midway = was_moving and now_ns < self.start_ns + self._feeder.horizon_ns
        hold_ns = max(self._pipeline.stamp_from(now_ns + is_midway, samples), now_ns)
        executive.hold_after(hold_ns - now_ns)
        give_up = time.monotonic() + _PATIENCE_S
        while self.start_ns + self.done_ns < hold_ns and time.monotonic() < give_up:
            if executive.is_stopped or executive.is_stepped_here:
                break
            time.sleep(0.001)
        return hold_ns

    def resume(self) -> None:
        if self.is_paused:
            self.is_paused = False
            self._executive.hold_after(NEVER)
