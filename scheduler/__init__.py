"""A rate-monotonic scheduler for C and Python tasks at exact rates."""

from scheduler.analysis import Analysis, analyze
from scheduler.mailbox import Mailbox
from scheduler.runner import Scheduler
from scheduler.stats import TaskStats
from scheduler.task import CFunction, SchedulerError, Task, Tick, include_dir

__all__ = [
    "Analysis",
    "CFunction",
    "Mailbox",
    "Scheduler",
    "SchedulerError",
    "Task",
    "TaskStats",
    "Tick",
    "analyze",
    "include_dir",
]
