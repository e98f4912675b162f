"""The scheduler on its own: give it tasks, and run."""

import logging
import threading
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from scheduler.executive import NEVER, Executive
from scheduler.policy import HOW_TO_GET_REALTIME
from scheduler.stats import TaskStats
from scheduler.task import MAX_SPAN_S, SchedulerError, Task, is_python, nanoseconds, require_within
from scheduler.watchdog import Watchdog

_LOOK_S = 0.05
_GRACE_S = 0.5
_log = logging.getLogger("scheduler")


class Scheduler:
    """Runs tasks once. A Python task is called with a `Tick`.

    Failed and hung tasks, each task's first missed deadline, and trouble with the trace go to the
    logger "scheduler". `trace` is a file to write every job into, for Perfetto.

    Args:
        tasks: Up to 64, each with a name of its own.
        clock: With "virtual", every job runs on one thread as fast as it can.
        speed: Mission seconds for each real one.
        cpus: Pin the tasks' threads to these.
        require_realtime: Refuse to run without real-time priority.
    """

    def __init__(
        self,
        tasks: Iterable[Task],
        *,
        clock: Literal["realtime", "virtual"] = "realtime",
        speed: float = 1.0,
        cpus: Sequence[int] = (),
        require_realtime: bool = False,
        trace: str | Path | None = None,
    ) -> None:
        if str(clock) == "external":
            raise SchedulerError("the external clock needs a source of samples; use a Flight")
        self._executive = Executive(
            tasks,
            clock=clock,
            speed=speed,
            cpus=cpus,
            require_realtime=require_realtime,
            trace=None if trace is None else Path(trace),
        )
        self._watchdog = Watchdog(self._executive)
        self._said: set[str] = set()
        self._has_run = False

    def run(self, duration_s: float | None = None) -> dict[str, TaskStats]:
        """Run the releases in [0, duration_s), or until `stop`. Gives each task's statistics."""
        if duration_s is not None:
            require_within("duration_s", duration_s, 0, MAX_SPAN_S)
        if self._has_run:
            raise SchedulerError("a Scheduler runs once; make another")
        self._has_run = True
        executive = self._executive
        end_ns = NEVER if duration_s is None else nanoseconds(duration_s)
        executive.set_horizon(NEVER)
        # The virtual clock gets a thread too, so that this one can watch it and take Ctrl-C.
        timekeeper = threading.Thread(target=self._keep_time, args=(end_ns,), daemon=True)
        try:
            executive.set_end(end_ns)
            executive.start()
            self._warn_of_policy()
            timekeeper.start()
            while timekeeper.is_alive() and not executive.is_stopped:
                timekeeper.join(_LOOK_S)
                self._report()
        except BaseException:
            executive.stop()
            raise
        finally:
            executive.close(_GRACE_S)
        self._report()
        return self.stats()

    def stop(self) -> None:
        """End the run, from a task, another thread or a signal handler."""
        self._executive.stop()

    def stats(self) -> dict[str, TaskStats]:
        """Each task's statistics so far, highest rank first."""
        return self._executive.stats()

    def _keep_time(self, end_ns: int) -> None:
        if not self._executive.is_realtime:
            self._executive.advance(end_ns)
        while not self._executive.is_stopped and self._executive.now_ns < end_ns:
            time.sleep(_LOOK_S)

    def _warn_of_policy(self) -> None:
        wanted = any(task.realtime or not is_python(task) for task in self._executive.tasks)
        if wanted and self._executive.policy.name == "SCHED_OTHER":
            _log.warning("Running without real-time priority. %s", HOW_TO_GET_REALTIME)

    def _report(self) -> None:
        for incident in self._watchdog.look():
            if incident.kind == "task_hung" or incident.text not in self._said:
                self._said.add(incident.text)
                _log.warning("%s", incident.text)
