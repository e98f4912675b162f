"""Carries out commands on a flight."""

import contextlib
import threading
import time
from collections.abc import Mapping
from typing import Any

from flightsw.commands import Reset, SetPosition, Step, Verdict, edit_for, given, parse
from flightsw.errors import InputError, unknown
from flightsw.runtime.assembly import Assembly
from flightsw.runtime.events import Event
from flightsw.tables import Table
from scheduler.executive import NEVER

_MAX_STEP_S = 2
_PATIENCE_S = 3


class Commander:
    """One command at a time, from any thread. The reply says when it takes effect."""

    def __init__(self, parts: Assembly) -> None:
        self._parts = parts
        self._executive, self._pipeline = parts.executive, parts.pipeline
        self._lock = threading.Lock()

    def execute(self, command: object, arguments: Mapping[str, Any]) -> dict[str, Any]:
        parsed = parse(command, arguments)
        if command == "status":
            return self.status()
        parts = self._parts
        with self._lock:
            if self._executive.is_stopped:
                raise InputError(f"cannot {command}: the flight has ended")
            reply = self._act(str(command), parsed)
            parts.events.post(Event(parts.now_ns, "command", str(command), str(command), "info"))
        return reply

    def status(self) -> dict[str, Any]:
        return self._parts.status.report(self._parts.flown_ns)

    def _act(self, command: str, arguments: Table) -> dict[str, Any]:
        parts, recorder = self._parts, self._parts.recorder
        if isinstance(arguments, SetPosition | Reset):
            edit = edit_for(arguments, self._pipeline.initial)
            # Held so that no output that the edit changes gets into the file before it does.
            with recorder.lock if recorder else contextlib.nullcontext():
                after = self._pipeline.post(edit, parts.now_ns)
                return self._acknowledge(command, arguments, self._pipeline.stamp_of(after), after)
        if command in ("pause", "step"):
            time_ns = self._hold(arguments.samples if isinstance(arguments, Step) else 0)
            return self._acknowledge(command, arguments, time_ns)
        if isinstance(arguments, Verdict):
            self._rule(command, arguments.aid)
        reply = self._acknowledge(command, arguments, parts.now_ns)
        if command == "stop":
            self._executive.stop()
        elif command == "resume" and parts.status.is_paused:
            parts.status.is_paused = False
            self._executive.hold_after(NEVER)
        return reply

    def _rule(self, command: str, aid: str) -> None:
        aiding = self._parts.aiding
        if aiding is None or aid not in aiding.aids:
            raise InputError(
                f"{command}: {unknown('aid', aid[:100], aiding.aids if aiding else ())}"
            )
        if command == "accept":
            aiding.referee.withheld.discard(aid)
        else:
            (aiding.referee.withheld if command == "reject" else aiding.referee.overridden).add(aid)

    def _acknowledge(
        self, command: str, arguments: Table, time_ns: int, after: int = 0
    ) -> dict[str, Any]:
        if self._parts.recorder:
            self._parts.recorder.add_command(time_ns, command, given(arguments), after)
        return {"command": command, "time_s": time_ns / 10**9}

    def _hold(self, samples: int) -> int:
        """Let time run to a sample's stamp, `samples` beyond the next, and wait for the flight."""
        parts, executive = self._parts, self._executive
        if parts.inputs.is_paced:
            raise InputError("a live sender cannot be paused on the real-time clock")
        if samples and not parts.status.is_paused:
            raise InputError("cannot step: pause the flight first")
        if samples > (most := _MAX_STEP_S * self._pipeline.timing.rate_hz):
            raise InputError(f"cannot step {samples} samples at once; the most is {int(most)}")
        was_moving, parts.status.is_paused = not parts.status.is_paused, True
        executive.hold_after(0)
        now_ns = parts.now_ns
        # A moving flight may have run some of this instant's jobs, so it goes on to the next stamp.
        is_midway = was_moving and now_ns < parts.start_ns + parts.feeder.horizon_ns
        hold_ns = max(self._pipeline.stamp_from(now_ns + is_midway, samples), now_ns)
        executive.hold_after(hold_ns - now_ns)
        give_up = time.monotonic() + _PATIENCE_S
        while (
            not (executive.is_stopped or executive.is_stepped_here) and time.monotonic() < give_up
        ):
            done_ns = parts.start_ns + executive.done_until_ns(parts.own_tasks)
            if min(done_ns, parts.now_ns) >= hold_ns:
                break
            time.sleep(0.001)
        return hold_ns
