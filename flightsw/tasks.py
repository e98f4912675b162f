"""Users' own tasks: how they are declared, and what they are given."""

import importlib
import importlib.util
import re
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import msgspec

import scheduler
from flightsw.bus.messages import USER_HEADER, Field, Topic
from flightsw.errors import InputError
from flightsw.state import STATE_FIELDS, State
from flightsw.tables import BadKey, Table
from scheduler import CFunction, SchedulerError, Tick
from scheduler.task import Overrun

MAX_FIELDS = 64
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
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
        try:
            super().__post_init__()
        except SchedulerError as error:
            raise InputError(str(error)) from None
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


class Context:
    """One release of a Python task."""

    def __init__(
        self,
        tick: Tick,
        read: Callable[[int], dict[str, Any]],
        publish: Callable[[Tick, dict[str, float]], None],
    ) -> None:
        self.seq, self.time_ns, self.release_ns = tick
        self.time_s = tick.time_s
        self._tick, self._read, self._publish = tick, read, publish

    @cached_property
    def solution(self) -> dict[str, Any]:
        """The solution at this release, under the names that the outputs give its fields."""
        return self._read(self.time_ns)

    @property
    def state(self) -> State:
        """The `State` part of `solution`. Use it only while `valid`."""
        return State(**{name: self.solution[name] for name in STATE_FIELDS})

    @property
    def valid(self) -> bool:
        return bool(self.solution["valid"])

    def publish(self, **fields: float) -> None:
        """Send a number for each of the task's declared fields."""
        self._publish(self._tick, fields)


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


def load_function(call: str, folder: Path, modules: dict[Path, ModuleType] | None = None) -> Any:
    """The Python function that "file.py:name" or "package.module:name" names."""
    home, _, name = call.rpartition(":")
    if not (home and name):
        raise InputError(f"write FILE.py:FUNCTION or MODULE:FUNCTION, not {call!r}")
    path = (folder / home).resolve()
    if home.endswith(".py") and not path.is_file():
        raise InputError(f"{path}: no such file")
    modules = {} if modules is None else modules
    try:
        if path not in modules:
            modules[path] = _run(path) if home.endswith(".py") else importlib.import_module(home)
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f"{home}:{lines[-1]}" if lines else home
        raise InputError(f"cannot import {place}: {type(error).__name__}: {error}") from None
    function = getattr(modules[path], name, None)
    if not callable(function):
        raise InputError(f"{home} has no function {name!r}")
    return function


def _load(call: str, folder: Path, modules: dict[Path, ModuleType]) -> Any:
    home, _, name = call.rpartition(":")
    if _LIBRARY.fullmatch(home):
        return CFunction.load(folder / home, name)
    return load_function(call, folder, modules)


def _run(path: Path) -> ModuleType:
    """Run a file afresh, with its neighbours importable as they are for a script."""
    spec = importlib.util.spec_from_file_location(f"_flightsw_user_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec.loader.exec_module(module)
    return module


def include_dir() -> Path:
    """The folder of `flightsw_task.h`, for compiling a C task."""
    return Path(__file__).parent / "include"
