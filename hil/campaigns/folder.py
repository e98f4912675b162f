"""A campaign's folder: what it was made for, each run's errors, and the summary."""

import contextlib
import fcntl
import json
import os
import uuid
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.errors import InputError, explaining
from flightsw.files import Destination, check_destinations
from flightsw.state import Floats, Ints
from hil.campaigns.points import Point
from hil.campaigns.runs import MEASURES, held_warnings

FORMAT_VERSION = 1
MANIFEST, ERRORS, SUMMARY = "campaign.json", "errors.bin", "summary.json"
_VALUE = np.dtype("<f8")
_CHECK_BYTES = 4
_BLOCK_BYTES = 4 << 20


class Folder:
    """Every run has its own place in one file, so the order in which they end does not matter.

    Run after run, and within it point after point, a record is measures × times doubles and their
    CRC-32. One that was never written, or only in part, fails that check and is flown again.
    """

    def __init__(self, path: Path, points: Sequence[Point], descriptor: int) -> None:
        self._path, self._descriptor = path, descriptor
        self._widths = [
            (len(MEASURES) + len(point.fields)) * len(point.times_ns) for point in points
        ]
        sizes = [width * _VALUE.itemsize + _CHECK_BYTES for width in self._widths]
        self._starts: list[int] = np.cumsum([0, *sizes]).tolist()

    def has(self, point: int, run: int) -> bool:
        size = self._starts[point + 1] - self._starts[point]
        record = os.pread(self._descriptor, size, self._offset(point, run))
        return len(record) == size and record == _sealed(record[:-_CHECK_BYTES])

    def write(self, point: int, run: int, errors: Floats) -> None:
        record, offset = _sealed(errors.astype(_VALUE).tobytes()), self._offset(point, run)
        while record:
            written = os.pwrite(self._descriptor, record, offset)
            record, offset = record[written:], offset + written

    def blocks(self, point: int, runs: Ints) -> Iterator[Floats]:
        """A few of the records' values at a time × these runs. Each overwrites the one before."""
        width = self._widths[point]
        step = min(max(_BLOCK_BYTES // _VALUE.itemsize // max(len(runs), 1), 1), width)
        buffer = np.empty((step, len(runs)))
        for first in range(0, width, step):
            block = buffer[: width - first]
            for column, run in enumerate(runs):
                offset = self._offset(point, int(run)) + first * _VALUE.itemsize
                data = os.pread(self._descriptor, len(block) * _VALUE.itemsize, offset)
                block[:, column] = np.frombuffer(data, _VALUE)
            yield block

    def write_summary(self, summary: dict[str, Any]) -> None:
        _write_json(self._path / SUMMARY, summary)

    def _offset(self, point: int, run: int) -> int:
        return run * self._starts[-1] + self._starts[point]


@contextlib.contextmanager
def open_folder(path: Path, points: Sequence[Point]) -> Iterator[Folder]:
    """Make it, or take it up again. No other campaign can meanwhile."""
    manifest, identities = path / MANIFEST, [json.loads(point.identity) for point in points]
    wanted = [Destination(path / name, makes_folder=True) for name in (MANIFEST, ERRORS, SUMMARY)]
    with held_warnings():  # they have been said
        inputs = [file for point in points for file in point.load().input_files()]
    check_destinations(wanted, inputs, overwrite=True)  # the manifest says whether they are ours
    with explaining(f"{path}: cannot keep the runs there"):
        path.mkdir(parents=True, exist_ok=True)
        if manifest.exists():
            _check_manifest(manifest, identities)
        elif taken := [name for name in (ERRORS, SUMMARY) if (path / name).exists()]:
            raise InputError(f"{path} has a {taken[0]} but no {MANIFEST}. Choose another folder")
        else:
            _write_json(manifest, {"format_version": FORMAT_VERSION, "points": identities})
        (path / ERRORS).touch()
        with (path / ERRORS).open("r+b", buffering=0) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                cause = "is in use by another campaign. Wait for it, or choose another folder"
                raise InputError(f"{path} {cause}") from None
            yield Folder(path, points, file.fileno())


def _check_manifest(path: Path, ours: list[dict[str, Any]]) -> None:
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format_version"]
        theirs = [dict(point) for point in manifest["points"]] if version == FORMAT_VERSION else []
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path} is damaged, or no campaign's. Choose another folder") from None
    if version != FORMAT_VERSION:
        cause = f"has format {version}, and this flightsw reads {FORMAT_VERSION}"
    elif len(theirs) != len(ours):
        cause = f"was made by a different sweep: its points number {len(theirs)}, not {len(ours)}"
    elif theirs != ours:
        was, now = next(pair for pair in zip(theirs, ours, strict=True) if pair[0] != pair[1])
        key = min(key for key in was | now if was.get(key) != now.get(key))
        change = f"{key} was {was.get(key, 'not set')}, and is now {now.get(key, 'not set')}"
        cause = f"was made by a different scenario: {change}"
    else:
        return
    raise InputError(f"{path.parent} {cause}. Choose another folder")


def _sealed(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(_CHECK_BYTES, "little")


def _write_json(path: Path, value: Any) -> None:
    """A reader never sees half of it."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    with partial.open("x") as file:
        file.write(json.dumps(value, allow_nan=False) + "\n")
    partial.replace(path)
