"""A fix of position from anywhere: Loran, a landmark, the stars."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import (
    NED_RESIDUALS,
    Aid,
    Observation,
    Prediction,
    Reading,
    Sd,
    observe_position,
)
from flightsw.state import POSITION_FIELDS


class PositionFix(Aid, frozen=True, kw_only=True):
    """A position from anything but GNSS, such as Loran or a landmark."""

    REQUIRED = POSITION_FIELDS[:2]
    OPTIONAL = POSITION_FIELDS[2:]
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"position": NED_RESIDUALS["position"]}

    position_sd_m: Sd = 107.0
    """The error of a fix, on each axis. The default is Loran's 350 ft, from R-977's Table 4-6."""

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        yield observe_position(reading, view, np.full(3, self.position_sd_m))
