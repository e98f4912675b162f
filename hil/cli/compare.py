"""`flightsw compare`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from flightsw.cli.terminal import Json, Overwrite, assignments, print_json

_UNITS = {"m": "m", "mps": "m/s", "deg": "°"}


def compare(
    a: Annotated[Path, typer.Argument(help="A recording, a table of states or a receiver's log.")],
    b: Annotated[Path, typer.Argument(help="Another, of the same flight.")],
    offset: Annotated[
        float | None, typer.Option(metavar="S", help="Add this to B's times.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Fail past this, as position_rms_m=2; repeatable."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Plot them.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Give the differences between two tracks, and any offset between their times."""
    import hil

    limits = assignments(limit)
    result = hil.compare(a, b, offset_s=offset, limits=limits, plot=plot, overwrite=overwrite)
    if as_json:
        print_json(result)
    else:
        print(*_lines(result, limits), sep="\n")
    if not result["ok"]:
        raise typer.Exit(1)


def _lines(result: dict[str, Any], limits: dict[str, float]) -> Iterator[str]:
    figures, used_s, found_s = result["differences"], result["offset_s"], result["found_offset_s"]
    shifted = f", with {used_s:+.3f} s added to B's" if used_s else ""
    span_s = result["until_s"] - result["from_s"]
    yield f"B less A at {result['rows']:,} times over {span_s:,.1f} s{shifted}"
    yield f"{'':16}{'RMS':>10}{'Largest':>10}"
    for key in (key for key in figures if "_rms_" in key):
        name, _, unit = key.split("_")
        largest = figures[key.replace("_rms_", "_max_")]
        yield f"{f'{name}, {_UNITS[unit]}':16}{figures[key]:10.3g}{largest:10.3g}"
    if found_s is not None and abs(found_s - used_s) >= 5e-4:
        yield f"They agree best with {found_s:+.3f} s added to B's times: --offset {found_s:.4f}"
    elif not used_s:
        yield "No offset in time shows."
    figures = figures | {"offset_s": found_s}
    for key in result["failures"]:
        value = f"is {figures[key]:.3g}" if key in figures else "cannot be measured"
        yield f"FAIL: {key} {value}, and the limit is {limits[key]:g}"
    if limits and result["ok"]:
        yield "PASS"
