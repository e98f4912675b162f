"""`flightsw report`."""

from pathlib import Path
from typing import Annotated

import typer

from flightsw.cli.terminal import Overwrite, printable


def report(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A recording, or a campaign's folder.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="The page. [default: beside the source]"),
    ] = None,
    png: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the plots as PNG files.")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The flight's trace, to show single jobs.")
    ] = None,
    overwrite: Overwrite = False,
    no_smooth: Annotated[
        bool, typer.Option("--no-smooth", help="Leave out the smoothed track, which takes time.")
    ] = False,
) -> None:
    """Plot a recording or a campaign, as one HTML page or as pictures."""
    import hil

    for file in hil.report(
        source, out=out, png=png, trace=trace, overwrite=overwrite, smooth=not no_smooth
    ):
        print(f"Wrote {printable(str(file))}")
