"""Finding checksummed frames in bytes that are cut anywhere, and may hold anything between."""

from collections.abc import Callable, Iterator
from itertools import accumulate

__all__ = ["Framer"]


class Framer:
    """Finds frames that begin with `sync` among any other bytes, cut anywhere."""

    def __init__(
        self,
        sync: bytes,
        head_bytes: int,
        size_of: Callable[[bytes], int],
        is_sound: Callable[[bytes], bool],
    ) -> None:
        """`size_of` is given a frame's first `head_bytes`, and gives 0 if they begin none."""
        self._sync, self._head_bytes = sync, head_bytes
        self._size_of, self._is_sound = size_of, is_sound
        self._pending = b""

    @property
    def is_inside(self) -> bool:
        """Whether a frame has begun and not ended."""
        return self._pending.startswith(self._sync)

    def feed(self, data: bytes) -> Iterator[tuple[bytes, bool]]:
        """Each frame that these bytes complete, and whether its checksum holds."""
        data, at = self._pending + data, 0
        while (start := data.find(self._sync, at)) >= 0:
            head = data[start : start + self._head_bytes]
            size = self._size_of(head) if len(head) == self._head_bytes else self._head_bytes
            if start + size > len(data):
                self._pending = data[start:]
                return
            frame = data[start : start + size]
            is_sound = bool(size) and self._is_sound(frame)
            # A frame that was cut short has the next one inside what it claims.
            at = start + size if is_sound else start + 1
            if size:
                yield frame, is_sound
        self._pending = data[max(at, len(data) - len(self._sync) + 1) :]


def running_sums(data: bytes) -> bytes:
    """Fletcher's two check bytes, modulo 256."""
    return bytes((sum(data) & 0xFF, sum(accumulate(data)) & 0xFF))
