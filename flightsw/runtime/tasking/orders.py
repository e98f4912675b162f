"""The commands that go to a task: `set`, `enable`, `disable`, and those that it declares."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from flightsw._kernels import lib
from flightsw.errors import InputError, unknown
from flightsw.runtime.commands import COMMANDS, FAILURE
from flightsw.runtime.tasking.running import Running
from flightsw.tasks.declaration import Task
from scheduler import CFunction
from scheduler.task import first_release, release_ns

FOR_ANY_TASK = ("set", "enable", "disable")


def check_commands(task: Task) -> None:
    if taken := task.commands.keys() & {*COMMANDS, *FOR_ANY_TASK, FAILURE}:
        raise InputError(f"the flight has a command {min(taken)!r} itself. Choose another name")


def command_names(tasks: Sequence[Task]) -> set[str]:
    return {*FOR_ANY_TASK, *(name for task in tasks for name in task.commands)}


class Orders:
    """For one thread at a time. It knows each task as the orders so far will leave it."""

    def __init__(self, tasks: Sequence[Running], start_ns: int) -> None:
        self.names = command_names([each.task for each in tasks])
        self._tasks, self._start_ns = {each.task.name: each for each in tasks}, start_ns
        self._params = {each.task.name: dict(each.task.params) for each in tasks}
        self._disabled = {each.task.name for each in tasks if not each.task.enabled}
        self._given: Counter[str] = Counter()

    def addressee(self, command: str, arguments: Mapping[str, Any]) -> str:
        """The task's name, which may be left out of a command that only one task declares."""
        able = [n for n, t in self._tasks.items() if command in (*FOR_ANY_TASK, *t.task.commands)]
        name = arguments.get(
            "task", able[0] if len(able) == 1 and command not in FOR_ANY_TASK else None
        )
        if name is None:
            raise InputError(f"{command}: give task=NAME. Known: {', '.join(able) or 'none'}")
        if name not in able:
            raise InputError(f"{command}: {unknown('task', str(name)[:100], able)}")
        return str(name)

    def give(self, command: str, arguments: Mapping[str, Any], now_ns: int) -> int:
        """Gives the time of the release at which it takes effect."""
        each = self._tasks[name := self.addressee(command, arguments)]
        if self._given[name] - each.c.orders_taken >= lib.FSW_MOST_ORDERS:
            raise InputError(f"{command}: too many commands wait for {name!r}; let the flight run")
        try:
            kind, values = self._order(
                each.task, command, {k: v for k, v in arguments.items() if k != "task"}
            )
        except InputError as error:
            raise InputError(f"{command}: {error}") from None
        self._given[name] += 1
        from_ns = each.order(kind, values, now_ns) - self._start_ns
        return self._start_ns + release_ns(each.task, first_release(each.task, from_ns))

    def _order(
        self, task: Task, command: str, given: Mapping[str, Any]
    ) -> tuple[int, Mapping[str, Any]]:
        names = task.params if command == "set" else task.commands.get(command, ())
        for key in given.keys() - set(names):
            raise InputError(unknown("param" if command == "set" else "argument", key[:100], names))
        if command == "set":
            if not given:
                raise InputError(f"give a value for any of: {', '.join(names) or 'no params'}")
            is_c = isinstance(task.call, CFunction)  # to which every number is a double
            usual = {k: 0.0 if is_c and type(v) is int else v for k, v in task.params.items()}
            self._params[task.name] |= {k: _like(k, usual[k], v) for k, v in given.items()}
            return lib.FSW_ORDER_SET, self._params[task.name]
        if command in FOR_ANY_TASK:
            (self._disabled.add if command == "disable" else self._disabled.discard)(task.name)
            return lib.FSW_ORDER_DISABLE if command == "disable" else lib.FSW_ORDER_ENABLE, {}
        if task.name in self._disabled:
            raise InputError(f"the task {task.name!r} is disabled. Enable it first")
        if missing := [name for name in names if name not in given]:
            raise InputError(f"give {', '.join(missing)}")
        values = {name: _like(name, 0.0, given[name]) for name in names}
        return lib.FSW_ORDER_COMMAND + list(task.commands).index(command), values


def _like(name: str, usual: Any, value: Any) -> Any:
    """A new value keeps the type of the one declared, and is one that a recording can hold."""
    usual = float(usual) if isinstance(usual, float) else usual  # numpy's is one too
    try:
        value = json.loads(json.dumps(value, allow_nan=False))
        if type(usual) in (int, float) and type(value) in (int, float) and math.isfinite(value):
            value = (
                float(value) if type(usual) is float else int(value) if value % 1 == 0 else value
            )
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"{name} must be a finite number, or what else TOML can hold") from None
    if type(value) is not (list if isinstance(usual, tuple) else type(usual)):
        is_whole = (type(usual), type(value)) == (int, float)
        remedy = f". For fractions, declare it as {usual}.0" if is_whole else ""
        text = f"{name} must be of the same kind as {usual!r}, not {value!r}{remedy}"
        raise InputError(text[:300])
    return value
