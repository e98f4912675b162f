"""What a run measured."""

from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Spread:
    """Percentiles of a duration, from a histogram that reads at most 1.6% high."""

    p50_us: float
    """The median."""
    p99_us: float
    """What 99 in 100 do not exceed."""
    max_us: float
    """The longest."""

    @classmethod
    def from_c(cls, spread: Any) -> Self:
        """From the C executive's figures, which are in nanoseconds."""
        return cls(spread.p50_ns / 1e3, spread.p99_ns / 1e3, spread.max_ns / 1e3)


@dataclass(frozen=True)
class TaskStats:
    """One task's run so far. Only the real-time clock has lateness, and so missed deadlines."""

    rate_hz: float
    """How often it is released."""
    runs: int
    """Jobs that have finished."""
    missed: int
    """Jobs that finished after their deadline."""
    skipped: int
    """Releases left out by the `skip` policy."""
    over_budget: int
    """Jobs that ran for longer than `budget_s`."""
    lateness: Spread
    """From release to start."""
    execution: Spread
    """From start to finish."""
    response: Spread
    """From release to finish."""
    running_us: float
    """How long the job in progress has run, or 0. After the run, that of a job left behind."""
    failure: str | None
    """Why the task was retired, if it was: a traceback, or what its C function returned."""
