"""Slant range and bearing to a known point: TACAN, or a radar's sighting."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import Aid, Observation, Prediction, Reading, Sd, angle_residual
from flightsw.geo.ellipsoid import locate
from flightsw.geo.matrices import length
from flightsw.state import POSITION_FIELDS

_NEAREST_M = 100.0
"""Any nearer to overhead, the bearing means little."""


class RangeBearing(Aid, frozen=True, kw_only=True):
    """The bearing is of the point from the aircraft, clockwise from true north at the aircraft.

    The defaults are TACAN's 600 ft and 1°, from R-977's Table 4-6.
    """

    REQUIRED = (
        "range_m",
        *(f"station_{name}" for name in POSITION_FIELDS),
    )
    OPTIONAL = ("bearing_deg",)
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"position": ("m", "rad")}

    range_sd_m: Sd = 183.0
    """The error of one reading of the slant range."""
    bearing_sd_deg: Sd = 1.0
    """The error of one reading of the bearing."""

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        station, _ = locate(*(reading[f"station_{name}"] for name in POSITION_FIELDS))
        sight = view.ecef_to_ned @ (station - view.position)
        by_state = -view.ecef_to_ned @ view.position_by_state
        range_m, level_m = length(sight), length(sight[:2])
        if level_m < _NEAREST_M:
            return
        residual, jacobian = [reading["range_m"] - range_m], [sight / range_m @ by_state]
        if "bearing_deg" in reading:
            residual.append(angle_residual(reading["bearing_deg"], math.atan2(sight[1], sight[0])))
            jacobian.append(np.array([-sight[1], sight[0], 0]) / level_m**2 @ by_state)
        sd = np.array([self.range_sd_m, math.radians(self.bearing_sd_deg)])[: len(residual)]
        yield Observation("position", np.array(residual), np.array(jacobian), sd)
