"""`campaign`: what `flightsw campaign` does, from Python."""

import contextlib
import logging
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from itertools import filterfalse
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.errors import InputError
from flightsw.scenario import ScenarioLike
from hil.campaigns.dispatch import dispatch
from hil.campaigns.folder import FORMAT_VERSION, Folder, open_folder
from hil.campaigns.points import Point, make_points
from hil.campaigns.runs import Flown, held_warnings
from hil.campaigns.statistics import summarise
from hil.campaigns.workers import Processes, usable_cores

_MAX_RUNS = 10**8
_MAX_WARNINGS = 10
_log = logging.getLogger("flightsw.campaign")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the summary of the runs that were done by then."""

    def __init__(self, summary: dict[str, Any]) -> None:
        super().__init__()
        self.summary = summary


def campaign(
    scenario: ScenarioLike,
    runs: int,
    *,
    sweeps: Mapping[str, Iterable[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    duration_s: float | None = None,
    every_s: float = 1.0,
    measures: Sequence[str] = (),
    out: str | Path | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Fly a simulated scenario many times, and give the summary that docs/campaigns.md describes.

    Ctrl-C raises a `KeyboardInterrupt` whose `summary` covers the runs that were done.

    Args:
        scenario: A TOML file, a built-in scenario's name, or a mapping shaped like the file.
        runs: How many for each point. Run i has the seed `imu.seed` + i.
        sweeps: Lists of values for dotted scenario keys. Every combination is a point.
        overrides: Values for dotted scenario keys, at every point.
        duration_s: Mission seconds to fly; by default, until the source ends.
        every_s: The time between scores.
        measures: Fields of the tasks' topics, as TOPIC.FIELD, whose size is scored too.
        out: A folder that keeps the runs. Those already in it are not flown again.
        workers: How many runs fly at once; by default, one for each core.
        executor: Flies the runs in place of new processes, and is left open.
        progress: Called now and then with the runs that have ended, and the total.
    """
    workers = usable_cores() if workers is None else workers
    for name, count in (("runs", runs), ("workers", workers)):
        if not (isinstance(count, Integral) and 1 <= count <= _MAX_RUNS):
            raise InputError(f"{name} must be a whole number, 1 to {_MAX_RUNS:,}, not {count!r}")
    with held_warnings() as warnings:
        points = make_points(scenario, overrides or {}, sweeps or {}, duration_s, every_s, measures)
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = stack.enter_context(open_folder(path, points))
        tally = _Tally(folder, points, int(runs), progress or (lambda *_: None))
        tally.warn(warnings)
        try:
            with contextlib.nullcontext(executor) if executor else Processes(workers) as flier:
                tally.take(dispatch(flier, workers, points, tally.wanted()))
        except KeyboardInterrupt:
            raise Interrupted(tally.publish(scenario)) from None
        return tally.publish(scenario)


class _Tally:
    """Which runs are in the folder, and which have failed."""

    def __init__(
        self,
        folder: Folder,
        points: Sequence[Point],
        runs: int,
        progress: Callable[[int, int], None],
    ) -> None:
        self._folder, self._points, self._runs, self._progress = folder, points, runs, progress
        self._is_done = [
            np.fromiter((folder.has(point, run) for run in range(runs)), bool, runs)
            for point in range(len(points))
        ]
        self._failures: list[dict[int, str]] = [{} for _ in points]
        self._said: set[str] = set()

    def wanted(self) -> list[Iterator[int]]:
        return [filterfalse(is_done.item, range(self._runs)) for is_done in self._is_done]

    def take(self, results: Iterator[tuple[int, Flown]]) -> None:
        ended, total = int(np.sum(self._is_done)), self._runs * len(self._points)
        self._progress(ended, total)
        for point, flown in results:
            for run, outcome in flown.outcomes.items():
                if isinstance(outcome, str):
                    self._failures[point][run] = outcome
                else:
                    self._folder.write(point, run, outcome)
                    self._is_done[point][run] = True
            self.warn(flown.warnings)
            ended += len(flown.outcomes)
            self._progress(ended, total)

    def warn(self, warnings: Iterable[str]) -> None:
        for text in warnings:
            if text not in self._said and len(self._said) <= _MAX_WARNINGS:
                self._said.add(text)
                is_one_too_many = len(self._said) > _MAX_WARNINGS
                _log.warning("%s", "further warnings are not shown" if is_one_too_many else text)

    def publish(self, scenario: ScenarioLike) -> dict[str, Any]:
        """The summary, which the folder gets too."""
        summary = {
            "format_version": FORMAT_VERSION,
            "scenario": str(scenario) if isinstance(scenario, str | Path) else "scenario",
            "runs": self._runs,
            "points": [self._summary(point) for point in range(len(self._points))],
        }
        self._folder.write_summary(summary)
        return summary

    def _summary(self, point: int) -> dict[str, Any]:
        done, failures = np.flatnonzero(self._is_done[point]), self._failures[point]
        return {
            "settings": dict(self._points[point].settings),
            "runs": len(done),
            "failures": [{"run": run, "error": failures[run]} for run in sorted(failures)],
            **summarise(
                self._points[point].times_s,
                self._folder.blocks(point, done),
                self._points[point].fields,
            ),
        }
