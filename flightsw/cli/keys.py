"""`flightsw keys`."""

from pathlib import Path
from typing import Annotated

import typer


def keys(folder: Annotated[Path, typer.Argument(help="Where to write them.")]) -> None:
    """Make the CURVE keys for a bench that spans machines."""
    from flightsw.bus.keys import make_keys

    make_keys(folder)
    print(f"Wrote the keys in {folder}. Give each command --keys {folder}.")
    print("The flight needs server.key_secret and client.key; a client, the other two.")
