"""The error of the published solution, where the source knows the truth."""

from collections.abc import Callable, Mapping, Sequence

import msgpack
import numpy as np

from flightsw.geo import scoring
from flightsw.recording.format import TRUTH
from flightsw.recording.journal import SCORE
from flightsw.recording.messages import Messages
from flightsw.recording.pending import PendingInputs
from flightsw.state import STATE_FIELDS, TRACK_DTYPE, Floats, Track, to_ns

_BATCH = 25
_MEASURES = {
    "position_m": scoring.position_error_m,
    "horizontal_m": scoring.horizontal_error_m,
    "velocity_mps": scoring.velocity_error_mps,
    "attitude_rad": scoring.attitude_error_rad,
}


class Scorer:
    """A sink that keeps the last and the largest error of the valid `nav` messages."""

    name = SCORE

    def __init__(self, truth: Callable[[Floats], Track], recorded: PendingInputs) -> None:
        """The truth is recorded, so that a recording can be scored again."""
        self.errors: dict[str, float] = {}
        self._truth, self._recorded = truth, recorded
        self._waiting: list[Mapping[str, float]] = []

    def write(self, messages: Messages) -> None:
        states = (msgpack.unpackb(record.payload) for record in messages)
        self._waiting += [state for state in states if state["valid"]]
        if len(self._waiting) >= _BATCH:
            self.close()

    def close(self) -> None:
        self.add(self._waiting)
        self._waiting = []

    def add(self, states: Sequence[Mapping[str, float]]) -> None:
        if not states:
            return
        track = np.array([tuple(s[name] for name in STATE_FIELDS) for s in states], TRACK_DTYPE)
        truth = self._truth(track["time_s"])
        for row in truth.tolist():
            self._recorded.add(TRUTH.name, to_ns(row[0]), dict(zip(STATE_FIELDS, row, strict=True)))
        for name, measure in _MEASURES.items():
            errors = measure(track, truth)
            self.errors[f"final_{name}"] = float(errors[-1])
            self.errors[f"max_{name}"] = max(float(errors.max()), self.errors.get(f"max_{name}", 0))
