"""`flightsw monitor`."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from flightsw.cli.terminal import Endpoint, Keys, interruption
from flightsw.defaults import ENDPOINT

if TYPE_CHECKING:
    from hil.displays.watch import Watch

_SNAPSHOT_S = 1.0


def monitor(
    endpoint: Endpoint = ENDPOINT,
    keys: Keys = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Stop after S seconds.")
    ] = None,
) -> None:
    """Show the flight's state, the bus's health and events in the terminal."""
    with interruption() as signal:
        from hil.displays.monitor import lines
        from hil.displays.watch import Watch

        with closing(Watch(endpoint, keys)) as watch:
            end_s = math.inf if duration is None else time.monotonic() + duration

            def listen_for(span_s: float) -> bool:
                """Gives whether to go on."""
                until_s = min(end_s, time.monotonic() + span_s)
                while not signal.has_come and time.monotonic() < until_s:
                    watch.listen()
                return not signal.has_come and time.monotonic() < end_s

            if sys.stdout.isatty():
                _fill_screen(watch, listen_for)
            while True:
                goes_on = listen_for(_SNAPSHOT_S)
                snapshot = "\n".join(line.plain for line in lines(watch.view))
                print(snapshot.rstrip(), end="\n\n", flush=True)
                if not goes_on:
                    return


def _fill_screen(watch: "Watch", listen_for: Callable[[float], bool]) -> None:
    from rich.live import Live
    from rich.text import Text

    from hil.displays.monitor import lines

    # Drawing has a thread of its own, and the 5 ms that it may hold the GIL would show as latency.
    sys.setswitchinterval(1e-4)
    newline = Text("\n", no_wrap=True, overflow="ellipsis")
    with Live(get_renderable=lambda: newline.join(lines(watch.view)), screen=True):
        listen_for(math.inf)
