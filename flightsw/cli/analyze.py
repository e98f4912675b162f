"""`flightsw analyze`."""

import contextlib
import functools
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from flightsw.cli.terminal import (
    Json,
    Overrides,
    Scenario,
    assignments,
    one_line,
    print_json,
    printable,
)
from flightsw.errors import InputError

if TYPE_CHECKING:
    from flightsw import Flight
    from scheduler import Task

_ROUNDS = 3
_LEAST_WAIT_S = 1.0
_SOURCES = {
    "budget": "declared as budget_s",
    "measured": f"the least p99 of up to {_ROUNDS} virtual runs, so that one stall does not count",
    "unfinished": "a job had run this long when measuring gave up",
    "unknown": "it never ran while measuring, and counts as nothing",
}

Measure = Annotated[
    float, typer.Option(metavar="S", help="Mission seconds over which to time unbudgeted tasks.")
]
Jitter = Annotated[float, typer.Option(metavar="N", help="How late any task may be woken, in µs.")]


class _Time(NamedTuple):
    span_s: float
    source: str


_UNKNOWN = _Time(0, "unknown")


def analyze(
    scenario: Scenario = None,
    overrides: Overrides = None,
    measure: Measure = 2.0,
    jitter_us: Jitter = 0.0,
    as_json: Json = False,
) -> None:
    """Say whether every task of a scenario can make its deadline."""
    import scheduler
    from flightsw.tasks.graph import graph

    if not 0 <= jitter_us <= 1e9:
        raise InputError(f"--jitter-us must lie between 0 and 1e9, not {jitter_us:g}")
    if not 1e-3 <= measure <= 3600:
        raise InputError(f"--measure must lie between 0.001 and 3600 s, not {measure:g}")
    settings = assignments(overrides)
    with contextlib.redirect_stdout(sys.stderr):  # what users' tasks print is not the result
        tasks, times, imu_rate_hz = _timed_tasks(scenario, settings, measure)
    analysis = scheduler.analyze(
        [replace(task, budget_s=max(times[task.name].span_s, 1e-9)) for task in tasks],
        jitter_s=dict.fromkeys(times, jitter_us / 1e6),
    )
    report = asdict(analysis) | graph(tasks, imu_rate_hz)
    for name, task in report["tasks"].items():
        task["source"] = times[name].source
    if as_json:
        print_json(report)
    else:
        print(printable("\n".join(_describe(report))))
    if not analysis.is_schedulable:
        raise typer.Exit(1)


def _timed_tasks(
    scenario: str | None, overrides: Mapping[str, Any], measure_s: float
) -> tuple[Sequence["Task"], dict[str, _Time], float]:
    """The flight's own tasks are timed without the user's, which run only if they must."""
    from flightsw import Flight
    from flightsw.scenario import load_scenario

    make = functools.partial(Flight, scenario, clock="virtual", endpoint=None, duration_s=measure_s)
    with contextlib.closing(make(overrides=overrides)) as unflown:
        tasks, imu_rate_hz = unflown.tasks, unflown.command("status")["imu_rate_hz"]
    is_steered = getattr(load_scenario(scenario, overrides).imu, "controls", None)
    times = {t.name: _Time(t.budget_s, "budget") for t in tasks if t.budget_s is not None}
    for settings in [overrides] if is_steered else ({**overrides, "tasks": []}, overrides):
        if any(task.name not in times for task in tasks):
            rounds = _fly(functools.partial(make, overrides=settings), measure_s)
            times = _measured(rounds) | times
            for name, stats in rounds[-1]["tasks"].items():
                if (running_s := stats["running_us"] / 1e6) > times.get(name, _UNKNOWN).span_s:
                    times[name] = _Time(running_s, "unfinished")
    times = {task.name: times.get(task.name, _UNKNOWN) for task in tasks}
    _require_a_verdict(tasks, times)
    return tasks, times, imu_rate_hz


def _fly(make: Callable[[], "Flight"], measure_s: float) -> list[dict[str, Any]]:
    """A round that is slower than real time settles the matter: it is cut short, and the last."""
    rounds: list[dict[str, Any]] = []
    while len(rounds) < _ROUNDS and all(summary["ended"] == "finished" for summary in rounds):
        with make() as flight, contextlib.suppress(TimeoutError):
            flight.wait(max(measure_s, _LEAST_WAIT_S))
        rounds.append(flight.wait())
    return rounds


def _measured(rounds: Sequence[Mapping[str, Any]]) -> dict[str, _Time]:
    least_us: dict[str, float] = {}
    for summary in rounds:
        for name, stats in summary["tasks"].items():
            if stats["failure"]:
                cause = stats["failure"].splitlines()[-1]
                raise InputError(f"task {name!r} failed while it was being timed: {cause}")
            if stats["runs"]:
                least_us[name] = min(least_us.get(name, math.inf), stats["execution"]["p99_us"])
    return {name: _Time(us / 1e6, "measured") for name, us in least_us.items()}


def _require_a_verdict(tasks: Sequence["Task"], times: Mapping[str, _Time]) -> None:
    """A time that is known only from below can show a failure, but never a success."""
    from scheduler.task import deadline_ns

    untimed = [task.name for task in tasks if times[task.name].source in ("unfinished", "unknown")]
    if untimed and all(times[task.name].span_s <= deadline_ns(task) / 1e9 for task in tasks):
        raise InputError(
            f"task {untimed[0]!r} could not be timed: give it a budget_s, or raise --measure"
        )


def _describe(report: Mapping[str, Any]) -> list[str]:
    tasks = report["tasks"]
    rows: list[tuple[str, ...]] = [
        ("", "thread", "Hz", "time from", "time ms", "blocking", "response", "deadline")
    ]
    for name, task in tasks.items():
        spans_s = (task[key] for key in ("execution_s", "blocking_s", "response_s", "deadline_s"))
        cells = ("unbounded" if span_s is None else f"{span_s * 1e3:.3f}" for span_s in spans_s)
        rate_hz = f"{task['rate_hz']:.2f}"
        rows.append((one_line(name), str(task["thread"]), rate_hz, task["source"], *cells))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sources = {task["source"] for task in tasks.values()}
    problems = [
        f"Task {name!r} cannot make its deadline: {task['problem']}."
        for name, task in tasks.items()
        if task["problem"]
    ]
    return [
        f"Utilisation {report['utilisation']:.2%} of one processor; the Liu-Layland bound for "
        f"{len(tasks)} tasks is {report['liu_layland_bound']:.2%}",
        "",
        *("  ".join(["", r[0].ljust(widths[0]), *map(str.rjust, r[1:], widths[1:])]) for r in rows),
        "",
        *(f"{source}: {meaning}" for source, meaning in _SOURCES.items() if source in sources),
        "",
        *_describe_graph(report),
        *(problems or ["Every task makes its deadline."]),
    ]


def _describe_graph(report: Mapping[str, Any]) -> list[str]:
    edges = [f"  {e['from'] or 'outside'} --{e['topic']}--> {e['to']}" for e in report["edges"]]
    chains = [f"  {c['delay_s'] * 1e3:9.3f} ms  {' > '.join(c['tasks'])}" for c in report["chains"]]
    heading = "The worst delay from a sample to the deadline of the last task:"
    return ["Who reads whom:", *edges, "", heading, *chains, ""] if edges else []
