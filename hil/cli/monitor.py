"""`flightsw monitor`."""

import math
import sys
import time
from contextlib import closing

from flightsw.bus.endpoints import ENDPOINT
from flightsw.cli.terminal import Endpoint, Keys, StopAfter, interruption

_SNAPSHOT_S = 1.0


def monitor(
    endpoint: Endpoint = ENDPOINT,
    keys: Keys = None,
    duration: StopAfter = None,
) -> None:
    """Show the flight's state, the bus's health and events in the terminal."""
    with interruption() as signal:
        from hil.displays.monitor import full_screen, lines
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
                with full_screen(watch):
                    listen_for(math.inf)
            while True:
                goes_on = listen_for(_SNAPSHOT_S)
                snapshot = "\n".join(line.plain for line in lines(watch.view))
                print(snapshot.rstrip(), end="\n\n", flush=True)
                if not goes_on:
                    return
