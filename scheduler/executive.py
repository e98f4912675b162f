"""The C executive from Python: its threads, its clock and its statistics."""

import contextlib
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

from scheduler import policy
from scheduler._executive import ffi, lib
from scheduler.drain import owned
from scheduler.process import punctual
from scheduler.stats import Spread, TaskStats
from scheduler.task import (
    CFunction,
    Overrun,
    SchedulerError,
    Task,
    Tick,
    deadline_ns,
    exact,
    lanes,
    nanoseconds,
    require_within,
)
from scheduler.trace import Trace

Clock = Literal["realtime", "virtual", "external"]
NEVER = 2**63 - 1


@dataclass
class _PythonCall:
    call: Any
    failure: str | None = None


@ffi.def_extern(name="call_python", error=1)  # type: ignore[untyped-decorator]
def _call_python(tick: Any, handle: Any) -> int:
    target: _PythonCall = ffi.from_handle(handle)
    try:
        target.call(Tick(tick.seq, tick.time_ns, tick.release_ns))
    except BaseException as error:
        below_us = error.__traceback__.tb_next if error.__traceback__ else None
        target.failure = "".join(traceback.format_exception(type(error), error, below_us)).strip()
        return 1
    return 0


class Executive:
    """Runs tasks once. Times are nanoseconds since the start, and the horizon starts at zero.

    On the real-time clock `start` makes a thread for each rate. On the others the caller's thread
    runs every task, in `advance`.
    """

    def __init__(
        self,
        tasks: Iterable[Task],
        *,
        clock: Clock = "realtime",
        start_ns: int = 0,
        speed: float = 1.0,
        cpus: Sequence[int] = (),
        require_realtime: bool = False,
        trace: Path | None = None,
    ) -> None:
        check_settings(clock, speed, cpus, require_realtime)
        self.is_realtime = clock == "realtime"
        self.explain: Callable[[str], str | None] = lambda name: None
        """Why a C task has failed, if more is known than what it returned."""
        self._stepper: threading.Thread | None = None
        self.policy = policy.Policy()
        self._speed, self._cpus = speed, tuple(cpus)
        self._lanes = lanes(tasks)
        self.tasks = [task for lane in self._lanes for task in lane]
        for task in self.tasks:
            for mailbox in task.writes:
                mailbox._claim(task)
        self._python = {t.name: _PythonCall(t.call) for t in self.tasks if callable(t.call)}
        self._handles = {name: ffi.new_handle(call) for name, call in self._python.items()}
        declared = [
            self._declare(task, number if self.is_realtime else 0)
            for number, lane in enumerate(self._lanes)
            for task in lane
        ]
        lane_count = len(self._lanes) if self.is_realtime else 1
        pace = speed if self.is_realtime else None
        self.trace = None if trace is None else Trace(trace, self.tasks, start_ns, pace)
        queue = self.trace.queue.c if self.trace else ffi.NULL
        created = lib.exec_new(declared, len(declared), lane_count, start_ns, queue)
        self._c = owned(ffi, created, lib.exec_free)
        self._threads: list[threading.Thread] = []
        self._advancing = threading.Lock()
        self._settings = contextlib.ExitStack()

    def start(self, origin_monotonic_ns: int = 0) -> None:
        """Let mission time run: from now, or as if it had been 0 at an earlier time."""
        if not self.is_realtime:
            return
        for number, lane in enumerate(self._lanes):
            thread = threading.Thread(
                target=self._run_lane, args=(number,), name=lane[0].name, daemon=True
            )
            thread.start()
            self._threads.append(thread)
        ids = [thread.native_id or 0 for thread in self._threads]
        ranked = list(zip(ids, (lane[0] for lane in self._lanes), strict=True))
        try:
            granted = policy.apply(ranked, policy.realtime_ceiling(), self._cpus)
        except ProcessLookupError:  # stopped already, and so the threads have gone
            return
        self.policy = replace(granted, memory_locked=self._settings.enter_context(punctual()))
        lib.exec_begin(self._c, self._speed, origin_monotonic_ns)

    def close(self, grace_s: float, keep_waiting: Callable[[], bool] = lambda: False) -> None:
        """Give the jobs before the end `grace_s` to finish. A task that hangs is left behind.

        This completes the trace, so let the watchdog look once more afterwards.
        """
        self._join(grace_s)
        self.stop()
        self._join(0.1)
        self._settings.close()
        if self.trace:
            self.trace.close(keep_waiting)

    def advance(self, until_ns: int) -> int:
        """Run the jobs before this time, short of the horizon or a hold. Gives the time reached."""
        with self.stepping():
            return int(lib.exec_advance(self._c, until_ns))

    def stepping(self) -> contextlib.AbstractContextManager[object]:
        """The context in which C of another library may advance it, through `addresses`."""
        self._stepper = threading.current_thread()
        return self._advancing

    def addresses(self) -> dict[str, int]:
        """Of the C executive, and of three of its functions."""
        names = ("advance", "set_horizon", "done_until")
        found = {name: ffi.addressof(lib, f"exec_{name}") for name in names}
        return {
            k: int(ffi.cast("uintptr_t", at)) for k, at in {"executive": self._c, **found}.items()
        }

    @property
    def is_stepped_here(self) -> bool:
        """Whether time moves only on the calling thread, which so must not wait for it."""
        return self._stepper is threading.current_thread()

    def set_horizon(self, horizon_ns: int) -> None:
        lib.exec_set_horizon(self._c, horizon_ns)

    def set_speed(self, speed: float) -> None:
        lib.exec_set_speed(self._c, speed)

    def set_end(self, end_ns: int) -> None:
        lib.exec_set_end(self._c, end_ns)

    def hold_after(self, span_ns: int) -> None:
        """Let mission time run for this long and then stand still."""
        lib.exec_hold_after(self._c, span_ns)

    def stop(self) -> None:
        """Release nothing more. Safe in a signal handler."""
        lib.exec_stop(self._c)

    @property
    def is_stopped(self) -> bool:
        return bool(lib.exec_stopped(self._c))

    @property
    def now_ns(self) -> int:
        return int(lib.exec_now(self._c))

    def done_until_ns(self, names: frozenset[str]) -> int:
        """The time before which these tasks have finished every job."""
        return int(lib.exec_done_until(self._c, self.bits_of(names)))

    def bits_of(self, names: frozenset[str]) -> int:
        return sum(1 << index for index, task in enumerate(self.tasks) if task.name in names)

    def counters(self, index: int, *, with_spreads: bool = False) -> Any:
        """The C statistics of one of `tasks`."""
        counters = ffi.new("exec_stats *")
        lib.exec_read_stats(self._c, index, with_spreads, counters)
        return counters

    def failure(self, task: Task, code: int) -> str | None:
        if not code:
            return None
        python = self._python.get(task.name)
        return (
            python.failure
            if python
            else self.explain(task.name) or f"its C function returned {code}"
        )

    def stats(self) -> dict[str, TaskStats]:
        return {task.name: self._stats(index, task) for index, task in enumerate(self.tasks)}

    def _stats(self, index: int, task: Task) -> TaskStats:
        c = self.counters(index, with_spreads=True)
        return TaskStats(
            rate_hz=float(task.rate_hz),
            runs=c.runs,
            missed=c.missed,
            skipped=c.skipped,
            over_budget=c.over_budget,
            lateness=Spread.from_c(c.lateness),
            execution=Spread.from_c(c.execution),
            response=Spread.from_c(c.response),
            running_us=c.running_for_ns / 1e3,
            failure=self.failure(task, c.failure),
        )

    def _declare(self, task: Task, lane: int) -> dict[str, Any]:
        if isinstance(task.call, CFunction):
            call = ffi.cast("scheduler_call", task.call.address)
            argument = ffi.cast("void *", task.call.argument)
        else:
            call, argument = lib.call_python, self._handles[task.name]
        return {
            "call": call,
            "argument": argument,
            "rate_numerator": exact(task.rate_hz).numerator,
            "rate_denominator": exact(task.rate_hz).denominator,
            "phase_ns": nanoseconds(task.phase_s),
            "deadline_ns": deadline_ns(task),
            "budget_ns": NEVER if task.budget_s is None else nanoseconds(task.budget_s),
            "overrun": get_args(Overrun).index(task.overrun),
            "lane": lane,
            "stops_on_failure": task.on_failure == "stop",
        }

    def _run_lane(self, number: int) -> None:
        # A method, so that a thread left behind keeps everything that it uses alive.
        lib.exec_run_lane(self._c, number)

    def _join(self, timeout_s: float) -> None:
        give_up = time.monotonic() + timeout_s
        for thread in self._threads:
            thread.join(max(give_up - time.monotonic(), 0))
        if self._advancing.acquire(timeout=max(give_up - time.monotonic(), 0)):
            self._advancing.release()


def check_settings(clock: str, speed: float, cpus: Sequence[int], require_realtime: bool) -> None:
    if clock not in get_args(Clock):
        raise SchedulerError(f"unknown clock {clock!r}. Known: {', '.join(get_args(Clock))}")
    require_within("speed", speed, 0.001, 1000)
    if clock != "realtime" and (speed != 1 or cpus or require_realtime):
        raise SchedulerError(
            f"speed, CPU pinning and requiring real time need the realtime clock, not {clock}"
        )
    if cpus:
        policy.check_cpus(cpus)
    if require_realtime and not policy.realtime_ceiling():
        raise SchedulerError(
            f"real-time priority is required but not allowed. {policy.HOW_TO_GET_REALTIME}"
        )
