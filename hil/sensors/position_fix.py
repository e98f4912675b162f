"""Fixes of latitude and longitude, as Loran or a landmark gives them."""

from collections.abc import Mapping
from typing import Any, ClassVar

from flightsw.config import NotNegative
from flightsw.geo.rotations import stack
from flightsw.state import POSITION_FIELDS, Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.drift import generator
from hil.sensors.geometry import moved


class PositionFixer(SimulatedAid, frozen=True, kw_only=True):
    TYPICAL: ClassVar[Mapping[str, Any]] = {"rate_hz": 1.0, "position_noise_m": 107.0}
    STATED_BY: ClassVar[Mapping[str, str]] = {"position_noise_m": "position_sd_m"}

    position_noise_m: NotNegative = 0.0
    """White noise on each fix, north and east."""

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "position fix noise")

        def read(true: Track) -> Mapping[str, Floats]:
            level_m = self.position_noise_m * rng.standard_normal((len(true), 2)).T
            fix = moved(true, stack(*level_m, 0.0))
            return {name: fix[name] for name in POSITION_FIELDS[:2]}

        return read
