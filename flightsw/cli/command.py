"""`flightsw command`."""

from typing import Annotated

import typer

from flightsw.bus.endpoints import COMMAND_ENDPOINT
from flightsw.cli.terminal import Json, Keys, assignments, print_json
from flightsw.errors import InputError


def command(
    name: Annotated[
        str,
        typer.Argument(
            help="status, pause, resume, step, reset, set-position, "
            "accept, reject, override, set, enable, disable, stop, or one that a task declares."
        ),
    ],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE", help="Such as samples=10.")
    ] = None,
    endpoint: Annotated[
        str, typer.Option(metavar="E", help="The flight's command socket.")
    ] = COMMAND_ENDPOINT,
    keys: Keys = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", min=0, max=3600, help="How long to wait.")
    ] = 5.0,
    as_json: Json = False,
) -> None:
    """Send a command to a running flight."""
    from flightsw.bus import requests

    values = assignments(arguments)
    if clash := values.keys() & {"endpoint", "keys", "timeout_s"}:
        raise InputError(f"{clash.pop()} is not an argument of a command")
    try:
        reply = requests.command(name, endpoint=endpoint, keys=keys, timeout_s=timeout, **values)
    except TimeoutError as error:
        raise InputError(f"{error}. Is one running, and is this its command socket?") from None
    if as_json:
        print_json(reply)
    elif name == "status":
        from flightsw.cli.summary import print_status

        print_status(reply)
    else:
        print(f"{name}: takes effect at {reply['time_s']:.6f} s")
