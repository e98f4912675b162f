"""The filter's way to the navigator: reading its solution, and posting edits to it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from flightsw._kernels import lib
from flightsw.bus.messages import ESTIMATE_FIELDS
from flightsw.filter.epoch import Epoch
from flightsw.navigation.corrections import CORRECTION_FIELDS, Correction, edit_from, edit_of
from flightsw.navigation.pipeline import Pipeline
from flightsw.state import POSITION_FIELDS, Floats

NO_ESTIMATE = (0.0,) * (len(ESTIMATE_FIELDS) - 1) + (0,)


class Corrector:
    """One edit at a time is on its way, and takes effect half a filter period after its job."""

    def __init__(
        self,
        pipeline: Pipeline,
        period_ns: int,
        lock: Any,
        record: Callable[[int, Correction], None],
    ) -> None:
        """An edit is made and recorded under `lock`."""
        self.edit: Any = None
        """The last one, as C has it."""
        self.last_ns = pipeline.timing.start_ns
        """When the last one that has landed took effect."""
        self.delay_ns, self.sample_ns = period_ns // 2, pipeline.timing.usual_ns
        self._pipeline, self._lock, self._record = pipeline, lock, record
        self._biases: Sequence[float] = (0.0,) * 6
        self._after = 0

    @property
    def biases(self) -> Floats:
        """Of gyros and accelerometers, as last posted."""
        return np.array(self._biases)

    def forget_biases(self) -> None:
        """The operator's reset has cleared the navigator's."""
        self._biases = (0.0,) * 6

    def read(self, time_ns: int) -> Epoch:
        return Epoch(self._pipeline, time_ns)

    def has_landed(self, time_ns: int) -> bool:
        """Whether the solution at this time has the last edit in it."""
        if self._after and self._pipeline.index_at(time_ns) >= self._after:
            self.last_ns, self._after = self._pipeline.stamp_of(self._after), 0
        return not self._after

    def begin(self, estimate: Sequence[float]) -> None:
        """Before the flight: give the deviations that it starts with."""
        numbers = (0, False, False, False, *[0.0] * 18, *estimate)
        correction = dict(zip(CORRECTION_FIELDS, numbers, strict=True))
        lib.fsw_pipeline_post(self._pipeline.c, edit_of(correction))
        self._record(self.last_ns, correction)

    def post(
        self,
        time_ns: int,
        vectors: Sequence[float],
        estimate: Sequence[float] = NO_ESTIMATE,
        *,
        hold_at: Mapping[str, float] | None = None,
        makes_valid: bool = False,
        doubts: bool = False,
    ) -> None:
        """`vectors` and `estimate` have the numbers of VECTOR_FIELDS and ESTIMATE_FIELDS."""
        place = [float(hold_at[name]) for name in POSITION_FIELDS] if hold_at else (0.0, 0.0, 0.0)
        numbers = (0, hold_at is not None, makes_valid, doubts, *place, *vectors, *estimate)
        correction = dict(zip(CORRECTION_FIELDS, numbers, strict=True))
        self.edit, self._biases = edit_from(numbers), vectors[9:]
        with self._lock:
            self._after = self._pipeline.post(self.edit, time_ns, self.delay_ns)
            correction["after"] = self._after
            self._record(time_ns, correction)
