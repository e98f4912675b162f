"""Opens a scenario's sources, and makes the pipeline that suits what they give."""

import itertools
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from flightsw.bus.sockets import Access
from flightsw.errors import InputError
from flightsw.filter.inbox import Inbox
from flightsw.filter.plan import make_plan
from flightsw.navigation.altitude import Altimeter
from flightsw.navigation.setup import Setup
from flightsw.navigation.timing import STAMPS_NEEDED, Timing, find_timing
from flightsw.runtime.aid_logs import AidLogs
from flightsw.runtime.batches import checked
from flightsw.runtime.pipeline import Pipeline
from flightsw.runtime.screen import Screen
from flightsw.scenario import Scenario
from flightsw.source import Batch, Request

_PACED_STAMPS, _PACED_NS = 3, 40_000_000
"""In real time the first outputs cannot wait for more samples than these."""
_PATIENCE_S = 1.0
_log = logging.getLogger("flightsw")


class Inputs:
    """Making it opens the source; `look_ahead` then waits for its first samples."""

    def __init__(
        self, scenario: Scenario, duration_s: float | None, access: Access, *, is_realtime: bool
    ) -> None:
        self.scenario = scenario
        request = Request(
            scenario.initial.given(),
            duration_s,
            _log.warning,
            scenario.navigation,
            scenario.aids,
            None if is_realtime else self._solution,
            scenario.folder,
            fields=scenario.imu.front_end.fields if scenario.imu.front_end else None,
            keys=access.keys,
            insecure=access.insecure,
        )
        with scenario.locating():
            self.stream = stream = scenario.imu.open(request)
            try:
                self.plan = make_plan(scenario, stream)
                self.aid_logs = AidLogs(scenario.aids.present(), stream)
            except BaseException:
                stream.close()
                raise
        width = len(request.fields) if request.fields else 6
        self.stream = stream = replace(stream, batches=checked(stream, width))
        self.is_paced = is_realtime and stream.is_live
        if stream.is_tolerant:
            screen = Screen(scenario.imu.max_gap_s, is_paced=self.is_paced)
            self.stream = replace(stream, batches=screen.over(stream.batches))
        if front_end := scenario.imu.front_end:
            self.stream = front_end.wrap(self.stream, self.plan.start)
        self.inbox = Inbox(scenario.filter_aids)
        self.heard: tuple[int, int] = (0, 0)
        """The last stamp that `look_ahead` saw, and when, on the monotonic clock."""

    def look_ahead(self, give_up: Callable[[], bool] = lambda: False) -> bool:
        """Find the timing and make the pipeline. False if it gave up waiting."""
        scenario, stream = self.scenario, self.stream
        first = [] if stream.timing else self._first_batches(give_up)
        if give_up():
            return False
        timing = stream.timing or self._timing(first)
        self.stream = replace(stream, batches=itertools.chain(first, stream.batches))
        kind = next((batch.input for batch in first if batch.input), stream.input)
        baro = None if "baro" in scenario.filter_aids else scenario.aids.baro
        self.altimeter = Altimeter(baro, timing.start_ns) if baro else None
        with scenario.locating():
            setup = Setup(
                scenario.navigation,
                self.plan.start,
                timing,
                kind,
                bool(baro),
                scenario.imu.max_gap_s,
                bool(self.plan.initial.align),
            )
            self.pipeline = Pipeline(setup)
        return True

    def _first_batches(self, give_up: Callable[[], bool]) -> list[Batch]:
        first: list[Batch] = []
        stamps: list[int] = []
        for batch in self.stream.batches:
            if len(batch.time_ns):
                stamps += batch.time_ns[:STAMPS_NEEDED].tolist()
                self.heard = (int(batch.time_ns[-1]), time.monotonic_ns())
            elif not stamps:
                _warn_of(batch, first)
            if len(batch.time_ns) or batch.skipped or batch.aids or batch.notices:
                _append(first, batch)
            if give_up() or self._are_enough(stamps):
                break
        return first

    def _are_enough(self, stamps: list[int]) -> bool:
        if not stamps or len(stamps) >= STAMPS_NEEDED or self.stream.rate_hz:
            return bool(stamps)
        if self.is_paced:
            return len(stamps) >= _PACED_STAMPS and stamps[-1] - stamps[0] >= _PACED_NS
        has_paused = time.monotonic_ns() - self.heard[1] > _PATIENCE_S * 1e9
        return self.stream.is_live and has_paused and stamps[-1] > stamps[0]

    def _timing(self, first: list[Batch]) -> Timing:
        stamps = np.concatenate([np.empty(0, np.int64), *(batch.time_ns for batch in first)])
        if self.stream.rate_hz and len(stamps):
            stamps = stamps[0] + np.array([0, round(min(1e9 / self.stream.rate_hz, 1e12))])
        try:
            return find_timing(stamps, self.plan.start.time_s, self.scenario.imu.max_gap_s)
        except InputError as error:
            raise InputError(f"{self.stream.name}: {error}") from None

    def _solution(self, time_ns: int) -> dict[str, Any]:
        return self.pipeline.solution(time_ns)


def _append(first: list[Batch], batch: Batch) -> None:
    """Of batches with no samples only the count is kept, so that a long wait takes no memory."""
    if len(first) > STAMPS_NEEDED and not len(first[-1].time_ns):
        batch = replace(batch, skipped=batch.skipped + first.pop().skipped)
    first.append(batch)


def _warn_of(batch: Batch, earlier: list[Batch]) -> None:
    """Before the flight there are no events, and a user must learn why nothing starts."""
    if batch.skipped and batch.cause and not any(before.skipped for before in earlier):
        _log.warning("still waiting for a first sample; one message was dropped: %s", batch.cause)
    for notice in batch.notices if len(earlier) < 10 else ():
        _log.warning("%s", notice.text)
