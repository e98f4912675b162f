"""How a task is declared: in Python, or in a scenario."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import msgspec

import scheduler
from flightsw.bus.messages import NAME, USER_HEADER, Field, Topic
from flightsw.config import Table
from flightsw.config.user_code import load_function
from flightsw.errors import BadKey, InputError, as_input_errors
from scheduler import CFunction, SchedulerError
from scheduler.task import Overrun

MAX_FIELDS = 64
_LIBRARY = re.compile(r".*\.(so(\.\d+)*|dylib)")


@dataclass(frozen=True)
class Task(scheduler.Task):
    """A `scheduler.Task` of a flight, which may publish these fields on a topic of its own.

    A Python task is called with a `Context`; a C task is a `flightsw_step`.
    """

    _: KW_ONLY
    topic: str | None = None
    fields: Sequence[str] = ()

    def __post_init__(self) -> None:
        with as_input_errors(SchedulerError):
            super().__post_init__()
        if (self.topic is None) != (not self.fields) or isinstance(self.fields, str):
            raise InputError(f"task {self.name!r}: give a topic and a list of fields, or neither")
        names = [*(field.name for field in USER_HEADER), *self.fields]
        if len(self.fields) > MAX_FIELDS or len(set(names)) < len(names):
            raise InputError(
                f"task {self.name!r}: a topic has at most {MAX_FIELDS} fields, each with a name of "
                "its own; seq, time_s and release_ns are there already"
            )
        for name in (self.topic, *self.fields) if self.fields else ():
            if not (isinstance(name, str) and NAME.fullmatch(name)):
                raise InputError(
                    f"task {self.name!r}: {name!r} must be a letter and then up to 63 letters, "
                    "digits or underscores"
                )


def topic_of(task: scheduler.Task) -> Topic | None:
    if not isinstance(task, Task) or task.topic is None:
        return None
    fields = (Field(name, f"Published by the task {task.name}") for name in task.fields)
    return Topic(task.topic, None, "a user's task", (*USER_HEADER, *fields))


class TaskTable(Table, frozen=True, kw_only=True):
    """One of the scenario's `[[tasks]]`."""

    call: str
    rate_hz: float
    name: str | None = None
    phase_s: float = 0.0
    deadline_s: float | None = None
    budget_s: float | None = None
    overrun: Overrun = "catch_up"
    realtime: bool = False
    topic: str | None = None
    fields: tuple[str, ...] = ()

    def named(self, taken: Sequence[str]) -> Self:
        """With its function's name if it has none, numbered if that is taken."""
        stem = self.call.rpartition(":")[2]
        names = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2)))
        return msgspec.structs.replace(
            self, name=self.name or next(name for name in names if name not in taken)
        )


def load_tasks(tables: Sequence[TaskTable], folder: Path) -> list[Task]:
    """Import the code that the tables name. Tasks from one file share its module."""
    tasks: list[Task] = []
    modules: dict[Path, ModuleType] = {}
    for index, table in enumerate(tables):
        try:
            keys = msgspec.structs.asdict(table.named([task.name for task in tasks]))
            task = Task(**{**keys, "call": print})  # check the rest before any of their code runs
            tasks.append(replace(task, call=_load(table.call, folder, modules)))
        except (InputError, SchedulerError) as error:
            raise BadKey(f"tasks[{index}]", str(error)) from None
    return tasks


def _load(call: str, folder: Path, modules: dict[Path, ModuleType]) -> Any:
    home, _, name = call.rpartition(":")
    if _LIBRARY.fullmatch(home):
        return CFunction.load(folder / home, name)
    return load_function(call, folder, modules)


def include_dir() -> Path:
    """The folder of `flightsw_task.h`, for compiling a C task."""
    return Path(__file__).parents[1] / "include"
