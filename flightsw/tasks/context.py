"""What a Python task is given."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Protocol

from flightsw.state import STATE_FIELDS, State
from scheduler import Tick

Command = tuple[str, Mapping[str, float]]


class Surroundings(Protocol):
    """The flight, as one task has it."""

    params: Mapping[str, Any]
    commands: Sequence[Command]

    def solution(self, time_ns: int) -> dict[str, Any]: ...
    def truth(self, time_ns: int) -> State | None: ...
    def read(self, topic: str, time_ns: int) -> dict[str, Any] | None: ...
    def publish(self, tick: Tick, fields: Mapping[str, Any]) -> None: ...
    def post(self, time_ns: int, text: str, level: str) -> None: ...


class Context:
    """One release of a Python task."""

    params: Mapping[str, Any]
    """The task's parameters, as they stand at this release."""
    commands: Sequence[Command]
    """The name and the arguments of each of its commands that takes effect at this release."""

    def __init__(self, tick: Tick, flight: Surroundings) -> None:
        self.seq, self.time_ns, self.release_ns = tick
        """The release's number from 0, its mission time, and when it was due by `monotonic_ns`."""
        self.time_s = tick.time_s
        """The release's mission time."""
        self.params, self.commands = flight.params, flight.commands
        self._tick, self._flight = tick, flight

    @cached_property
    def solution(self) -> dict[str, Any]:
        """The solution at this release, under the names that the outputs give its fields."""
        return self._flight.solution(self.time_ns)

    @property
    def state(self) -> State:
        """The `State` part of `solution`. Use it only while `valid`."""
        return State(**{name: self.solution[name] for name in STATE_FIELDS})

    @property
    def valid(self) -> bool:
        """Whether the solution may be used."""
        return bool(self.solution["valid"])

    @property
    def truth(self) -> State | None:
        """Where a simulated vehicle really is, for a task that scores the flight."""
        return self._flight.truth(self.time_ns)

    def read(self, topic: str) -> Mapping[str, Any] | None:
        """The newest message of a topic in `reads` that is due by now, or None before the first."""
        return self._flight.read(topic, self.time_ns)

    def publish(self, **fields: float) -> None:
        """Send a value for each of the task's declared fields."""
        self._flight.publish(self._tick, fields)

    def post(self, text: str, level: Literal["info", "warning"] = "info") -> None:
        """Send an event."""
        self._flight.post(self.time_ns, text, level)
