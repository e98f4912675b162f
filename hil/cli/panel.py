"""`flightsw panel`."""

import sys
from contextlib import closing
from typing import Annotated

import typer

from flightsw.bus.endpoints import ENDPOINT
from flightsw.cli.terminal import Endpoint, Keys, Variation, interruption


def panel(
    endpoint: Endpoint = ENDPOINT,
    keys: Keys = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The page's port; 0 for any.")
    ] = 9880,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The page's IPv4 address or host name.")
    ] = "127.0.0.1",
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow a --host beyond loopback.")
    ] = False,
    variation: Variation = None,
) -> None:
    """Serve flight instruments and the bus's health as a web page."""
    with interruption() as signal:
        from hil.displays.server import serving
        from hil.displays.watch import Watch
        from hil.gateways.translator import variation_of

        with (
            serving(host, port, insecure=insecure) as server,
            closing(Watch(endpoint, keys, variation_of(variation))) as watch,
        ):
            print(f"flightsw: the panel is at {server.url}; Ctrl-C stops", file=sys.stderr)
            while not signal.has_come:
                watch.listen()
                server.show(watch.view)
