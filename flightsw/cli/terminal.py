"""What every command shares: safe text, warnings, signals and the usual options."""

import contextlib
import json
import logging
import re
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

__all__ = [
    "Duration", "Endpoint", "GeoidSeparation", "Interruption", "Json", "Keys", "Overrides",
    "Overwrite", "Scenario", "StopAfter", "Variation",
    "assignments", "interruption", "print_json", "printable",
]  # fmt: skip

GeoidSeparation = Annotated[
    float | None,
    typer.Option(metavar="M", help="Sea level's height above the ellipsoid. [default: EGM96's]"),
]
Variation = Annotated[
    float | None,
    typer.Option(metavar="DEG", help="Magnetic north's bearing. [default: the magnetic model's]"),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Endpoint = Annotated[str, typer.Option(metavar="E", help="The bus's ZeroMQ address.")]
Keys = Annotated[Path | None, typer.Option(metavar="DIR", help="CURVE keys from `flightsw keys`.")]
Insecure = Annotated[
    bool, typer.Option("--insecure", help="Allow a bind beyond loopback without keys.")
]
Scenario = Annotated[
    str | None, typer.Argument(help="A TOML file, a log, or the name of a built-in scenario.")
]
Duration = Annotated[float | None, typer.Option(metavar="S", help="Mission seconds to fly.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key.")
]
Clock = Annotated[
    str, typer.Option(metavar="realtime|virtual|external", help="What paces the flight.")
]
WaitSubscribers = Annotated[
    int, typer.Option(metavar="N", help="Start once N subscribers are there.")
]
Speed = Annotated[float, typer.Option(metavar="X", help="Mission seconds for each real one.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace files in the way, except inputs.")
]
Topics = Annotated[
    str | None, typer.Option(metavar="A,B", help="Write only these topics. [default: all]")
]
StopAfter = Annotated[float | None, typer.Option(metavar="S", min=0, help="Stop after S seconds.")]
_OBEYED = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
"""Controls, overrides of the writing direction, and the bytes of a name that is not UTF-8."""


def assignments(texts: list[str] | None) -> dict[str, Any]:
    """From KEY=VALUE arguments."""
    from flightsw.config import parse_assignment

    return dict(map(parse_assignment, texts or []))


def names_in(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def printable(text: str) -> str:
    """Text from a file or a wire, with nothing left in it that a terminal would obey."""
    return _OBEYED.sub(lambda match: ascii(match[0])[1:-1], text)


def one_line(text: str) -> str:
    """`printable`, for a name that must not begin a line of its own."""
    return printable(text).replace("\n", "\\n")


def print_json(result: Any) -> None:
    """Print a command's result as `--json` does."""
    print(json.dumps(result, indent=2))


class StandardError(logging.Handler):
    """Looks up `sys.stderr` for each line, since a live table replaces it."""

    _last = ""

    def emit(self, record: logging.LogRecord) -> None:
        line = f"flightsw: {record.levelname.lower()}: {printable(record.getMessage())}"
        if line != self._last:  # a command that flies a scenario several times warns once
            self._last = line
            with contextlib.suppress(OSError):
                print(line, file=sys.stderr)


class Interruption:
    """Ctrl-C or SIGTERM, as a request to finish properly."""

    def __init__(self) -> None:
        self.has_come = False
        """Whether either signal has come."""
        self._action: Callable[[], None] = lambda: None
        self._again: Callable[[], None] = lambda: None

    def calls(self, action: Callable[[], None], again: Callable[[], None] | None = None) -> None:
        """Run `action` when it comes, or now if it has; and `again` when another does."""
        self._action, self._again = action, again or action
        if self.has_come:
            action()

    def _handle(self, *_: object) -> None:
        action, self.has_come = self._again if self.has_come else self._action, True
        action()


@contextlib.contextmanager
def interruption() -> Iterator[Interruption]:
    """A context that catches SIGINT and SIGTERM, so that a command can end in good order."""
    caught = Interruption()
    before = {s: signal.signal(s, caught._handle) for s in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
