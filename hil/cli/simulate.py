"""`flightsw simulate`."""

import contextlib
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from flightsw.cli.terminal import (
    Duration,
    GeoidSeparation,
    Json,
    Keys,
    Overrides,
    Overwrite,
    Scenario,
    assignments,
    print_json,
    printable,
)
from flightsw.errors import InputError

_TARGETS = (
    "A folder; tcp://HOST:PORT or ipc://PATH for zmq; udp://HOST:PORT for MAVLink or a layout; "
    "or serial:///dev/PORT for VectorNav frames."
)


def simulate(
    to: Annotated[str, typer.Option(metavar="TARGET", help=_TARGETS)],
    scenario: Scenario = None,
    duration: Duration = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Mission seconds for each real one.")
    ] = None,
    unpaced: Annotated[
        bool, typer.Option("--unpaced", help="Send as fast as the wire takes it.")
    ] = False,
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Wait for the flight's answer to each message.")
    ] = False,
    keys: Keys = None,
    baud: Annotated[
        int | None, typer.Option(metavar="N", help="The serial port's rate. [default: 115200]")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long to wait for the receiver.")
    ] = 10.0,
    layout: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Send udp:// this layout's datagrams.")
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow a layout's target beyond loopback.")
    ] = False,
    geoid_separation: GeoidSeparation = None,
    overrides: Overrides = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Play a simulated flight into files, or onto a wire in real time."""
    import hil

    if unpaced and speed is not None:
        raise InputError("give --speed or --unpaced, not both")
    try:
        with contextlib.redirect_stdout(sys.stderr):  # what a user's function prints is no result
            summary = hil.simulate(
                scenario,
                to=to,
                overrides=assignments(overrides),
                duration_s=duration,
                speed=math.inf if unpaced else speed,
                lockstep=lockstep,
                keys=keys,
                baud=baud,
                overwrite=overwrite,
                timeout_s=timeout,
                layout=layout,
                insecure=insecure,
                geoid_separation_m=geoid_separation,
            )
    except TimeoutError as error:
        print(f"flightsw: error: {printable(str(error))}", file=sys.stderr)
        raise typer.Exit(1) from None
    if as_json:
        print_json(summary)
    else:
        counts = ", ".join(f"{count:,} {topic}" for topic, count in summary["sent"].items())
        print(f"Played to {printable(to)}: {counts or 'nothing'}")
