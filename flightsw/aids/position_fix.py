"""A fix of position from anywhere: Loran, a landmark, the stars."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import (
    POSITION_FIELDS,
    Aid,
    Reading,
    Sd,
    observe_position,
)
from flightsw.filter.kalman import Observation
from flightsw.filter.viewpoint import Viewpoint


class PositionFix(Aid, frozen=True, kw_only=True):
    REQUIRED: ClassVar[tuple[str, ...]] = POSITION_FIELDS[:2]
    OPTIONAL: ClassVar[tuple[str, ...]] = POSITION_FIELDS[2:]

    position_sd_m: Sd = 107.0
    """Loran's 350 ft, from R-977's Table 4-6."""

    def observe(self, reading: Reading, view: Viewpoint) -> Iterator[Observation]:
        yield observe_position(reading, view, np.full(3, self.position_sd_m))
