"""The process-wide settings that real-time runs share, and put back when the last one ends."""

import contextlib
import gc
import sys
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from scheduler.policy import locked_memory

SWITCH_INTERVAL_S = 100e-6
"""How long a Python thread may keep the GIL from one that wants it. CPython's own is 5 ms."""


class _Shared:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._runs = 0
        self._restore = contextlib.ExitStack()
        self._memory_locked = False

    @contextlib.contextmanager
    def punctual(self) -> Iterator[bool]:
        """Make Python as punctual as it can be. Gives whether memory is locked."""
        with self._lock:
            if not self._runs:
                self._tune()
            self._runs += 1
        try:
            yield self._memory_locked
        finally:
            with self._lock:
                self._runs -= 1
                if not self._runs:
                    self._restore.close()

    def _tune(self) -> None:
        # CPython keeps whole microseconds and truncates, so the old value goes back with a margin.
        self._restore.callback(sys.setswitchinterval, sys.getswitchinterval() + 1e-7)
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        # A full collection then walks only what the run has made, not every module loaded.
        if not gc.get_freeze_count():
            self._restore.callback(gc.unfreeze)
        gc.freeze()
        self._restore.enter_context(threadpool_limits(limits=1))
        self._memory_locked = self._restore.enter_context(locked_memory())


punctual = _Shared().punctual
