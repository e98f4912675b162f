"""What a Python task is given."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from flightsw.state import STATE_FIELDS, State
from scheduler import Tick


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
