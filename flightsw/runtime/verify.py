"""`verify`: whether a recording's inputs still give its outputs."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from flightsw.errors import as_input_errors
from flightsw.recording.mcap_reader import Damaged
from flightsw.recording.reader import Recording
from flightsw.runtime.recomputer import Recomputer
from flightsw.runtime.tasking.regression import Difference, Regression
from flightsw.scenario import ScenarioLike, load_scenario
from scheduler import SchedulerError, Task


def verify(
    recording: str | Path,
    *,
    scenario: ScenarioLike = None,
    overrides: Mapping[str, Any] | None = None,
    tasks: Iterable[Task] = (),
) -> dict[str, Any]:
    """Recompute the four outputs, and compare them bit for bit with what was recorded.

    The result has `ok`, the first `difference` in words or None, the `messages` compared by topic,
    and whether the file is `complete`. Nothing is bound, and no code that the file names is run.

    The tasks of a `scenario` with its `overrides`, and further `tasks`, are run against the
    recording's inputs, and their topics are compared too.

    Args:
        recording: An MCAP file that a flight recorded.
    """
    opened, tasks = Recording(Path(recording)), list(tasks)
    recomputer, difference = Recomputer(opened), None
    with contextlib.ExitStack() as closing, as_input_errors(SchedulerError):
        if scenario is not None or overrides or tasks:
            loaded = replace(load_scenario(scenario, overrides), outputs=opened.head.outputs)
            recomputer.regression = Regression(opened, recomputer.pipeline, loaded, tasks, closing)
        try:
            for block in opened.blocks():
                recomputer.take(block)
            recomputer.finish()
        except (Difference, Damaged) as error:
            difference = str(error)
    if recomputer.regression:
        recomputer.compared += recomputer.regression.compared
    return {
        "ok": difference is None,
        "difference": difference,
        "messages": dict(recomputer.compared),
        "complete": opened.tail is not None,
        "recorded_with": opened.head.versions,
    }
