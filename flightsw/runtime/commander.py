"""Carries out commands on a flight."""

import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from flightsw.config import Table
from flightsw.errors import InputError, unknown
from flightsw.filter.gate import InnovationGate
from flightsw.navigation.pipeline import Pipeline
from flightsw.recording.pending import PendingInputs
from flightsw.runtime.clock import MissionClock
from flightsw.runtime.commands import AidChoice, Reset, SetPosition, Step, edit_for, given, parse
from flightsw.runtime.events import Event, Events
from flightsw.runtime.outcome import Outcome
from flightsw.runtime.status import Status
from flightsw.runtime.tasking.orders import Orders
from scheduler.executive import Executive


@dataclass
class Commander:
    """One command at a time, from any thread. The reply says when it takes effect."""

    executive: Executive
    clock: MissionClock
    pipeline: Pipeline
    status: Status
    events: Events
    recorded: PendingInputs
    aids: Collection[str]
    gate: InnovationGate | None
    outcome: Outcome
    orders: Orders
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def execute(self, command: object, arguments: Mapping[str, Any]) -> dict[str, Any]:
        try:
            return self._execute(command, arguments)
        except InputError:
            raise
        except Exception as error:
            self.outcome.fail("commands", error)
            raise

    def _execute(self, command: object, arguments: Mapping[str, Any]) -> dict[str, Any]:
        name = str(command)
        parsed = None if name in self.orders.names else parse(command, arguments, self.orders.names)
        if name == "status":
            return self.status.report()
        with self._lock:
            if self.executive.is_stopped:
                raise InputError(f"cannot {name}: the flight has ended")
            reply = self._order(name, arguments) if parsed is None else self._act(name, parsed)
            self.events.post(Event(self.clock.now_ns, "command", name, name, "info"))
        return reply

    def _order(self, command: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
        task = self.orders.addressee(command, arguments)
        if self.executive.stats()[task].failure:
            raise InputError(f"cannot {command}: the task {task!r} has failed")
        time_ns = self.orders.give(command, arguments, self.clock.now_ns)
        self.recorded.add_command(time_ns, command, {**arguments, "task": task}, 0)
        return {"command": command, "task": task, "time_s": time_ns / 10**9}

    def _act(self, command: str, arguments: Table) -> dict[str, Any]:
        if isinstance(arguments, SetPosition | Reset):
            edit = edit_for(arguments, self.pipeline.initial)
            with self.recorded.lock:
                after = self.pipeline.post(edit, self.clock.now_ns)
                return self._acknowledge(command, arguments, self.pipeline.stamp_of(after), after)
        if command in ("pause", "step"):
            time_ns = self.clock.hold(arguments.samples if isinstance(arguments, Step) else 0)
            return self._acknowledge(command, arguments, time_ns)
        if isinstance(arguments, AidChoice):
            self._rule(command, arguments.aid)
        reply = self._acknowledge(command, arguments, self.clock.now_ns)
        if command == "stop":
            self.executive.stop()
        elif command == "resume":
            self.clock.resume()
        return reply

    def _rule(self, command: str, aid: str) -> None:
        if self.gate is None or aid not in self.aids:
            raise InputError(f"{command}: {unknown('aid', aid[:100], self.aids)}")
        if command == "accept":
            self.gate.withheld.discard(aid)
        else:
            (self.gate.withheld if command == "reject" else self.gate.overridden).add(aid)

    def _acknowledge(
        self, command: str, arguments: Table, time_ns: int, after: int = 0
    ) -> dict[str, Any]:
        self.recorded.add_command(time_ns, command, given(arguments), after)
        return {"command": command, "time_s": time_ns / 10**9}
