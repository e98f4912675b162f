"""Wires alignment and the Kalman filter into a flight."""

from collections.abc import Mapping

from flightsw.bus.publisher import Channel
from flightsw.errors import InputError
from flightsw.filter.corrector import Corrector
from flightsw.filter.inbox import Inbox
from flightsw.filter.task import FilterPlan, FilterTask
from flightsw.navigation.corrections import Correction, edit_of
from flightsw.navigation.pipeline import Pipeline
from flightsw.recording.format import CORRECTION
from flightsw.recording.pending import PendingInputs
from flightsw.runtime.events import Event, Events
from scheduler import Task, Tick


def filter_task(
    plan: FilterPlan,
    rate_hz: float,
    pipeline: Pipeline,
    inbox: Inbox,
    channels: Mapping[str, Channel],
    events: Events,
    recorded: PendingInputs,
    errors: list[BaseException],
) -> tuple[Task, FilterTask]:
    """Bad input that it finds is added to `errors`."""
    now_ns = 0

    def post(correction: Correction, time_ns: int, delay_ns: int) -> int:
        with recorded.lock:
            after = pipeline.post(edit_of(correction), time_ns, delay_ns)
            recorded.add(CORRECTION.name, time_ns, {**correction, "after": after})
        return after

    def report(kind: str, subject: str, text: str) -> None:
        events.post(Event(now_ns, kind, text, subject))

    def step(tick: Tick) -> None:
        nonlocal now_ns
        now_ns = tick.time_ns
        try:
            task(tick)
        except InputError as error:
            errors.append(error)

    corrector = Corrector(pipeline, round(1e9 / rate_hz), post)
    task = FilterTask(plan, corrector, inbox, report, recorded.add)
    # A job that misses this deadline corrects the solution later than on another clock.
    periodic = Task(
        "filter", step, rate_hz, deadline_s=0.5 / rate_hz, overrun="skip", own_thread=True
    )
    return periodic, task
