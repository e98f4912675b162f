"""A flight's users' tasks as a whole, from before its source is opened until after its end."""

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import scheduler
from flightsw._kernels import lib
from flightsw.bus.publisher import Channel
from flightsw.errors import InputError, at_key
from flightsw.recording.format import EXCHANGE
from flightsw.recording.pending import PendingInputs
from flightsw.runtime.events import Event
from flightsw.runtime.tasking.controls import FlightControls
from flightsw.runtime.tasking.exchange import Exchange
from flightsw.runtime.tasking.orders import Orders, check_commands
from flightsw.runtime.tasking.outside import AidReadings, Inputs
from flightsw.runtime.tasking.running import CTask, Running, Setting, running
from flightsw.scenario import Scenario
from flightsw.tasks.declaration import Task, as_flights

_KINDS = {lib.FSW_NOTE_LATE: "late", lib.FSW_NOTE_SKIPPED: "skipped", lib.FSW_NOTE_KNOWN: "known"}


class Crew:
    """Making it runs the code that the scenario names, and checks what the tasks declare."""

    def __init__(
        self, scenario: Scenario, others: Sequence[scheduler.Task], *, is_realtime: bool
    ) -> None:
        self._scenario = scenario
        self.tasks = [*scenario.load_tasks(), *map(as_flights, others)]
        self.exchange = Exchange(scenario, self.tasks, is_realtime=is_realtime)
        self.inputs, self.controls = Inputs(self.exchange), FlightControls(self.exchange)
        self.running: list[Running] = []
        self._turns = 0
        self.busy = ""
        """The task whose start or stop was called last."""
        for task in self.tasks:
            with self._blaming(task):
                check_commands(task)
                for name in task.reads:
                    self.exchange.opened(name)

    def board(
        self, setting: Setting, channels: Mapping[str, Channel], recorded: PendingInputs
    ) -> None:
        for topic in self.exchange.topics.values():
            if topic.is_input or topic in self.exchange.published:
                topic.send_on(channels[topic.name])
        self.running, self._post = running(self.tasks, setting), setting.post
        self.orders = Orders(self.running, setting.pipeline.timing.start_ns)
        self._record = partial(_record, recorded)
        self.readings = AidReadings(self.exchange, self._record)

    def scheduled(self, own_names: Collection[str]) -> list[Task]:
        for task in self.tasks:
            if task.name in own_names:
                with self._blaming(task):
                    raise InputError(
                        f"the flight has a task named {task.name!r} itself. Give this one another, "
                        f'as with name = "my_{task.name}"'
                    )
        return [each.scheduled() for each in self.running]

    def explain(self, name: str) -> str | None:
        named = (e for e in self.running if e.task.name == name and isinstance(e, CTask))
        return next((each.misnomer for each in named), None)

    def visible(self, time_ns: int) -> dict[str, Any]:
        """What a step of lockstep is answered with, besides the solution."""
        topics = {t.name: t.read(time_ns, is_binding=False) for t in self.exchange.published}
        return {"topics": topics} if topics else {}

    def start(self, time_ns: int) -> None:
        for each in self._in_turn(self.running):
            each.start(time_ns)

    def stop(self, time_ns: int, hung: Collection[str] = ()) -> Iterator[tuple[str, str]]:
        """The last first. Gives the name and the problem of each that fails to."""
        for each in self._in_turn(self.running[::-1]):
            if (name := each.task.name) not in hung and (cause := each.stop(time_ns)):
                yield name, f"task {name!r} failed as it stopped: {cause}"

    def abandon(self) -> None:
        """Should the start or stop that blocks ever return, no other follows it."""
        self._turns += 1

    def _in_turn(self, tasks: Sequence[Running]) -> Iterator[Running]:
        turns = self._turns
        for each in tasks:
            if turns == self._turns:
                self.busy = each.task.name
                yield each

    def pass_on_notes(self) -> None:
        topics = list(self.exchange.topics)
        for note, text in self.exchange.take_notes() if self.tasks else ():
            is_late = note.kind == lib.FSW_NOTE_LATE
            name = topics[note.subject] if is_late else self.tasks[note.subject].name
            if note.kind == lib.FSW_NOTE_EVENT:
                level = "warning" if note.number else "info"
                self._post(Event(note.time_ns, "task", text, name, level, is_news=True))
            else:
                self._record(note.time_ns, _KINDS[note.kind], name, note.number, note.value, "")

    def close(self) -> None:
        self.inputs.end()
        self.controls.pace = None
        lib.os_queue_abandon(self.exchange.notes.c)

    @contextlib.contextmanager
    def _blaming(self, task: Task) -> Iterator[None]:
        index = next(index for index, other in enumerate(self.tasks) if other is task)
        is_listed = index < len(self._scenario.tasks)
        with (
            self._scenario.locating(),
            at_key(f"tasks[{index}]" if is_listed else f"task {task.name!r}"),
        ):
            yield


def _record(recorded: PendingInputs, time_ns: int, *values: object) -> None:
    names = (field.name for field in EXCHANGE.fields[1:])
    recorded.add(EXCHANGE.name, time_ns, dict(zip(names, values, strict=True)))
