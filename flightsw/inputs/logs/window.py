"""A binary file's bytes, a little at a time, for readers that search for their next message."""

from collections.abc import Iterator


class Window:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.data, self.at = b"", 0
        self._chunks = chunks

    def has(self, count: int) -> bool:
        """Whether `data` holds so many bytes from `at`, once more has been read."""
        while len(self.data) - self.at < count:
            if not (chunk := next(self._chunks, b"")):
                return False
            self.data, self.at = self.data[self.at :] + chunk, 0
        return True
