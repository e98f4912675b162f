"""How long data takes through tasks that exchange it by logical execution time."""

import math
from collections.abc import Sequence

from scheduler.task import NS_PER_S, Task, deadline_ns, exact, first_release, release_ns

_MOST_JOBS = 20_000


def worst_delay_ns(chain: Sequence[Task]) -> int:
    """From the release of the first task's job to the deadline of a last one that depends on it.

    It is exact, unless the releases take too long to repeat. It is then a bound.
    """
    *writers, last = chain
    rates = [exact(task.rate_hz) for task in chain]
    repeat_s = math.lcm(*(r.denominator for r in rates)) / math.gcd(*(r.numerator for r in rates))
    bound_ns = sum(deadline_ns(t) + math.ceil(NS_PER_S / exact(t.rate_hz)) for t in writers)
    if (jobs := round(repeat_s * rates[-1])) > _MOST_JOBS:
        return bound_ns + deadline_ns(last)

    def delay_ns(seq: int) -> int:
        read_ns = released_ns = release_ns(last, seq)
        for writer in reversed(writers):
            read_ns = release_ns(
                writer, first_release(writer, read_ns - deadline_ns(writer) + 1) - 1
            )
        return released_ns - read_ns

    settled = first_release(last, bound_ns + max(release_ns(task, 0) for task in chain))
    return max(map(delay_ns, range(settled, settled + jobs))) + deadline_ns(last)
