"""What a task is."""

import ctypes
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, get_args

if TYPE_CHECKING:
    from scheduler.mailbox import Mailbox

NS_PER_S = 10**9
MAX_TASKS = 64
MIN_RATE_HZ, MAX_RATE_HZ = 0.001, 100_000
MAX_SPAN_S = 4e9

Overrun = Literal["catch_up", "skip", "stop"]
OnFailure = Literal["retire", "stop"]
Rate = float | Fraction


class SchedulerError(ValueError):
    """Tasks or settings that cannot be run. The text names the cause and the remedy."""


class Tick(NamedTuple):
    """One release of a task."""

    seq: int
    """Its number, from 0."""
    time_ns: int
    """Its mission time."""
    release_ns: int
    """When it was due, on the clock of `time.monotonic_ns`."""

    @property
    def time_s(self) -> float:
        """Its mission time, in seconds."""
        return self.time_ns / NS_PER_S


@dataclass(frozen=True)
class CFunction:
    """A C function and the pointer that it is called with. `owner` is kept alive as long."""

    address: int
    """Where the function is in memory."""
    argument: int = 0
    """The pointer that it is given, as a number."""
    owner: object = None
    """Anything that must outlive the calls, such as the library."""

    @classmethod
    def load(cls, library: str | Path, symbol: str, argument: int = 0) -> Self:
        """A function of a shared library."""
        try:
            loaded = ctypes.CDLL(str(Path(library).resolve()))
            function = getattr(loaded, symbol)
        except (OSError, AttributeError) as error:
            raise SchedulerError(f"cannot load {symbol!r}: {error}") from None
        return cls(ctypes.cast(function, ctypes.c_void_p).value or 0, argument, loaded)


@dataclass(frozen=True)
class Task:
    """A call at an exact rate: release k is at start + phase + floor(k·10⁹ / rate) ns."""

    name: str
    """What statistics and messages call it. It must be unique."""
    call: Callable[[Any], object] | CFunction
    """A Python callable, which is given a `Tick`, or a C function."""
    rate_hz: Rate
    """How often it is released, from 0.001 to 100,000."""
    _: KW_ONLY
    phase_s: float = 0.0
    """The time of its first release, from the start."""
    deadline_s: float | None = None
    """How long after its release a job must have finished; by default, one period."""
    budget_s: float | None = None
    """The longest that a job should run. The analysis uses it, and longer jobs are counted."""
    overrun: Overrun = "catch_up"
    """After a missed deadline: run the releases that are due, skip them, or stop the run."""
    realtime: bool = False
    """Whether a Python task gets SCHED_FIFO too. A C task always does, where it is allowed."""
    rank_hz: Rate | None = None
    """Rank as a task of this rate would, instead of by its own."""
    own_thread: bool = False
    """Tasks of one rate share a thread, in the order given, unless they ask for their own."""
    on_failure: OnFailure = "retire"
    """Whether the run goes on without a task that has failed, or stops."""
    writes: Sequence["Mailbox"] = ()
    """The mailboxes that it publishes to."""

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name):
            raise SchedulerError(f"a task's name must be some text, not {self.name!r}")
        if not (self.call.address if isinstance(self.call, CFunction) else callable(self.call)):
            raise SchedulerError(f"task {self.name!r}: {self.call!r} cannot be called")
        for key, choices in (("overrun", get_args(Overrun)), ("on_failure", get_args(OnFailure))):
            if getattr(self, key) not in choices:
                raise SchedulerError(
                    f"task {self.name!r}: {key} must be one of {', '.join(choices)}"
                )
        rates, spans = (MIN_RATE_HZ, MAX_RATE_HZ), (1e-9, MAX_SPAN_S)
        require_within(f"task {self.name!r}: rate_hz", self.rate_hz, *rates)
        require_within(f"task {self.name!r}: phase_s", self.phase_s, 0, MAX_SPAN_S)
        for key, limits in {"deadline_s": spans, "budget_s": spans, "rank_hz": rates}.items():
            if getattr(self, key) is not None:
                require_within(f"task {self.name!r}: {key}", getattr(self, key), *limits)


def require_within(what: str, value: object, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise SchedulerError(f"{what} must lie between {low:g} and {high:g}, not {value!r}")


@functools.lru_cache(maxsize=256)
def exact(rate_hz: Rate) -> Fraction:
    """The fraction that a rate stands for: 0.1 is 1/10, and 100 / 3 is 100/3."""
    rate = rate_hz if isinstance(rate_hz, Fraction) else Fraction(float(rate_hz))
    return rate.limit_denominator(10**6)


def nanoseconds(span_s: float) -> int:
    return round(span_s * NS_PER_S)


def deadline_ns(task: Task) -> int:
    if task.deadline_s is None:
        return math.floor(NS_PER_S / exact(task.rate_hz))
    return nanoseconds(task.deadline_s)


def release_ns(task: Task, seq: int) -> int:
    """Since the start."""
    rate = exact(task.rate_hz)
    return nanoseconds(task.phase_s) + seq * NS_PER_S * rate.denominator // rate.numerator


def first_release(task: Task, time_ns: int) -> int:
    """The number of the first at or after this time since the start."""
    rate, since_ns = exact(task.rate_hz), max(time_ns - nanoseconds(task.phase_s), 0)
    return -(-since_ns * rate.numerator // (NS_PER_S * rate.denominator))


def is_python(task: Task) -> bool:
    return not isinstance(task.call, CFunction)


def lanes(tasks: Iterable[Task]) -> list[list[Task]]:
    """The tasks of each thread, highest rank first: C before Python, then the faster first.

    Python tasks that ask for SCHED_FIFO come before those that do not, as the kernel has them.
    """
    listed = list(tasks)
    names = [task.name for task in listed]
    if not 0 < len(names) <= MAX_TASKS:
        raise SchedulerError(f"there must be from 1 to {MAX_TASKS} tasks, not {len(names)}")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise SchedulerError(f"two tasks are named {repeated[0]!r}; give each its own name")
    threads: dict[tuple[int, Fraction, int, Fraction], list[Task]] = {}
    for number, task in enumerate(listed, 1):
        group = 0 if not is_python(task) else 1 if task.realtime else 2
        rank_hz = exact(task.rank_hz or task.rate_hz)
        key = (group, -rank_hz, number if task.own_thread else 0, exact(task.rate_hz))
        threads.setdefault(key, []).append(task)
    return [threads[key] for key in sorted(threads)]


def include_dir() -> Path:
    """The folder of `scheduler_task.h`, for compiling a C task."""
    return Path(__file__).parent
