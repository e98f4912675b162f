"""A C queue, and the ordinary thread that takes its records to wherever they may have to wait."""

import threading
from collections.abc import Callable
from typing import Any

_PERIOD_S = 0.1


class RecordQueue:
    """When it is full a writer waits, if it is `lossless`; otherwise the record is dropped."""

    def __init__(self, extension: Any, capacity: int, *, lossless: bool) -> None:
        self.ffi, self.lib, self.capacity = extension.ffi, extension.lib, capacity
        self.c = owned(self.ffi, self.lib.os_queue_new(capacity, lossless), self.lib.os_queue_free)

    @property
    def waits(self) -> int:
        """It grows for as long as a writer is waiting."""
        return int(self.lib.os_queue_waits(self.c))

    @property
    def dropped(self) -> int:
        return int(self.lib.os_queue_dropped(self.c))


class Drain:
    """Calls `consume` with the records so far, ten times a second or as fast as they come.

    An exception from `consume` is kept in `error`, and the writers go on without it.
    """

    def __init__(self, queue: RecordQueue, consume: Callable[[memoryview], None]) -> None:
        self.error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(None, self._run, "drain", (queue, consume), daemon=True)
        self._thread.start()

    def close(self, timeout_s: float | None = None) -> bool:
        """Consume what is left. False if that is not done in time."""
        self._closing.set()
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _run(self, queue: RecordQueue, consume: Callable[[memoryview], None]) -> None:
        try:
            buffer, is_last = bytearray(queue.capacity), False
            while not is_last:
                is_last = self._closing.is_set()
                size = queue.lib.os_queue_take(queue.c, queue.ffi.from_buffer(buffer))
                consume(memoryview(buffer)[:size])
                if size < len(buffer) // 4:
                    self._closing.wait(_PERIOD_S)
        except Exception as error:
            self.error = error
        finally:
            queue.lib.os_queue_abandon(queue.c)


def owned(ffi: Any, pointer: Any, free: Any) -> Any:
    """A C object that is freed with its last Python reference."""
    if pointer == ffi.NULL:
        raise MemoryError
    return ffi.gc(pointer, free)
