"""Notices what has gone wrong with the tasks since it last looked."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from scheduler.executive import Executive
from scheduler.task import NS_PER_S, Task, deadline_ns


@dataclass(frozen=True)
class Incident:
    kind: Literal["overrun", "task_failed", "task_hung", "file_failed"]
    task: str
    """The task's name, or the file's."""
    text: str
    times: int = 1
    """How often it has happened since the last look."""


def is_hung(task: Task, running_ns: float) -> bool:
    return running_ns > max(NS_PER_S, 2 * deadline_ns(task))


class Watchdog:
    def __init__(self, executive: Executive) -> None:
        self._executive = executive
        self._missed = dict.fromkeys((task.name for task in executive.tasks), 0)
        self._hung_job: dict[str, int] = {}
        self._failed: set[str] = set()
        self._trace_dropped = 0
        self._trace_failed = False
        self.stopped_by: str | None = None
        """The task whose `stop` policy ended the run."""

    def look(self) -> Iterator[Incident]:
        yield from self._look_at_tasks()
        yield from self._look_at_trace()

    def _look_at_tasks(self) -> Iterator[Incident]:
        for index, task in enumerate(self._executive.tasks):
            name, now = task.name, self._executive.counters(index)
            if now.missed > self._missed[name]:
                text = f"task {name!r} missed its deadline of {deadline_ns(task) / 1e6:.3g} ms"
                if now.stopped_the_run and task.overrun == "stop":
                    self.stopped_by, text = name, f"{text}, and its policy stops the run"
                yield Incident("overrun", name, text, now.missed - self._missed[name])
                self._missed[name] = now.missed
            if now.failure and name not in self._failed:
                self._failed.add(name)
                fate = "stops the run" if task.on_failure == "stop" else "is retired"
                failure = self._executive.failure(task, now.failure)
                yield Incident("task_failed", name, f"task {name!r} {fate}: {failure}")
            if is_hung(task, now.running_for_ns) and self._hung_job.get(name) != now.runs:
                self._hung_job[name] = now.runs
                text = f"task {name!r} has not returned for {now.running_for_ns / NS_PER_S:.1f} s"
                yield Incident("task_hung", name, text)

    def _look_at_trace(self) -> Iterator[Incident]:
        trace = self._executive.trace
        if trace is None or self._trace_failed:
            return
        if failure := trace.failure:
            self._trace_failed = True
            yield Incident("file_failed", str(trace.path), failure)
        elif new := trace.queue.dropped - self._trace_dropped:
            self._trace_dropped += new
            text = f"the trace {trace.path} cannot keep up, and jobs are missing from it"
            yield Incident("file_failed", str(trace.path), text, new)
