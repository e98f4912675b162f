"""Where runs are flown: processes of our own, or a Dask cluster."""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any

from threadpoolctl import threadpool_limits

from flightsw.errors import InputError, extra

_CONNECT_S = 10
_UNGUARDED = (
    "a worker process could not start. It imports the main script, so call campaign() from a "
    'file, under `if __name__ == "__main__":`'
)
_log = logging.getLogger("flightsw.campaign")


class WorkerDied(Exception):
    """A process ended in the middle of a call."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Processes(Executor):
    """Unlike `ProcessPoolExecutor`, it outlives a process that dies: only that one's call is lost.

    Each process is started, fed and replaced by a thread of its own.
    """

    def __init__(self, count: int) -> None:
        resource_tracker.ensure_running()  # starting it would unblock the threads' SIGINT
        # A process inherits its thread's mask, and so leaves Ctrl-C to us from its first moment.
        self._threads = ThreadPoolExecutor(
            count, initializer=signal.pthread_sigmask, initargs=(signal.SIG_BLOCK, {signal.SIGINT})
        )
        self._workers: dict[int, _Worker] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(lambda: self._worker().call(fn, args, kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Calls under way are cut short."""
        with self._lock:
            self._is_closed = True
            for worker in self._workers.values():
                worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _worker(self) -> "_Worker":
        with self._lock:
            if self._is_closed:
                raise BrokenExecutor("the workers have been shut down")
            worker = self._workers.get(threading.get_ident())
            if worker is None or worker.pipe.closed:
                worker = self._workers[threading.get_ident()] = _Worker()
            return worker


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # to fork beside threads is not safe
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        try:
            self.process.start()
        except RuntimeError:  # this is a worker, which must not run the rest of the script
            raise InputError(_UNGUARDED) from None
        theirs.close()
        self._has_started = False

    def call(self, *request: Any) -> Any:
        try:
            self._has_started = self._has_started or self.pipe.recv()
            self.pipe.send(request)
            return self.pipe.recv()
        except (EOFError, OSError):
            self.close()
        code = self.process.exitcode or 0
        if code > 0 and not self._has_started:
            raise InputError(_UNGUARDED)
        how = f"signal {-code}" if code < 0 else f"exit status {code}"
        raise WorkerDied(f"the worker process ended with {how}")

    def close(self) -> None:
        self.pipe.close()
        self.process.join()


def _serve(pipe: Connection) -> None:
    os.dup2(2, 1)  # what a user's task prints is no result
    with contextlib.suppress(EOFError, ConnectionError):  # the campaign has gone
        pipe.send(True)
        request = pipe.recv()
        threadpool_limits(1)  # only now, since the request is what loads numpy
        while True:
            function, args, kwargs = request
            pipe.send(function(*args, **kwargs))
            request = pipe.recv()


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the cluster whose scheduler is there, and how many calls it runs at once."""
    distributed = extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler at {address}: {error}. Give the tcp://HOST:PORT that it printed"
        ) from None
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            _log.warning("the cluster at %s has no workers yet; waiting for one", address)
        yield client.get_executor(pure=False), max(threads, 1)
