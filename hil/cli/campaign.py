"""`flightsw campaign`."""

import contextlib
import json
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from flightsw.cli.terminal import Duration, Json, Overrides, assignments, print_json, printable
from flightsw.errors import InputError

_LINE_EVERY_S = 5.0
_FAILURES_SHOWN = 5


def campaign(
    scenario: Annotated[
        str, typer.Argument(help="A TOML file, or the name of a built-in scenario.")
    ],
    runs: Annotated[int, typer.Option(metavar="N", help="Seeded runs for each point.")],
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Values for a scenario key; repeatable."),
    ] = None,
    overrides: Overrides = None,
    duration: Duration = None,
    every: Annotated[float, typer.Option(metavar="S", help="The time between scores.")] = 1.0,
    measure: Annotated[
        list[str] | None,
        typer.Option(metavar="TOPIC.FIELD", help="Score a task's field too; repeatable."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the runs there, or resume them.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at once. [default: one for each core]")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to fly the runs.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fly a simulated scenario many times, for the statistics of its errors."""
    import hil
    from hil.campaigns.campaign import Interrupted
    from hil.campaigns.workers import dask_cluster

    sweeps, executor = _sweeps(sweep or []), None
    with contextlib.ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):  # a background job starts deaf to SIGINT
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))  # for a user's prints
        if cluster is not None:
            executor, threads = stack.enter_context(dask_cluster(cluster))
            workers = threads if workers is None else workers
        try:
            summary = hil.campaign(
                scenario,
                runs,
                sweeps=sweeps,
                overrides=assignments(overrides),
                duration_s=duration,
                every_s=every,
                measures=measure or (),
                out=out,
                workers=workers,
                executor=executor,
                progress=stack.enter_context(_bar() if sys.stderr.isatty() else _lines()),
            )
        except Interrupted as interruption:
            summary = interruption.summary
    if as_json:
        print_json(summary)
    else:
        print("\n\n".join(printable("\n".join(_report(point))) for point in summary["points"]))
    if missing := sum(runs - point["runs"] for point in summary["points"]):
        remedy = "The same command flies them" if out else "With --out, a campaign can be resumed"
        total = runs * len(summary["points"])
        print(f"flightsw: {missing:,} of {total:,} runs are missing. {remedy}", file=sys.stderr)
        raise typer.Exit(1)


def _sweeps(texts: list[str]) -> dict[str, list[Any]]:
    """The values are a TOML list without its brackets, or else text between commas."""
    from flightsw.config import parse_assignment

    sweeps = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        words = [word.strip() for word in values.split(",")]
        if not (key and all(words)):
            raise InputError(f"--sweep: write KEY=V1,V2, not {text!r}")
        if key in sweeps:
            raise InputError(f"--sweep: {key} is swept twice; give all its values in one")
        _, listed = parse_assignment(f"{key}=[{values}]")
        is_toml = isinstance(listed, list)
        sweeps[key] = listed if is_toml else [parse_assignment(f"{key}={w}")[1] for w in words]
    return sweeps


@contextlib.contextmanager
def _bar() -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Runs", total=None)
        yield lambda ended, total: bar.update(task, completed=ended, total=total)


@contextlib.contextmanager
def _lines() -> Iterator[Callable[[int, int], None]]:
    due_s = 0.0

    def show(ended: int, total: int) -> None:
        nonlocal due_s
        if ended == total or time.monotonic() >= due_s:
            print(f"flightsw: {ended:,} of {total:,} runs", file=sys.stderr)
            if ended:
                due_s = time.monotonic() + _LINE_EVERY_S

    yield show


def _report(point: dict[str, Any]) -> Iterator[str]:
    final, failures = point["final"], point["failures"]
    settings = "".join(f"{key} = {json.dumps(value)}, " for key, value in point["settings"].items())
    valid = f", {final['valid_runs']:,} valid" if final["valid_runs"] < point["runs"] else ""
    cep = "" if final["cep_m"] is None else f": CEP {final['cep_m']:.4g} m"
    runs = "1 run" if point["runs"] == 1 else f"{point['runs']:,} runs"
    yield f"{settings}{runs}{valid}, at {final['time_s']:.12g} s{cep}"
    if final["valid_runs"]:
        width = max(map(len, final["errors"])) + 2
        yield " " * width + "".join(f"{name:>11}" for name in final["errors"]["horizontal_m"])
        for measure, figures in final["errors"].items():
            yield f"  {measure}".ljust(width) + "".join(
                f"{math.nan if figure is None else figure:11.4g}" for figure in figures.values()
            )
    for failure in failures[:_FAILURES_SHOWN]:
        yield f"  run {failure['run']} failed: {failure['error']}"
    if len(failures) > _FAILURES_SHOWN:
        yield f"  and {len(failures) - _FAILURES_SHOWN:,} more, which --json lists"
