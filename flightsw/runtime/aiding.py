"""Wires alignment and the Kalman filter into a flight."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import msgpack

from flightsw.aids.aid import Reading
from flightsw.bus.messages import FILTER
from flightsw.bus.publisher import Channel
from flightsw.errors import InputError
from flightsw.filter.corrector import Corrector
from flightsw.filter.gate import Fit
from flightsw.filter.inbox import Inbox
from flightsw.filter.plan import FilterPlan
from flightsw.filter.status import filter_topic
from flightsw.filter.task import FilterTask
from flightsw.navigation.corrections import Correction
from flightsw.navigation.pipeline import Pipeline
from flightsw.recording.format import CORRECTION, RESIDUAL
from flightsw.recording.pending import PendingInputs
from flightsw.runtime.events import Event, Events
from scheduler import Task, Tick

if TYPE_CHECKING:
    from flightsw.filter.tape import Tape

_STATUS_NS = round(1e9 / (FILTER.rate_hz or 1))
_BLANKS = {"float": 0.0, "int": 0, "text": ""}
_RESIDUAL_FIELDS = [field.name for field in RESIDUAL.fields[1:]]
_NEWS = {"aligning", "delay", "fix_repeated", "reopened"}
"""The kinds of event that are no warning."""


def filter_task(
    plan: FilterPlan,
    rate_hz: float,
    pipeline: Pipeline,
    inbox: Inbox,
    channels: Mapping[str, Channel],
    events: Events,
    recorded: PendingInputs,
    errors: list[BaseException],
    tape: "Tape | None",
) -> tuple[Task, FilterTask]:
    """Bad input that it finds is added to `errors`."""
    now_ns = 0
    channel = channels.get(FILTER.name)
    blank = {field.name: _BLANKS[field.kind] for field in filter_topic(plan.aids).fields}
    due_ns = pipeline.timing.start_ns

    def record(time_ns: int, correction: Correction) -> None:
        recorded.add(CORRECTION.name, time_ns, correction)

    def record_residuals(aid: str, time_ns: int, reading: Reading, fits: Sequence[Fit]) -> None:
        place = [float(reading.get(name, 0.0)) for name in _RESIDUAL_FIELDS[-2:]]
        for fit in (fit for fit in fits if fit.sigmas < 1e12):
            numbers = [[*each, 0.0, 0.0][:3] for each in (fit.seen.residual.tolist(), fit.sds)]
            values = (
                aid,
                fit.seen.label,
                fit.verdict,
                min(len(fit.sds), 3),
                *numbers[0],
                *numbers[1],
            )
            recorded.add(
                RESIDUAL.name, time_ns, dict(zip(_RESIDUAL_FIELDS, [*values, *place], strict=True))
            )

    def report(kind: str, subject: str, text: str) -> None:
        events.post(Event(now_ns, kind, text, subject, "info" if kind in _NEWS else "warning"))

    def step(tick: Tick) -> None:
        nonlocal now_ns, due_ns
        now_ns = tick.time_ns
        try:
            task(tick)
        except InputError as error:
            errors.append(error)
        if channel and now_ns >= due_ns:
            due_ns += ((now_ns - due_ns) // _STATUS_NS + 1) * _STATUS_NS
            header = {"seq": channel.sent, "time_s": tick.time_s, "release_ns": tick.release_ns}
            channel.send(now_ns, msgpack.packb(blank | header | task.status()))

    corrector = Corrector(pipeline, round(1e9 / rate_hz), recorded.lock, record)
    task = FilterTask(plan, corrector, inbox, report, recorded.add, tape)
    task.gate.listener = record_residuals if recorded.is_kept else None
    # A job that misses this deadline corrects the solution later than on another clock.
    periodic = Task(
        "filter", step, rate_hz, deadline_s=0.5 / rate_hz, overrun="skip", own_thread=True
    )
    return periodic, task
