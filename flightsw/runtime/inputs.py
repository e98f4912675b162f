"""Opens a scenario's sources, and makes the pipeline that suits what they give."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flightsw.errors import InputError
from flightsw.navigation.altitude import Altimeter
from flightsw.navigation.setup import Setup
from flightsw.navigation.timing import STAMPS_NEEDED, Timing, find_timing
from flightsw.runtime.pipeline import Pipeline
from flightsw.scenario import Scenario
from flightsw.source import Batch, Readings, Request, Stream
from flightsw.tables import BadKey

_log = logging.getLogger("flightsw")


class Inputs:
    def __init__(self, scenario: Scenario, duration_s: float | None, *, is_realtime: bool) -> None:
        imu, baro = scenario.imu, scenario.aids.baro
        request = Request(
            scenario.initial.given(),
            duration_s,
            _log.warning,
            scenario.navigation,
            scenario.aids,
            None if is_realtime else self._solution,
            scenario.folder,
        )
        with scenario.locating():
            stream = imu.open(request)
            initial = stream.initial or scenario.initial.state()
            logged = _baro_log(scenario, stream)
        self.stream, timing = _look_ahead(stream, initial.time_s, imu.max_gap_s)
        self.altimeter = Altimeter(baro, logged, timing.start_ns) if baro else None
        setup = Setup(scenario.navigation, initial, timing, stream.input, bool(baro), imu.max_gap_s)
        with scenario.locating():
            self.pipeline = Pipeline(setup)

    def _solution(self, time_ns: int) -> dict[str, Any]:
        return self.pipeline.solution(time_ns)


def _baro_log(scenario: Scenario, stream: Stream) -> Iterator[Readings]:
    baro = scenario.aids.baro
    if baro and baro.path:
        from flightsw.logs.aids import read_aid

        return read_aid(baro.path, ["altitude_m"], [], _log.warning)
    if baro and "baro" not in stream.aids:
        raise BadKey("aids.baro", f"give its path: {scenario.imu.source!r} brings no air data")
    return iter(())


def _look_ahead(stream: Stream, start_s: float | None, max_gap_s: float) -> tuple[Stream, Timing]:
    """Find the timing from the first samples, and put them back."""
    if stream.timing:
        return stream, stream.timing
    first: list[Batch] = []
    for batch in stream.batches:
        first.append(batch)
        if sum(len(b.time_ns) for b in first) >= STAMPS_NEEDED:
            break
    stamps = np.concatenate([np.empty(0, np.int64), *(batch.time_ns for batch in first)])
    try:
        timing = find_timing(stamps, start_s, max_gap_s)
    except InputError as error:
        raise InputError(f"{stream.name}: {error}") from None
    return replace(stream, batches=itertools.chain(first, stream.batches)), timing
