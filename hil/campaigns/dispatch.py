"""Hands runs to an executor a few at a time, and tries again those whose worker was lost."""

import itertools
import logging
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from typing import NamedTuple

from flightsw.errors import InputError
from hil.campaigns.points import Point
from hil.campaigns.runs import Flown, describe, fly_runs

_CHUNK_S = 0.2
_MOST_RUNS = 64
_MOST_TIMES = 50_000
"""In all the runs of a chunk."""
_ATTEMPTS = 3
"""A run's worker may die of something else once, or even twice."""
_log = logging.getLogger("flightsw.campaign")


class _Chunk(NamedTuple):
    point: int
    runs: list[int]
    attempt: int = 1


def dispatch(
    executor: Executor, workers: int, points: Sequence[Point], wanted: Sequence[Iterator[int]]
) -> Iterator[tuple[int, Flown]]:
    """Fly each point's wanted runs. Yields the point's number and some outcomes, as they come.

    It ends early, with a warning, if the executor takes no more work.
    """
    run_s: dict[int, float] = {}
    fresh, again = _chunks(points, wanted, run_s), deque[_Chunk]()
    flying: dict[Future[Flown], _Chunk] = {}
    is_open = True
    try:
        while True:
            while is_open and len(flying) < 2 * workers:
                if not (chunk := again.popleft() if again else next(fresh, None)):
                    break
                try:
                    flying[executor.submit(fly_runs, points[chunk.point], chunk.runs)] = chunk
                except Exception as error:  # each kind of executor has its own
                    _log.warning("the executor takes no more runs: %s", describe(error))
                    is_open = False
            if not flying:
                return
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                chunk = flying.pop(future)
                lost = (
                    CancelledError("by the executor") if future.cancelled() else future.exception()
                )
                if isinstance(lost, InputError):
                    raise lost
                if lost is None:
                    run_s[chunk.point] = future.result().took_s / len(chunk.runs)
                    yield chunk.point, future.result()
                elif chunk.attempt < _ATTEMPTS:  # one by one, to find which of them is at fault
                    again += (_Chunk(chunk.point, [run], chunk.attempt + 1) for run in chunk.runs)
                else:
                    yield chunk.point, Flown(dict.fromkeys(chunk.runs, describe(lost)), [], 0.0)
    finally:
        for future in flying:
            future.cancel()


def _chunks(
    points: Sequence[Point], wanted: Sequence[Iterator[int]], run_s: dict[int, float]
) -> Iterator[_Chunk]:
    """Single runs, until `run_s` says how long one of that point takes."""
    for number, (point, runs) in enumerate(zip(points, wanted, strict=True)):
        most = min(_MOST_RUNS, _MOST_TIMES // len(point.times_ns))
        for first in runs:
            size = min(int(_CHUNK_S / (run_s.get(number) or _CHUNK_S)), most)
            yield _Chunk(number, [first, *itertools.islice(runs, max(size - 1, 0))])
