"""The command line. A command parses, calls the library and prints.

Commands import what they need when they run, so that `--help` answers at once.
"""

import io
import logging
import os
import sys
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from flightsw.cli.analyze import analyze
from flightsw.cli.command import command
from flightsw.cli.inspect import inspect
from flightsw.cli.keys import keys
from flightsw.cli.listen import listen
from flightsw.cli.recordings import export, replay
from flightsw.cli.run import run
from flightsw.cli.smooth import smooth
from flightsw.cli.terminal import StandardError, printable
from flightsw.errors import InputError


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print("flightsw", version("flightsw"))
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, help="Print the version and exit.")


def _before_commands(_: Annotated[bool, _VERSION] = False) -> None:
    pass


def application() -> typer.Typer:
    app = typer.Typer(
        help="Multirate real-time flight software: strapdown navigation, published on ZeroMQ.",
        callback=_before_commands,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for function in (run, listen, inspect, command, analyze, replay, export, smooth, keys):
        app.command()(function)
    for entry in entry_points(group="flightsw.commands"):
        app.command(entry.name)(entry.load())
    return app


def main() -> None:
    # Our matrices are small, and OpenBLAS's idle threads spin on the cores that the flight needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # it may not be UTF-8, and ours has ° and µ
            stream.reconfigure(errors="backslashreplace")
    logging.basicConfig(handlers=[StandardError()], level=logging.WARNING)
    try:
        application()()
    except InputError as error:
        print(f"flightsw: error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:  # before any command has begun
        sys.exit(130)
