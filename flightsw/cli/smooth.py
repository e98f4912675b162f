"""`flightsw smooth`."""

import contextlib
import signal
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from flightsw.cli.terminal import (
    Duration,
    Json,
    Overrides,
    Overwrite,
    assignments,
    one_line,
    print_json,
)

_LINE_S = 10.0
"""Between reports, where they cannot replace each other."""


def smooth(
    scenario: Annotated[str, typer.Argument(help="A scenario, a log with aids, or a recording.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write the track.")],
    rate: Annotated[float, typer.Option(metavar="HZ", help="Rows a second, up to 50.")] = 10.0,
    duration: Duration = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the best track that a whole aided flight allows."""
    import flightsw

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # which removes its temporary files
    with contextlib.redirect_stdout(sys.stderr), contextlib.closing(_Progress()) as progress:
        track = flightsw.smooth(
            scenario,
            out=out,
            rate_hz=rate,
            duration_s=duration,
            overrides=assignments(overrides),
            overwrite=overwrite,
            progress=progress,
        )
    first_s, last_s = (float(track[at]["time_s"]) for at in (0, -1))
    valid = int(track["valid"].sum())
    if as_json:
        spans = {"from_s": first_s, "until_s": last_s}
        print_json({"out": str(out), "rows": len(track), "valid_rows": valid, **spans})
    else:
        rows = f"{len(track):,} rows of {one_line(str(out))}; {valid:,} are valid"
        print(f"Smoothed {last_s - first_s:,.1f} s into {rows}")


class _Progress:
    def __init__(self) -> None:
        self._is_terminal, self._stage, self._said_s = sys.stderr.isatty(), "", 0.0

    def __call__(self, stage: str, done_s: float, total_s: float | None) -> None:
        text = f"flightsw: {stage}: {done_s:,.0f}{f' of {total_s:,.0f}' if total_s else ''} s"
        if self._is_terminal:
            print(f"\x1b[K{text}", end="\r", file=sys.stderr, flush=True)
        elif stage != self._stage or time.monotonic() > self._said_s + _LINE_S:
            self._stage, self._said_s = stage, time.monotonic()
            print(text, file=sys.stderr)

    def close(self) -> None:
        print("\x1b[K" * self._is_terminal, end="", file=sys.stderr)
