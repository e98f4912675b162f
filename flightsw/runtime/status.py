"""How a flight stands: as a report for people and programs, and as the `health` message."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import msgpack

from flightsw._kernels import lib
from flightsw.bus.messages import HEALTH
from flightsw.bus.publisher import Channel
from flightsw.navigation.pipeline import Pipeline, state_of
from flightsw.runtime.clock import MissionClock
from flightsw.runtime.tasking.exchange import Exchange
from scheduler import TaskStats, Tick
from scheduler.executive import Executive


def waiting(clock: str) -> dict[str, Any]:
    """The report of a flight whose live source has not begun."""
    counters = ("samples", "duplicates", "rejected", "gaps", "missed_deadlines", "skipped_outputs")
    return {
        "clock": clock,
        "mode": "waiting",
        "duration_s": 0.0,
        **dict.fromkeys(counters, 0),
        **{table: {} for table in ("topics", "tasks", "events")},
        "valid": False,
        "state": None,
    }


@dataclass
class Status:
    clock_name: str
    clock: MissionClock
    pipeline: Pipeline
    executive: Executive
    channels: Mapping[str, Channel]
    event_counts: Counter[str]
    exchange: Exchange

    def report(self) -> dict[str, Any]:
        """docs/running.md describes the keys."""
        timing, elapsed_ns = self.pipeline.timing, self.clock.flown_ns
        values = self.pipeline.read(timing.start_ns + elapsed_ns)
        tasks, duration_s = self.executive.stats(), elapsed_ns / 10**9
        return {
            "clock": self.clock_name,
            "mode": self._mode(values),
            "start_s": timing.start_ns / 10**9,
            "duration_s": duration_s,
            "imu_rate_hz": float(timing.rate_hz),
            "policy": asdict(self.executive.policy),
            **self._counters(values, tasks),
            "topics": {
                name: {
                    "messages": c.sent,
                    "rate_hz": c.sent / (duration_s or 1),
                    "skipped": c.skipped,
                }
                for name, c in self.channels.items()
            },
            "tasks": {name: asdict(stats) for name, stats in tasks.items()},
            "events": dict(self.event_counts),
            "late_messages": self.exchange.late_messages,
            "corrections": values.estimate.corrections,
            "valid": values.valid,
            "state": state_of(values),
        }

    def send_health(self, tick: Tick) -> None:
        values, tasks = self.pipeline.read(tick.time_ns), self.executive.stats()
        policy = self.executive.policy
        message = {
            "seq": tick.seq,
            "time_s": tick.time_s,
            "release_ns": tick.release_ns,
            "mode": self._mode(values),
            "clock": self.clock_name,
            "policy": policy.name,
            "priority": policy.top_priority,
            "memory_locked": policy.memory_locked,
            **self._counters(values, tasks),
        }
        for name, stats in tasks.items():
            message[f"{name}.runs"] = stats.runs
            message[f"{name}.missed"] = stats.missed
            message[f"{name}.lateness_p50_us"] = stats.lateness.p50_us
            message[f"{name}.lateness_p99_us"] = stats.lateness.p99_us
            message[f"{name}.lateness_max_us"] = stats.lateness.max_us
            message[f"{name}.execution_p99_us"] = stats.execution.p99_us
        self.channels[HEALTH.name].send(
            tick.time_ns, msgpack.packb(message, unicode_errors="backslashreplace")
        )

    def _mode(self, values: Any) -> str:
        modes = {lib.FSW_VALID: "navigating", lib.FSW_ALIGNING: "aligning"}
        return "paused" if self.clock.is_paused else modes.get(values.fault, "invalid")

    def _counters(self, values: Any, tasks: Mapping[str, TaskStats]) -> dict[str, int]:
        return {
            "samples": values.imu_seq,
            "duplicates": self.event_counts["duplicate"],
            "rejected": self.event_counts["rejected"],
            "gaps": self.event_counts["gap"],
            "missed_deadlines": sum(stats.missed for stats in tasks.values()),
            "skipped_outputs": sum(channel.skipped for channel in self.channels.values()),
        }
