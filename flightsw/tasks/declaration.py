"""How a task is declared: in Python, or in a scenario."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import msgspec

import scheduler
from flightsw.bus.messages import Topic
from flightsw.config import Table
from flightsw.config.user_code import load_function
from flightsw.errors import BadKey, InputError, as_input_errors
from flightsw.tasks.fields import (
    FROM_A_TASK,
    MAX_FIELDS,
    FieldLike,
    FieldTable,
    require_names,
    user_topic,
)
from scheduler import CFunction, SchedulerError
from scheduler.task import OnFailure, Overrun

_LIBRARY = re.compile(r".*\.(so(\.\d+)*|dylib)")
_RESERVED = ("task", "command", "endpoint", "keys", "timeout_s")
"""`flightsw.command` has other uses for these keywords."""

Hook = Callable[[Any], object] | CFunction | None


@dataclass(frozen=True)
class Task(scheduler.Task):
    """A `scheduler.Task` of a flight. docs/tasks.md describes each further argument.

    In Python, `call` is a function of a `Context`, or a class or an object with `step`, and if it
    likes `start` and `stop`. In C, each of the three is a `flightsw_step`.
    """

    call: Any
    """What is called at each release."""
    _: KW_ONLY
    topic: str | None = None
    """The topic that it publishes. No topic's name may begin with another's."""
    fields: Sequence[FieldLike] = ()
    """That topic's fields. Each is a float's name, or a mapping with `name` and `type`."""
    reads: Sequence[str] = ()
    """The topics that it may read."""
    params: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Its parameters and their first values, which the `set` command changes."""
    commands: Mapping[str, Sequence[str]] = field(default_factory=dict, hash=False)
    """Its own commands, each with the names of its arguments."""
    enabled: bool = True
    """If false, it is not called until an `enable` command."""
    start: Hook = None
    """Called before time starts."""
    stop: Hook = None
    """Called after time ends."""

    def __post_init__(self) -> None:
        if not callable(self.call) and hasattr(self.call, "step"):
            for name in ("start", "stop"):
                object.__setattr__(
                    self, name, getattr(self, name) or getattr(self.call, name, None)
                )
            object.__setattr__(self, "call", self.call.step)
        with as_input_errors(SchedulerError):
            super().__post_init__()
        try:
            self._check()
        except InputError as error:
            raise InputError(f"task {self.name!r}: {error}") from None

    def _check(self) -> None:
        if (self.topic is None) != (not self.fields) or isinstance(self.fields, str):
            raise InputError("give a topic and a list of fields, or neither")
        topic_of(self)
        if any(isinstance(names, str) for names in (self.reads, *self.commands.values())):
            raise InputError("`reads`, and the arguments of each command, are lists of names")
        require_names(*self.reads, *(str(name).replace("-", "_") for name in self.commands))
        for names in (list(self.params), *self.commands.values()):
            require_names(*names)
            if len(names) > MAX_FIELDS or len({*names, *_RESERVED}) < len(names) + len(_RESERVED):
                raise InputError(
                    f"give at most {MAX_FIELDS} params, or arguments of a command, each with a "
                    f"name of its own that is none of {', '.join(_RESERVED)}"
                )
        is_c = isinstance(self.call, CFunction)
        if any(isinstance(hook, CFunction) != is_c for hook in (self.start, self.stop) if hook):
            raise InputError("start and stop must be in the language of its call")
        for name, value in self.params.items() if is_c else ():
            if not (isinstance(value, int | float) and abs(value) < 1e300):
                raise InputError(f"params.{name} must be a number, since the task is in C")


def topic_of(task: scheduler.Task) -> Topic | None:
    if not isinstance(task, Task) or task.topic is None:
        return None
    return user_topic(task.topic, task.fields, f"Published by the task {task.name}", FROM_A_TASK)


def as_flights(task: scheduler.Task) -> Task:
    """With a class made into an object, since each flight needs its own."""
    own = task if isinstance(task, Task) else Task(**vars(task))
    if not (isinstance(own.call, type) and hasattr(own.call, "step")):
        return own
    try:
        made = own.call()
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"task {task.name!r}: cannot make a {own.call.__name__}: {cause}"
        ) from None
    start, stop = (getattr(own, name) or getattr(made, name, None) for name in ("start", "stop"))
    return replace(own, call=made.step, start=start, stop=stop)


class TaskTable(Table, frozen=True, kw_only=True):
    """One of the scenario's `[[tasks]]`."""

    call: str
    """FILE.py:NAME, MODULE:NAME or LIBRARY.so:FUNCTION."""
    rate_hz: float
    """How often it is released, from 0.001 to 100,000."""
    name: str | None = None
    """What events and commands call it. By default, the name of its function or class."""
    phase_s: float = 0.0
    """The time of its first release, from the start."""
    deadline_s: float | None = None
    """How long after its release a job must have finished; by default, one period."""
    budget_s: float | None = None
    """The longest that a job should run. The analysis uses it, and longer jobs are counted."""
    overrun: Overrun = "catch_up"
    """After a missed deadline: run the releases that are due, skip them, or stop the run."""
    realtime: bool = False
    """Whether a Python task gets SCHED_FIFO too. A C task always does, where it is allowed."""
    topic: str | None = None
    """The topic that it publishes. No topic's name may begin with another's."""
    fields: tuple[str | FieldTable, ...] = ()
    """That topic's fields, up to 64. Each is the name of a float, or a table."""
    reads: tuple[str, ...] = ()
    """The topics that it may read."""
    params: dict[str, Any] = msgspec.field(default_factory=dict)
    """Its parameters and their first values, which the `set` command changes."""
    commands: dict[str, tuple[str, ...]] = msgspec.field(default_factory=dict)
    """Its own commands, each with the names of its arguments."""
    enabled: bool | None = None
    """If false, it is not called until an `enable` command."""
    on_failure: OnFailure | None = None
    """Whether the run goes on without it if it fails, as by default, or stops."""
    start: str | None = None
    """The name of a function beside `call`'s, which is called before time starts."""
    stop: str | None = None
    """The name of a function beside `call`'s, which is called after time ends."""

    def unloaded(self, taken: Sequence[str]) -> Task:
        """The task, checked as far as it can be before any of its code is run."""
        keys = msgspec.structs.asdict(self.named(taken))
        keys.update(call=print, start=None, stop=None)
        return Task(**{key: value for key, value in keys.items() if value is not None})

    def named(self, taken: Sequence[str]) -> Self:
        """With its function's name if it has none, numbered if that is taken."""
        stem = self.call.rpartition(":")[2]
        names = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2)))
        return msgspec.structs.replace(
            self, name=self.name or next(name for name in names if name not in taken)
        )


def load_tasks(
    tables: Sequence[TaskTable], folder: Path, modules: dict[Path, ModuleType]
) -> list[Task]:
    """Import the code that the tables name. Tasks from one file share its module."""
    tasks: list[Task] = []
    for index, table in enumerate(tables):
        try:
            task, home = (
                table.unloaded([task.name for task in tasks]),
                table.call.rpartition(":")[0],
            )
            calls = {"call": table.call}
            calls |= {key: f"{home}:{n}" for key in ("start", "stop") if (n := getattr(table, key))}
            loaded = {key: _load(call, folder, modules) for key, call in calls.items()}
            tasks.append(as_flights(replace(task, **loaded)))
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
