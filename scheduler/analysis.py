"""Whether tasks will make their deadlines, before they run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from scheduler.response_time import Load, responses_ns
from scheduler.stats import TaskStats
from scheduler.task import (
    MAX_SPAN_S,
    NS_PER_S,
    SchedulerError,
    Task,
    deadline_ns,
    exact,
    is_python,
    lanes,
    nanoseconds,
    require_within,
)


@dataclass(frozen=True)
class Verdict:
    """One task's worst case."""

    rate_hz: float
    """How often it is released."""
    thread: int
    """Its thread's rank, from 1."""
    execution_s: float
    """How long one job is taken to run."""
    blocking_s: float
    """How long it may wait for lower tasks."""
    jitter_s: float
    """How long after its release a job may become ready."""
    response_s: float | None
    """From release to finish. None if it falls ever further behind."""
    deadline_s: float
    """How long after its release a job must have finished."""
    problem: str | None
    """Why it cannot make its deadline, if it cannot."""


@dataclass(frozen=True)
class Analysis:
    """Whether a set of tasks can make its deadlines on one processor."""

    utilisation: float
    """The share of the processor that the tasks need."""
    liu_layland_bound: float
    """n(2^(1/n) − 1). It knows nothing of blocking, jitter or deadlines, and decides nothing."""
    is_schedulable: bool
    """Whether every task makes its deadline in the worst case."""
    tasks: dict[str, Verdict]
    """Each task's worst case by its name, highest rank first."""


def analyze(
    tasks: Iterable[Task],
    measured: Mapping[str, TaskStats] | None = None,
    *,
    gil_hold_s: Mapping[str, float] | None = None,
    blocking_s: Mapping[str, float] | None = None,
    jitter_s: Mapping[str, float] | None = None,
) -> Analysis:
    """Each task's worst response time on one processor, ranked as the scheduler ranks them.

    The mappings are by task name. Tasks of one thread share their largest blocking and jitter.

    Args:
        measured: Statistics of a run. A task with no budget takes its p99 execution time.
        gil_hold_s: The longest that a Python task keeps the GIL from a higher one; by default
            its whole job, since a single call may.
        blocking_s: How long a task may wait for lower ones, besides the GIL.
        jitter_s: How long after its release a job may become ready.
        tasks: Those that share the processor.
    """
    threads = lanes(tasks)
    executions = {t.name: _execution_ns(t, measured or {}) for lane in threads for t in lane}
    holds = executions | _spans_ns("gil_hold_s", gil_hold_s, executions)
    blockings = _spans_ns("blocking_s", blocking_s, executions)
    jitters = _spans_ns("jitter_s", jitter_s, executions)

    higher: list[Load] = []
    verdicts: dict[str, Verdict] = {}
    for rank, lane in enumerate(threads, 1):
        # Every task below a Python task is one too.
        rivals = [t.name for lower in threads[rank:] for t in lower] if is_python(lane[0]) else []
        gil_ns, holder = max(((min(holds[n], executions[n]), n) for n in rivals), default=(0, ""))
        own = Load(
            period_ns=NS_PER_S / exact(lane[0].rate_hz),
            executions_ns=tuple(executions[task.name] for task in lane),
            phases_ns=tuple(nanoseconds(task.phase_s) for task in lane),
            jitter_ns=max(jitters.get(task.name, 0) for task in lane),
            blocking_ns=gil_ns + max(blockings.get(task.name, 0) for task in lane),
        )
        responses = responses_ns(own, higher)
        for task, response_ns in zip_longest(lane, responses or []):
            execution_ns = executions[task.name]
            problem: str | None
            if response_ns is None:
                problem = _overload([own, *higher])
            else:
                known = {
                    "of its own": execution_ns,
                    f"while {holder!r} holds the GIL": gil_ns,
                    "blocked": own.blocking_ns - gil_ns,
                    "of jitter": own.jitter_ns,
                }
                problem = _lateness(response_ns, deadline_ns(task), known)
            verdicts[task.name] = Verdict(
                rate_hz=float(task.rate_hz),
                thread=rank,
                execution_s=execution_ns / NS_PER_S,
                blocking_s=own.blocking_ns / NS_PER_S,
                jitter_s=own.jitter_ns / NS_PER_S,
                response_s=None if response_ns is None else response_ns / NS_PER_S,
                deadline_s=deadline_ns(task) / NS_PER_S,
                problem=problem,
            )
        higher.append(own)
    return Analysis(
        utilisation=float(sum(load.utilisation for load in higher)),
        liu_layland_bound=len(verdicts) * (2 ** (1 / len(verdicts)) - 1),
        is_schedulable=not any(verdict.problem for verdict in verdicts.values()),
        tasks=verdicts,
    )


def _execution_ns(task: Task, measured: Mapping[str, TaskStats]) -> int:
    if task.budget_s is not None:
        return nanoseconds(task.budget_s)
    if task.name not in measured or not measured[task.name].runs:
        raise SchedulerError(
            f"task {task.name!r} has no time to analyze: give it a budget_s, or measure a run of it"
        )
    return max(round(measured[task.name].execution.p99_us * 1e3), 1)


def _spans_ns(
    what: str, spans_s: Mapping[str, float] | None, names: Iterable[str]
) -> dict[str, int]:
    spans_s = spans_s or {}
    for name, span_s in spans_s.items():
        if name not in names:
            raise SchedulerError(f"{what}: no task is named {name!r}. Known: {', '.join(names)}")
        require_within(f"task {name!r}: {what}", span_s, 0, MAX_SPAN_S)
    return {name: nanoseconds(span_s) for name, span_s in spans_s.items()}


def _overload(loads: Sequence[Load]) -> str:
    share = float(sum(load.utilisation for load in loads))
    return (
        f"its thread needs {float(loads[0].utilisation):.1%} of the processor, and {share:.1%} "
        "with those above it, so it falls ever further behind"
    )


def _lateness(response_ns: int, allowed_ns: int, known_ns: Mapping[str, int]) -> str | None:
    if response_ns <= allowed_ns:
        return None
    parts = {**known_ns, "behind other jobs": response_ns - sum(known_ns.values())}
    largest_first = sorted(parts.items(), key=lambda part: -part[1])
    causes = ", ".join(f"{ns / 1e6:.4g} ms {cause}" for cause, ns in largest_first if ns > 0)
    return f"it may take {response_ns / 1e6:.6g} ms and has {allowed_ns / 1e6:.6g} ms: {causes}"
