"""`flightsw run`."""

import contextlib
import functools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from flightsw.bus.endpoints import COMMAND_ENDPOINT, ENDPOINT, INPUT_ENDPOINT
from flightsw.cli.terminal import (
    Clock,
    Duration,
    Endpoint,
    Insecure,
    Json,
    Keys,
    Overrides,
    Overwrite,
    Scenario,
    Speed,
    Topics,
    WaitSubscribers,
    assignments,
    interruption,
    names_in,
    one_line,
    print_json,
)

if TYPE_CHECKING:
    from flightsw import Flight

_REFRESH_S = 0.5


def run(
    scenario: Scenario = None,
    duration: Duration = None,
    clock: Clock = "realtime",
    endpoint: Endpoint = ENDPOINT,
    keys: Keys = None,
    insecure: Insecure = False,
    wait_subscribers: WaitSubscribers = 0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write DIR/<topic>.csv.")] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE.mcap", help="Record every input and output.")
    ] = None,
    topics: Topics = None,
    overwrite: Overwrite = False,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every job, for Perfetto.")
    ] = None,
    speed: Speed = 1.0,
    cpu: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Pin the tasks to this CPU; repeatable.")
    ] = None,
    require_realtime: Annotated[
        bool, typer.Option("--require-realtime", help="Refuse to run without SCHED_FIFO.")
    ] = False,
    command_endpoint: Annotated[
        str | None,
        typer.Option(metavar="E", help=f"Where to take commands. [default: {COMMAND_ENDPOINT}]"),
    ] = None,
    input_endpoint: Annotated[
        str, typer.Option(metavar="E", help="Where to take the scenario's input topics.")
    ] = INPUT_ENDPOINT,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Fly a scenario and publish the solution."""
    # What users' tasks print must not get into the JSON.
    prints = contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout)
    with interruption() as signal:
        from flightsw import Flight
        from flightsw.bus.sockets import AddressInUse

        make_flight = functools.partial(
            Flight,
            scenario,
            overrides=assignments(overrides),
            duration_s=duration,
            clock=cast(Any, clock),
            speed=speed,
            cpus=cpu or (),
            require_realtime=require_realtime,
            endpoint=endpoint,
            input_endpoint=input_endpoint,
            keys=keys,
            insecure=insecure,
            wait_subscribers=wait_subscribers,
            out=out,
            record=record,
            overwrite=overwrite,
            trace=trace,
            topics=names_in(topics),
        )
        with prints:
            try:
                flight = make_flight(command_endpoint=command_endpoint or COMMAND_ENDPOINT)
            except AddressInUse as error:  # a second flight need not be told a second port
                if command_endpoint or error.endpoint != COMMAND_ENDPOINT:
                    raise
                flight = make_flight(command_endpoint="tcp://127.0.0.1:*")
            signal.calls(flight.stop, again=functools.partial(flight.stop, wait_for_files=False))
            where = f"publishing on {flight.endpoint}, commands on {flight.command_endpoint}"
            where += f", samples on {flight.source_endpoint}" if flight.source_endpoint else ""
            where += f", inputs on {flight.input_endpoint}" if flight.input_endpoint else ""
            waiting = f", waiting for {wait_subscribers} to subscribe" if wait_subscribers else ""
            print(f"flightsw: {one_line(where)}{waiting}", file=sys.stderr)
            with flight:
                summary = _watch(flight) if sys.stderr.isatty() else flight.wait()
        _print(summary, as_json)


def _print(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(summary)
    else:
        from flightsw.cli.summary import print_summary

        print_summary(summary)
    for problem in summary["problems"]:
        print(f"flightsw: error: {one_line(problem)}", file=sys.stderr)
    if not summary["ok"]:
        raise typer.Exit(1)


def _watch(flight: "Flight") -> dict[str, Any]:
    from rich.console import Console
    from rich.live import Live

    from flightsw.cli.summary import progress

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
        while True:
            with contextlib.suppress(TimeoutError):
                return flight.wait(_REFRESH_S)
            live.update(progress(flight.command("status")), refresh=True)
