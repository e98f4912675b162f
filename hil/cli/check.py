"""`flightsw check`."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from flightsw.bus.endpoints import ENDPOINT
from flightsw.cli.terminal import (
    GeoidSeparation,
    Interruption,
    Json,
    Keys,
    Overwrite,
    interruption,
    print_json,
    printable,
)


def check(
    recording: Annotated[
        Path | None,
        typer.Argument(help="An MCAP, Chapter 10, NMEA or ARINC 429 file. [default: the bus]"),
    ] = None,
    endpoint: Annotated[
        str | None, typer.Option(metavar="E", help=f"The bus's address. [default: {ENDPOINT}]")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds to judge. [default: 5, or the file]")
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Override the built-in limits.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    keys: Keys = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="Declares the types of users' topics.")
    ] = None,
    protocol: Annotated[
        str | None, typer.Option(metavar="arinc429|chapter10|nmea", help="What equipment speaks.")
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The layout of a udp:// endpoint's datagrams."),
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE.mcap", help="Our recording of the same flight.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="ARINC 429 labels' settings, in TOML.")
    ] = None,
    channel: Annotated[
        int | None, typer.Option(metavar="N", help="Judge only this channel of Chapter 10.")
    ] = None,
    baud: Annotated[
        int | None, typer.Option(metavar="N", help="A serial port's rate. [default: 38400]")
    ] = None,
    geoid_separation: GeoidSeparation = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow listening beyond loopback.")
    ] = False,
) -> None:
    """Judge a publisher, a recording or an inertial unit's bus against its interface."""
    # Ctrl-C ends the listening with a failure, and the reading of a file with no verdict.
    with contextlib.nullcontext(Interruption()) if recording else interruption() as signal:
        import hil

        result = hil.check(
            recording,
            endpoint=endpoint,
            duration_s=duration,
            profile=profile,
            junit=junit,
            keys=keys,
            overwrite=overwrite,
            scenario=scenario,
            protocol=protocol,
            layout=layout,
            reference=reference,
            settings=settings,
            channel=channel,
            baud=baud,
            insecure=insecure,
            geoid_separation_m=geoid_separation,
            should_stop=lambda: signal.has_come,
        )
    if as_json:
        print_json(result)
    else:
        print(printable("\n".join(_lines(result))))
    if not result["ok"]:
        raise typer.Exit(1)


def _lines(result: dict[str, Any]) -> list[str]:
    lines = [f"{result['source']}: {result['messages']} messages in {result['duration_s']:.1f} s"]
    width, topic = max(len(row["topic"]) for row in result["checks"]), None
    for row in result["checks"]:
        if row["topic"] != topic:
            lines.append("")
        topic, verdict = row["topic"], row["verdict"].replace("fail", "FAIL")
        lines.append(f"{topic:<{width}}  {row['check']:<10}  {verdict:<10}  {row['detail']}")
    count = Counter(row["verdict"] for row in result["checks"])
    passed = f"PASS: {count['pass']} checks, and {count['not judged']} not judged"
    failed = f"FAIL: {', '.join(result['failures'])}"
    return [*lines, "", *result["notes"], passed if result["ok"] else failed]
