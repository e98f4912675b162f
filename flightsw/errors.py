"""The one exception that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from typing import Any


class InputError(ValueError):
    """Bad input. The text names the place, the cause and the remedy; the command line exits 2."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no `kind` we know, with the nearest one and the whole list."""
    names = sorted(known)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Known: {', '.join(names) or 'none'}"


def extra(module: str, name: str) -> Any:
    """Import an optional dependency, which the package's extra `name` installs."""
    try:
        return import_module(module)
    except ModuleNotFoundError:
        raise InputError(
            f"this needs the module {module.partition('.')[0]}, which is not installed. "
            f'Run: pip install "flightsw[{name}]"'
        ) from None
