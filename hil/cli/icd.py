"""`flightsw icd`."""

import sys
from typing import Annotated

import typer

from flightsw.cli.terminal import Scenario


def icd(
    scenario: Scenario = None,
    form: Annotated[
        str, typer.Option("--format", metavar="markdown|json-schema|c", help="What to print.")
    ] = "markdown",
    layout: Annotated[
        str | None, typer.Option(metavar="FILE", help="Describe this layout, in place of the bus.")
    ] = None,
) -> None:
    """Print the interface control document, with a scenario's rates and topics if one is given."""
    import hil

    sys.stdout.buffer.write(hil.icd(scenario, format=form, layout=layout).encode())
