"""One of a user's tasks, wired to the solution, the exchange and its orders."""

import copy
import time
import traceback
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.errors import InputError, unknown
from flightsw.navigation.pipeline import Pipeline, c_function
from flightsw.runtime.events import Event
from flightsw.runtime.tasking.exchange import Exchange
from flightsw.state import STATE_FIELDS, Floats, State, Track
from flightsw.tasks.context import Command, Context
from flightsw.tasks.declaration import Hook, Task
from flightsw.tasks.fields import as_number
from scheduler import CFunction, Tick
from scheduler.drain import owned
from scheduler.executive import NEVER

_GREEDY_S = 0.01
_REST_SHARE = 0.1


@dataclass(frozen=True)
class Setting:
    """What the tasks of one flight have in common."""

    pipeline: Pipeline
    exchange: Exchange
    post: Callable[[Event], None]
    truth: Callable[[Floats], Track] | None = None
    is_realtime: bool = False
    is_paced: bool = False


class Running:
    """What a task in either language has: an `fsw_user`, and a life."""

    def __init__(self, task: Task, number: int, setting: Setting) -> None:
        self.task, self._setting, self._has_started = task, setting, False
        self.reads = {name: setting.exchange.opened(name) for name in task.reads}
        self.topic = setting.exchange.topics[task.topic] if task.topic else None
        texts = [ffi.new("char[]", name.encode()) for name in (*task.params, *task.commands)]
        names = ffi.new("char *[]", texts)
        reads = ffi.new("fsw_shared *[]", [topic.c for topic in self.reads.values()])
        created = lib.os_mailbox_new(lib.FSW_MOST_VALUES, lib.FSW_MOST_ORDERS, True)
        orders = owned(ffi, created, lib.os_mailbox_free)
        self._keep = texts, names, reads, orders
        self.c = c = ffi.new("fsw_user *")
        c.pipeline, c.notes, c.orders = setting.pipeline.c, setting.exchange.notes.c, orders
        c.number, c.topic = number, self.topic.c if self.topic else ffi.NULL
        c.reads, c.read_count = reads, len(self.reads)
        c.param_names, c.param_count = names, len(task.params)
        c.command_names = names + len(task.params)
        c.is_paced, c.is_enabled, c.known = setting.is_paced, task.enabled, NEVER

    def scheduled(self) -> Task:
        """As the executive runs it: in its own thread, so that it can hang alone."""
        return replace(self.task, call=self._call(), own_thread=True, start=None, stop=None)

    def order(self, kind: int, values: Mapping[str, Any], due_ns: int) -> int:
        """Gives the time from which a release carries it out."""
        raise NotImplementedError

    def run(self, tick: Tick) -> str | None:
        """One job with no executive. Gives the cause if it fails."""
        raise NotImplementedError

    def start(self, time_ns: int) -> None:
        """If that fails, so does the first job."""
        self._has_started = not (self.task.start and self._hook(self.task.start, time_ns, 0))

    def stop(self, time_ns: int) -> str | None:
        """Gives the cause if it fails."""
        if not (self.task.stop and self._has_started):
            return None
        self._has_started, self.c.command_count, self.c.known = False, 0, NEVER
        return self._hook(self.task.stop, time_ns, self.c.next_seq)

    def _call(self) -> Any:
        raise NotImplementedError

    def _hook(self, hook: Hook, time_ns: int, seq: int) -> str | None:
        raise NotImplementedError

    def _put(self, kind: int, numbers: Sequence[float], due_ns: int) -> int:
        order = ffi.new("double[]", lib.FSW_MOST_VALUES)
        order[0 : len(numbers) + 1] = [kind, *numbers]
        return int(lib.os_mailbox_put(self.c.orders, due_ns, order))


class CTask(Running):
    def __init__(self, task: Task, number: int, setting: Setting) -> None:
        super().__init__(task, number, setting)
        self.c.step = ffi.cast("flightsw_step", task.call.address)
        self.c.user = ffi.cast("void *", task.call.argument)
        self.c.params[0 : len(task.params)] = [float(value) for value in task.params.values()]

    @property
    def misnomer(self) -> str | None:
        """The cause, if it has asked for something that it does not declare."""
        name = ffi.string(self.c.unknown_name).decode(errors="replace")
        known = [f"{topic.name}.{field}" for topic in self.reads.values() for field in topic.names]
        known += [f"params.{param}" for param in self.task.params]
        return f"it asked for an {unknown('name', name, known)}" if name else None

    def order(self, kind: int, values: Mapping[str, Any], due_ns: int) -> int:
        return self._put(kind, [float(value) for value in values.values()], due_ns)

    def run(self, tick: Tick) -> str | None:
        return self._cause(lib.fsw_user_task(ffi.new("scheduler_tick *", tick), self.c))

    def _call(self) -> CFunction:
        return c_function("fsw_user_task", self.c, self)

    def _hook(self, hook: Hook, time_ns: int, seq: int) -> str | None:
        assert isinstance(hook, CFunction)
        tick = ffi.new("scheduler_tick *", (seq, time_ns, time.monotonic_ns()))
        code = lib.fsw_user_call(self.c, tick, ffi.cast("flightsw_step", hook.address))
        self.c.start_failure = code
        return self._cause(code)

    def _cause(self, code: int) -> str | None:
        return self.misnomer or f"its C function returned {code}" if code else None


class PythonTask(Running):
    """It is the `Surroundings` of its own contexts."""

    def __init__(self, task: Task, number: int, setting: Setting) -> None:
        super().__init__(task, number, setting)
        self.params: Mapping[str, Any] = MappingProxyType(copy.deepcopy(dict(task.params)))
        self.commands: Sequence[Command] = ()
        self._orders: deque[tuple[int, Mapping[str, Any]]] = deque()
        self._taken, self._rest_until_s = 0, 0.0
        self._start_error: BaseException | None = None

    def __call__(self, tick: Tick) -> None:
        # Back-to-back jobs that hold the GIL would starve the threads that read the source and
        # write the files, so a long job is followed by a short rest.
        if self._setting.is_realtime and (rest_s := self._rest_until_s - time.monotonic()) > 0:
            time.sleep(rest_s)
        if self._start_error:
            raise self._start_error
        began_s, is_run = time.monotonic(), lib.fsw_user_begin(self.c, [tick])
        self._take_orders()
        if is_run:
            self.task.call(Context(tick, self))
        if (took_s := time.monotonic() - began_s) > _GREEDY_S:
            self._rest_until_s = began_s + took_s * (1 + _REST_SHARE)

    def order(self, kind: int, values: Mapping[str, Any], due_ns: int) -> int:
        self._orders.append((kind, MappingProxyType(copy.deepcopy(dict(values)))))
        return self._put(kind, (), due_ns)

    def run(self, tick: Tick) -> str | None:
        try:
            self(tick)
        except (Exception, SystemExit) as error:
            return traceback.format_exception_only(error)[-1].strip()
        return None

    def solution(self, time_ns: int) -> dict[str, Any]:
        return self._setting.pipeline.solution(time_ns, self.c.known)

    def truth(self, time_ns: int) -> State | None:
        if self._setting.truth is None:
            return None
        (row,) = self._setting.truth(np.array([time_ns / 1e9]))
        return State(**{name: float(row[name]) for name in STATE_FIELDS})

    def read(self, topic: str, time_ns: int) -> dict[str, Any] | None:
        if topic not in self.reads:
            raise InputError(f"to read {topic!r}, the task must have it in `reads`")
        return self.reads[topic].read(time_ns)

    def publish(self, tick: Tick, fields: Mapping[str, Any]) -> None:
        if self.topic is None:
            raise InputError("to publish, a task must declare its topic and fields")
        if fields.keys() != set(names := self.topic.names[2:]):
            raise InputError(f"published {list(fields)}, but the task declares {names}")
        numbers = [as_number(field, fields[field.name]) for field in self.topic.fields[2:]]
        lib.fsw_publish(self.topic.c, tick.time_ns, tick.release_ns, numbers)

    def post(self, time_ns: int, text: str, level: str) -> None:
        if level not in ("info", "warning"):
            raise InputError(unknown("level", str(level), ("info", "warning")))
        self._setting.post(Event(time_ns, "task", str(text), self.task.name, level, is_news=True))

    def _call(self) -> Any:
        return self

    def _take_orders(self) -> None:
        commands = []
        while self._taken < self.c.orders_taken:
            self._taken += 1
            kind, values = self._orders.popleft()
            if kind == lib.FSW_ORDER_SET:
                self.params = values
            elif kind >= lib.FSW_ORDER_COMMAND:
                commands.append((list(self.task.commands)[kind - lib.FSW_ORDER_COMMAND], values))
        self.commands = commands

    def _hook(self, hook: Hook, time_ns: int, seq: int) -> str | None:
        assert callable(hook)
        self.commands = ()
        try:
            hook(Context(Tick(seq, time_ns, time.monotonic_ns()), self))
        except (Exception, SystemExit) as error:
            self._start_error = error
            return traceback.format_exception_only(error)[-1].strip()
        return None


def running(tasks: Sequence[Task], setting: Setting) -> list[Running]:
    return [
        (CTask if isinstance(task.call, CFunction) else PythonTask)(task, number, setting)
        for number, task in enumerate(tasks)
    ]
