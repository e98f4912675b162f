"""A C queue, and the ordinary thread that takes its records to wherever they may have to wait."""

import threading
from collections.abc import Callable
from typing import Any

_PERIOD_S = 0.1


class Drain:
    """Calls `consume` with the records so far, ten times a second or as fast as they come.

    An exception from `consume` is kept in `error`, and the writers go on without it.
    """

    def __init__(
        self,
        extension: Any,
        capacity: int,
        consume: Callable[[memoryview], None],
        *,
        lossless: bool,
    ) -> None:
        ffi, self._lib = extension.ffi, extension.lib
        self.queue = owned(ffi, self._lib.os_queue_new(capacity, lossless), self._lib.os_queue_free)
        self.error: Exception | None = None
        self._buffer = bytearray(capacity)
        self._pointer = ffi.from_buffer(self._buffer)
        self._consume = consume
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="drain", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return int(self._lib.os_queue_dropped(self.queue))

    def close(self, timeout_s: float | None = None) -> bool:
        """Consume what is left. False if that is not done in time."""
        self._closing.set()
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            is_last = False
            while not is_last:
                is_last = self._closing.is_set()
                size = self._lib.os_queue_take(self.queue, self._pointer)
                self._consume(memoryview(self._buffer)[:size])
                if size < len(self._buffer) // 4:
                    self._closing.wait(_PERIOD_S)
        except Exception as error:
            self.error = error
        finally:
            self._lib.os_queue_abandon(self.queue)


def owned(ffi: Any, pointer: Any, free: Any) -> Any:
    """A C object that is freed with its last Python reference."""
    if pointer == ffi.NULL:
        raise MemoryError
    return ffi.gc(pointer, free)
