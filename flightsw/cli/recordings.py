"""`flightsw replay` and `flightsw export`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from flightsw.bus.endpoints import ENDPOINT
from flightsw.cli.terminal import (
    Clock,
    Endpoint,
    GeoidSeparation,
    Insecure,
    Json,
    Keys,
    Overrides,
    Overwrite,
    Speed,
    Topics,
    WaitSubscribers,
    assignments,
    interruption,
    names_in,
    print_json,
    printable,
)

File = Annotated[Path, typer.Argument(help="A recording made with run --record.")]


def replay(
    file: File,
    verify: Annotated[
        bool, typer.Option("--verify", help="Recompute the outputs instead of publishing them.")
    ] = False,
    clock: Clock = "realtime",
    speed: Speed = 1.0,
    endpoint: Endpoint = ENDPOINT,
    keys: Keys = None,
    insecure: Insecure = False,
    wait_subscribers: WaitSubscribers = 0,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Verify, and run this scenario's tasks on the inputs."),
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Publish a recording again, or verify it."""
    import flightsw

    if overrides and not scenario:
        raise flightsw.InputError("--set changes the keys of a --scenario. Give one")
    if verify or scenario:
        with contextlib.redirect_stdout(sys.stderr):  # what users' tasks print is not the result
            result = flightsw.verify(file, scenario=scenario, overrides=assignments(overrides))
        _report(result, as_json)
        return
    with interruption() as signal:
        counts = flightsw.replay(
            file,
            clock=cast(Any, clock),
            speed=speed,
            endpoint=endpoint,
            keys=keys,
            insecure=insecure,
            wait_subscribers=wait_subscribers,
            on_bound=lambda bound: print(
                f"flightsw: publishing on {printable(bound)}", file=sys.stderr
            ),
            should_stop=lambda: signal.has_come,
        )
    _print_counts("Published", counts, as_json)


def export(
    file: Annotated[Path, typer.Argument(help="A recording; or for a map, any track.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write DIR/<topic>.csv.")] = None,
    foxglove: Annotated[
        Path | None, typer.Option(metavar="FILE.mcap", help="Write MCAP with JSON messages.")
    ] = None,
    ros: Annotated[
        Path | None, typer.Option(metavar="FILE.mcap", help="Write MCAP with ROS 2 messages.")
    ] = None,
    geojson: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the track.")] = None,
    kml: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the track.")] = None,
    topics: Topics = None,
    geoid_separation: GeoidSeparation = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Convert a recording to CSV, for Foxglove or ROS, or for a map."""
    import flightsw

    counts = flightsw.export(
        file,
        out=out,
        foxglove=foxglove,
        ros=ros,
        geojson=geojson,
        kml=kml,
        topics=names_in(topics),
        geoid_separation_m=geoid_separation,
        overwrite=overwrite,
    )
    _print_counts("Exported", counts, as_json)


def _report(result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
    elif result["ok"]:
        _print_counts("Recomputed, bit for bit,", result["messages"], as_json)
    else:
        print(f"First difference: {printable(result['difference'])}")
    if not result["ok"]:
        raise typer.Exit(1)


def _print_counts(verb: str, counts: dict[str, int], as_json: bool) -> None:
    if as_json:
        print_json({"messages": counts})
    else:
        each = ", ".join(f"{count:,} {topic}" for topic, count in counts.items())
        print(f"{verb} {sum(counts.values()):,} messages: {each or 'none'}")
