"""What has gone wrong with a flight, for its summary's `ok` and `problems`."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from flightsw._kernels import ffi, lib
from flightsw.errors import InputError
from flightsw.navigation.pipeline import Pipeline
from flightsw.recording.pending import PendingInputs
from flightsw.runtime.commands import FAILURE
from scheduler import Task, Tick
from scheduler.executive import Executive
from scheduler.watchdog import is_hung


@dataclass
class Outcome:
    errors: list[BaseException] = field(default_factory=list)
    """Any of them ends the flight. Bad input is raised, and anything else is a problem."""
    _problems: dict[str, str] = field(default_factory=dict)

    def note(self, subject: str, text: str) -> None:
        """The first problem with each subject is kept."""
        self._problems.setdefault(subject, text)

    def fail(self, thread: str, error: BaseException) -> None:
        if not isinstance(error, InputError):
            self.note(thread, f"the flight's {thread} thread failed: {describe(error)}")
        self.errors.append(error)

    def problems(self, executive: Executive, *, has_left_files: bool) -> list[str]:
        """A job that still waits for files which were given up on has not hung."""
        found = [str(error) for error in self.errors if isinstance(error, InputError)]
        for task, stats in zip(executive.tasks, executive.stats().values(), strict=True):
            if stats.failure:
                found.append(f"task {task.name!r} failed: {stats.failure.splitlines()[-1]}")
            elif is_hung(task, stats.running_us * 1e3) and not has_left_files:
                found.append(f"task {task.name!r} hung, and had not returned at the end")
        return [*found, *self._problems.values()]


def describe(error: BaseException) -> str:
    places = [f" at {f.filename}:{f.lineno}" for f in traceback.extract_tb(error.__traceback__)]
    return f"{type(error).__name__}: {error}{''.join(places[-1:])}"


def essential(task: Task, pipeline: Pipeline, recorded: PendingInputs) -> Task:
    """One of the flight's own Python tasks, whose failure makes the outputs invalid for good."""
    call: Callable[[Tick], Any] = task.call  # type: ignore[assignment]

    def guarded(tick: Tick) -> None:
        try:
            call(tick)
        except BaseException:
            with recorded.lock:
                after = pipeline.post(ffi.new("fsw_edit *", {"kind": lib.FSW_FAIL}), tick.time_ns)
                recorded.add_command(tick.time_ns, FAILURE, {"task": task.name}, after)
            raise

    return replace(task, call=guarded)
