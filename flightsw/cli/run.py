"""`flightsw run`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from flightsw.cli.terminal import Endpoint, Json, interruption, print_json
from flightsw.defaults import ENDPOINT

if TYPE_CHECKING:
    from flightsw import Flight

_REFRESH_S = 0.5

Scenario = Annotated[
    str | None, typer.Argument(help="A TOML file, or the name of a built-in scenario.")
]
Duration = Annotated[float | None, typer.Option(metavar="S", help="Mission seconds to fly.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key.")
]
Clock = Annotated[str, typer.Option(metavar="realtime|virtual", help="What paces the flight.")]
WaitSubscribers = Annotated[
    int, typer.Option(metavar="N", help="Start once N subscribers are there.")
]


def run(
    scenario: Scenario = None,
    duration: Duration = None,
    clock: Clock = "realtime",
    endpoint: Endpoint = ENDPOINT,
    wait_subscribers: WaitSubscribers = 0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write DIR/<topic>.csv.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Fly a scenario and publish the solution."""
    with interruption() as signal:
        from flightsw import Flight
        from flightsw.scenario import parse_override

        flight = Flight(
            scenario,
            overrides=dict(map(parse_override, overrides or [])),
            duration_s=duration,
            clock=cast(Any, clock),
            endpoint=endpoint,
            wait_subscribers=wait_subscribers,
            out=out,
        )
        signal.calls(flight.stop)
        waiting = f", waiting for {wait_subscribers} to subscribe" if wait_subscribers else ""
        print(f"flightsw: publishing on {flight.endpoint}{waiting}", file=sys.stderr)
        with flight:
            summary = _watch(flight) if sys.stderr.isatty() else flight.wait()
        if as_json:
            print_json(summary)
        else:
            from flightsw.cli.summary import print_summary

            print_summary(summary)


def _watch(flight: "Flight") -> dict[str, Any]:
    from rich.console import Console
    from rich.live import Live

    from flightsw.cli.summary import progress

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
        while True:
            with contextlib.suppress(TimeoutError):
                return flight.wait(_REFRESH_S)
            live.update(progress(flight.status()), refresh=True)
