"""Opening a log that may be gzip, or a member of a zip."""

import contextlib
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from flightsw.errors import InputError

PEEK_BYTES = 4096
GZIP, ZIP = b"\x1f\x8b\x08", b"PK\x03\x04"
_CHUNK_BYTES = 1 << 16
_MOST_NAMED = 12


@contextlib.contextmanager
def open_log(path: Path) -> Iterator[io.BufferedReader]:
    """Its bytes, unpacked. `archive.zip/name` is a member, and a zip of one file stands for it."""
    archive = archive_of(path)
    try:
        with contextlib.ExitStack() as opened:
            file = opened.enter_context(_buffered(io.FileIO(archive or path)))
            if archive or file.peek(PEEK_BYTES).startswith(ZIP):
                name = path.relative_to(archive).as_posix() if archive else None
                file = _buffered(opened.enter_context(_member(archive or path, file, name)))
            if file.peek(PEEK_BYTES).startswith(GZIP):
                import gzip

                file = _buffered(opened.enter_context(gzip.GzipFile(fileobj=file)))
            if not file.peek(PEEK_BYTES):
                raise InputError(f"{path}: the file is empty. Check that the log was saved")
            yield file
    except (EOFError, zlib.error, OSError) as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"{path}: cannot read it: {cause}. Check `path`") from None
        raise _damaged(path, error) from None


def chunks(path: Path) -> Iterator[bytes]:
    with open_log(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


def archive_of(path: Path) -> Path | None:
    return next((p for p in path.parents if p.suffix.lower() == ".zip" and p.is_file()), None)


def _buffered(file: Any) -> io.BufferedReader:
    return io.BufferedReader(file, PEEK_BYTES)


@contextlib.contextmanager
def _member(path: Path, file: IO[bytes], name: str | None) -> Iterator[IO[bytes]]:
    import lzma
    import zipfile

    try:
        try:
            archive = zipfile.ZipFile(file)
            member = archive.open(_choose(path, archive.namelist(), name))
        except (RuntimeError, UnicodeError) as error:  # a password, or a method that Python lacks
            raise _damaged(path, error) from None
        with archive, member:
            yield member
    except (zipfile.BadZipFile, lzma.LZMAError) as error:
        raise _damaged(path, error) from None


def _choose(path: Path, names: list[str], name: str | None) -> str:
    if "[Content_Types].xml" in names:
        raise InputError(f"{path}: it is an Excel workbook, which is not read. Save it as CSV")
    names = [n for n in names if not n.endswith(("/", ".DS_Store")) and "__MACOSX" not in n]
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    listed = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
    fault = f"it has no member {name!r}" if name else "it is a zip archive"
    raise InputError(f"{path}: {fault}. Write {path.name}/NAME, with one of: {listed}")


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: it cannot be unpacked to the end ({error}). Copy or pack it again")
