"""The gate for every file that a command writes.

A command lists all its destinations, and has them checked before it touches the first.
"""

import contextlib
import errno
import json
import os
import stat
import tempfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from flightsw.errors import InputError, explaining

__all__ = ["Destination", "Ledger", "begins_with", "check_destinations", "files_in", "head_of"]

_HEAD_BYTES = 1 << 16


class Destination(NamedTuple):
    """A file that a command means to write."""

    path: Path
    """Where it is to be."""
    is_ours: Callable[[Path], bool] = lambda path: False
    """Whether a file that is there is an earlier result, which may be replaced unasked."""
    makes_folder: bool = False
    """Whether the command makes its folder if that is missing."""


def check_destinations(
    destinations: Iterable[Destination], inputs: Iterable[object], *, overwrite: bool
) -> None:
    """Raise `InputError` unless all can be written with nothing lost.

    Whatever among `inputs` is not the name of a file is passed over.
    """
    wanted = list(destinations)
    taken = {_identity(path): path for path in map(Path, map(str, filter(_is_file, inputs)))}
    folders = {f for d in wanted if d.makes_folder for f in _real(d.path.absolute()).parents}
    claimed: set[object] = set(folders)
    for path, is_ours, _ in wanted:
        with explaining(f"cannot write {path}"):
            if (identity := _identity(path)) in taken:
                alias = "" if taken[identity] == path else f", {taken[identity]}"
                raise InputError(f"{path} is an input of this run{alias}. Choose another name")
            if identity in claimed:
                raise InputError(f"{path} is asked for twice. Give each result its own name")
            if not (real := _real(path)).exists():
                _try_creating(real, real.parent in folders)
            elif real.is_file():
                if not (overwrite or not real.stat().st_size or is_ours(real)):
                    raise InputError(
                        f"{path} exists, and is not a result that flightsw replaces. "
                        "Choose another name, or pass --overwrite"
                    )
                os.close(os.open(real, os.O_WRONLY))
            elif real.is_dir() or real.is_socket():
                raise OSError(0, "Is a directory" if real.is_dir() else "Is a socket")
            else:
                continue  # a device or a pipe holds nothing, and may be named twice
            claimed.add(identity)


def begins_with(*beginnings: str) -> Callable[[Path], bool]:
    """A test of whether a file begins with any of these texts."""
    return lambda path: head_of(path).startswith(tuple(text.encode() for text in beginnings))


def head_of(path: Path) -> bytes:
    """A file's first bytes."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def files_in(folder: str | Path | None) -> list[Path]:
    """Everything in a folder, or nothing for None."""
    return [] if folder is None else list(Path(folder).glob("*"))


def refuse_to_replace_with_socket(name: str) -> None:
    """ZeroMQ removes whatever has the name of an `ipc://` endpoint."""
    with contextlib.suppress(OSError):
        if not stat.S_ISSOCK(os.lstat(name).st_mode):
            raise InputError(
                f"cannot bind ipc://{name}: that would replace the file. Choose another name"
            )


class Ledger:
    """Remembers the files in a folder that flightsw wrote, where a user's could look the same."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / ".flightsw-files"
        self.destination = Destination(self._path, begins_with('{"flightsw": '), makes_folder=True)
        """The ledger's own file."""
        self._marks: dict[str, object] = {}
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            self._marks = dict(json.loads(self._path.read_bytes())["flightsw"])

    @property
    def is_kept(self) -> bool:
        """Whether the folder has a ledger yet."""
        return self._path.exists()

    def has(self, path: Path) -> bool:
        """Whether it is as flightsw left it."""
        return self._marks.get(path.name) == _mark(path)

    def add(self, paths: Iterable[Path]) -> None:
        """Remember these files as they are now."""
        self._marks |= {path.name: _mark(path) for path in paths if path.is_file()}
        self._path.write_text(json.dumps({"flightsw": self._marks}) + "\n")


def _mark(path: Path) -> list[int]:
    return [path.stat().st_size, zlib.crc32(head_of(path))]


def _is_file(name: object) -> bool:
    """Unlike `Path.is_file`, it does not raise at a name that is too long."""
    return isinstance(name, str | Path) and os.path.isfile(name)  # noqa: PTH113


def _real(path: Path) -> Path:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not the name of a file")
    return Path(os.path.realpath(path))


def _identity(path: Path) -> object:
    """The same for every name of one file, hard links too."""
    real = _real(path)
    return ((status := real.stat()).st_dev, status.st_ino) if real.exists() else real


def _try_creating(path: Path, makes_folder: bool) -> None:
    if makes_folder and not path.parent.exists():
        nearest = next(parent for parent in path.parents if parent.exists())
        if not nearest.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, f"{nearest} is not a folder")
        tempfile.TemporaryFile(dir=nearest).close()
    else:
        path.touch(exist_ok=False)
        path.unlink()
