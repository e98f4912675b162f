"""The one exception that bad input raises."""

import contextlib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from importlib import import_module
from typing import Any

__all__ = ["BadKey", "InputError", "at_key", "explaining", "extra", "unknown"]


class InputError(ValueError):
    """Bad input. The text names the place, the cause and the remedy; the command line exits 2."""


class BadKey(InputError):
    """A fault at one key, whose line the loader of the file can then look up."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}" if key else cause)
        self.key = key
        """The dotted key, such as "imu.rate_hz"."""
        self.cause = cause
        """What is wrong with it, and the remedy."""

    def __reduce__(self) -> tuple[Any, ...]:
        return BadKey, (self.key, self.cause)


@contextlib.contextmanager
def as_input_errors(kind: type[Exception] = InputError, key: str = "") -> Iterator[None]:
    """An error of this kind in this context is bad input, at the key if there is one."""
    try:
        yield
    except kind as error:
        raise (BadKey(key, str(error)) if key else InputError(str(error))) from None


def at_key(key: str) -> contextlib.AbstractContextManager[None]:
    """A context in which an `InputError` gains the name of this key."""
    return as_input_errors(key=key)


@contextlib.contextmanager
def explaining(attempt: str) -> Iterator[None]:
    """An `OSError` in this context is bad input: the attempt, and then the system's words."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{attempt}: {error.strerror or error}") from None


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
