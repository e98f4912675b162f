"""Real-time priority, locked memory and pinning: used where allowed, and then read back."""

import contextlib
import ctypes
import os
import resource
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from scheduler.task import SchedulerError, Task, is_python

_CEILING = 80
_LEAST_CEILING = 4
_MOST_NICE = 5
_MCL_CURRENT_ON_FAULT = 1 | 4

HOW_TO_GET_REALTIME = (
    "To allow it, add the line 'YOUR_USER - rtprio 80' to /etc/security/limits.conf and log in "
    "again, or start a container with --cap-add SYS_NICE"
)


@dataclass(frozen=True)
class Policy:
    """What the operating system says is in force."""

    name: str = "none"
    """SCHED_FIFO or SCHED_OTHER; "none" on a clock that does not keep real time."""
    top_priority: int = 0
    memory_locked: bool = False
    cpus: tuple[int, ...] = ()


def realtime_ceiling() -> int:
    """The SCHED_FIFO priority of the highest task, or 0 if we may not have one."""
    if sys.platform != "linux":  # elsewhere these calls are absent, or rank the whole process
        return 0

    def is_allowed(priority: int) -> bool:
        try:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
        except OSError:
            return False
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        return True

    limit, _ = resource.getrlimit(resource.RLIMIT_RTPRIO)
    candidates = [p for p in (_CEILING, limit) if _LEAST_CEILING <= p <= _CEILING]
    with ThreadPoolExecutor(1) as trial:
        return trial.submit(lambda: next(filter(is_allowed, candidates), 0)).result()


def service_priority(ceiling: int) -> int:
    """For a thread that serves the tasks, as ZeroMQ's does: below C and above Python."""
    return ceiling // 2


def serve(thread_id: int, below: int = 0) -> None:
    """Give a thread the priority of those that serve the tasks, if we may. 0 is the caller."""
    if ceiling := realtime_ceiling():
        with contextlib.suppress(ProcessLookupError):  # it has ended already
            priority = os.sched_param(service_priority(ceiling) - below)
            os.sched_setscheduler(thread_id, os.SCHED_FIFO, priority)


def check_cpus(cpus: Sequence[int]) -> None:
    if sys.platform != "linux":
        raise SchedulerError("this system cannot pin threads to CPUs; leave cpus out")
    allowed = sorted(os.sched_getaffinity(0))
    if not set(cpus) <= set(allowed):
        raise SchedulerError(f"cannot pin to CPUs {list(cpus)}: this process may use {allowed}")


def apply(threads: Sequence[tuple[int, Task]], ceiling: int, cpus: Sequence[int]) -> Policy:
    """Rank threads, given highest first as their system id and one of their tasks."""
    if sys.platform != "linux":
        return Policy("SCHED_OTHER")
    service, python_rank = service_priority(ceiling), 0
    for rank, (thread, task) in enumerate(threads):
        python_rank += is_python(task)
        if cpus:
            os.sched_setaffinity(thread, cpus)
        if ceiling and not is_python(task):
            priority = max(ceiling - rank, service + 1)
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))
        elif ceiling and task.realtime:
            priority = max(service - python_rank, 1)
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))
        elif is_python(task):
            nice = os.getpriority(os.PRIO_PROCESS, thread) + min(python_rank, _MOST_NICE)
            os.setpriority(os.PRIO_PROCESS, thread, nice)
    top, _ = threads[0]
    return Policy(
        name="SCHED_FIFO" if os.sched_getscheduler(top) == os.SCHED_FIFO else "SCHED_OTHER",
        top_priority=os.sched_getparam(top).sched_priority,
        cpus=tuple(sorted(os.sched_getaffinity(top))),
    )


@contextlib.contextmanager
def locked_memory() -> Iterator[bool]:
    """Keep the pages that the process has touched from being swapped out, if we may."""
    libc = ctypes.CDLL(None)
    is_locked = sys.platform == "linux" and libc.mlockall(_MCL_CURRENT_ON_FAULT) == 0
    try:
        yield is_locked
    finally:
        if is_locked:
            libc.munlockall()
