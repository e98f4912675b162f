"""The filter's way to the navigator: reading its solution, and posting edits to it."""

from collections.abc import Callable, Mapping

import numpy as np

from flightsw.bus.messages import ESTIMATE_FIELDS
from flightsw.filter.epoch import Epoch
from flightsw.navigation.corrections import VECTOR_FIELDS, Correction
from flightsw.navigation.pipeline import Pipeline
from flightsw.state import POSITION_FIELDS, Floats


class Corrector:
    """One edit at a time is on its way, and takes effect half a filter period after its job."""

    def __init__(
        self, pipeline: Pipeline, period_ns: int, post: Callable[[Correction, int, int], int]
    ) -> None:
        """`post` takes a time and a delay too, and gives the sample after which it takes effect."""
        self.biases = np.zeros(6)
        """Of gyros and accelerometers, as last posted."""
        self.last_ns = pipeline.timing.start_ns
        """When the last edit takes, or took, effect. A live source's is a guess until then."""
        self._pipeline, self._delay_ns, self._post = pipeline, period_ns // 2, post
        self._after = 0

    def read(self, time_ns: int) -> Epoch:
        return Epoch.of(time_ns, self._pipeline.read(time_ns))

    def has_landed(self, time_ns: int) -> bool:
        """Whether the solution at this time has the last edit in it."""
        self.last_ns = self._pipeline.stamp_of(self._after) if self._after else self.last_ns
        if self._pipeline.index_at(time_ns) >= self._after:
            self._after = 0
        return not self._after

    def due_ns(self, time_ns: int) -> int:
        return time_ns + self._delay_ns

    def post(
        self,
        time_ns: int,
        change: Floats,
        estimate: Mapping[str, float] | None = None,
        *,
        hold_at: Mapping[str, float] | None = None,
        makes_valid: bool = False,
        doubts: bool = False,
    ) -> None:
        """`change` has the filter's first fifteen states."""
        self.biases = self.biases + change[9:]
        correction = {
            "after": 0,
            "holds": hold_at is not None,
            "makes_valid": makes_valid,
            "doubts": doubts,
            **{name: float(hold_at[name]) if hold_at else 0.0 for name in POSITION_FIELDS},
            **dict(zip(VECTOR_FIELDS, [*change[:9].tolist(), *self.biases.tolist()], strict=True)),
            **(estimate or dict.fromkeys(ESTIMATE_FIELDS, 0.0) | {"corrections": 0}),
        }
        self._after = self._post(correction, time_ns, self._delay_ns)
        self.last_ns = self._pipeline.stamp_of(self._after)
