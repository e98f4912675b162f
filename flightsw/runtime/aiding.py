"""Wires alignment and the Kalman filter into a flight."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from flightsw.errors import InputError
from flightsw.filter.corrector import Correction, Corrector, edit_of
from flightsw.filter.inbox import Arrival
from flightsw.filter.task import FilterTask
from flightsw.recording.format import CORRECTION
from flightsw.runtime.events import Event, Events
from flightsw.runtime.inputs import Inputs
from scheduler import Task, Tick

if TYPE_CHECKING:
    from flightsw.recording.writer import Recorder


class Aiding:
    def __init__(self, inputs: Inputs, events: Events, fail: Callable[[Exception], None]) -> None:
        self.recorder: Recorder | None = None
        self._pipeline, self._events, self._fail = inputs.pipeline, events, fail
        self._time_ns, plan = 0, inputs.plan
        rate_hz = inputs.scenario.filter.rate_hz
        corrector = Corrector(inputs.pipeline, round(1e9 / rate_hz), self._post)
        self._task = FilterTask(plan, corrector, inputs.inbox, self._report, self._record)
        self.aids, self.referee = frozenset(plan.aids), self._task.referee
        # A job that misses this deadline corrects the solution later than on another clock.
        self.task = Task(
            "filter", self._step, rate_hz, deadline_s=0.5 / rate_hz, overrun="skip", own_thread=True
        )

    def _step(self, tick: Tick) -> None:
        self._time_ns = tick.time_ns
        try:
            self._task(tick)
        except InputError as error:
            self._fail(error)

    def _post(self, correction: Correction, time_ns: int, delay_ns: int) -> int:
        with self.recorder.lock if self.recorder else contextlib.nullcontext():
            after = self._pipeline.post(edit_of(correction), time_ns, delay_ns)
            if self.recorder:
                self.recorder.add_input(CORRECTION.name, time_ns, {**correction, "after": after})
        return after

    def _record(self, arrival: Arrival) -> None:
        if self.recorder:
            self.recorder.add_input(arrival.aid, arrival.stamp_ns, arrival.reading)

    def _report(self, kind: str, subject: str, text: str) -> None:
        self._events.post(Event(self._time_ns, kind, text, subject))
