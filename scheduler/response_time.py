"""Worst response times under preemptive fixed priorities on one processor, in exact nanoseconds.

The busy period is Lehoczky's, "Fixed Priority Scheduling of Periodic Task Sets with Arbitrary
Deadlines"; blocking and jitter are as in Tindell, Burns and Wellings, "An Extendible Approach for
Analyzing Fixed Priority Hard Real-Time Tasks". Priorities belong to threads, and a thread runs its
tasks' jobs in the order of their releases.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

_MAX_STEPS = 100_000
"""A processor that is all but full can stay busy for years. Past this, settle for a bound."""


@dataclass(frozen=True)
class Load:
    """What one thread asks of the processor. The tuples have an entry for each of its tasks."""

    period_ns: Fraction
    executions_ns: tuple[int, ...]
    phases_ns: tuple[int, ...]
    jitter_ns: int
    blocking_ns: int

    @property
    def utilisation(self) -> Fraction:
        return sum(self.executions_ns) / self.period_ns

    def demand_ns(self, window_ns: int) -> int:
        """The most work that can be released in a window."""
        scaled = (window_ns + self.jitter_ns) * self.period_ns.denominator
        return -(-scaled // self.period_ns.numerator) * sum(self.executions_ns)


def responses_ns(own: Load, higher: Sequence[Load]) -> list[int] | None:
    """From release to finish, for each task of `own`. None if they fall ever further behind."""
    if sum(load.utilisation for load in (own, *higher)) > 1:
        return None
    return _worst_in_busy_periods(own, higher) or [_bound_ns(own, higher)] * len(own.phases_ns)


def _worst_in_busy_periods(own: Load, higher: Sequence[Load]) -> list[int] | None:
    """A busy period may open with any of the thread's tasks, so each is tried."""
    cycle = sorted((phase % own.period_ns, task) for task, phase in enumerate(own.phases_ns))
    hyperperiod_ns = _hyperperiod_ns([own, *higher])
    worst_ns, steps = [0] * len(cycle), 0
    for first in range(len(cycle)):
        work_ns = finish_ns = own.blocking_ns
        for job in itertools.count(first):
            periods, place = divmod(job, len(cycle))
            offset_ns, task = cycle[place]
            since_ns = periods * own.period_ns + offset_ns - cycle[first][0]
            release_ns = math.floor(since_ns) - own.jitter_ns
            if job > first and (finish_ns <= release_ns or since_ns >= hyperperiod_ns):
                break
            work_ns += own.executions_ns[task]
            earlier_ns = None
            while finish_ns != earlier_ns:
                if (steps := steps + 1) > _MAX_STEPS:
                    return None
                earlier_ns = finish_ns
                finish_ns = work_ns + sum(load.demand_ns(max(earlier_ns, 1)) for load in higher)
            worst_ns[task] = max(worst_ns[task], finish_ns - release_ns)
    return worst_ns


def _hyperperiod_ns(loads: Sequence[Load]) -> int:
    """A whole number of every period. No job fares worse than the one this long before it."""
    return math.lcm(*(load.period_ns.numerator for load in loads))


def _bound_ns(own: Load, higher: Sequence[Load]) -> int:
    """The same recurrence with x + 1 for each ceiling of x, which has a closed form."""
    burst_ns = sum(load.utilisation * (load.period_ns + load.jitter_ns) for load in higher)
    spare = 1 - sum((load.utilisation for load in higher), Fraction())
    work_ns = own.blocking_ns + sum(own.executions_ns) + burst_ns
    return own.jitter_ns + math.ceil(work_ns / spare) + 1
