"""Keeps a recording's chunk index on disk until the end, so that memory stays flat."""

import pickle
import tempfile
from collections.abc import Iterator

from mcap.records import ChunkIndex
from mcap.writer import Writer


class SpooledIndex:
    """Stands in for the writer's list of chunks, which would grow by 8 MB an hour."""

    def __init__(self, writer: Writer) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._count = 0
        # The library has no hook for this. If it renames the list, only the growth comes back.
        vars(writer)["_Writer__chunk_indices"] = self

    def append(self, entry: ChunkIndex) -> None:
        pickle.dump(entry, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[ChunkIndex]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def close(self) -> None:
        self._file.close()
