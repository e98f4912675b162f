"""Fixes of latitude and longitude, as Loran or a landmark gives them."""

from collections.abc import Mapping
from typing import Any, ClassVar

from flightsw.rotations import stack
from flightsw.state import Floats, Track
from flightsw.tables import NotNegative
from hil.sensors.aid import Aid, Reader
from hil.sensors.drift import generator
from hil.sensors.geometry import POSITION, moved


class PositionFix(Aid, frozen=True, kw_only=True):
    TYPICAL: ClassVar[Mapping[str, Any]] = {"rate_hz": 1.0, "position_noise_m": 107.0}
    STATED_BY: ClassVar[Mapping[str, str]] = {"position_noise_m": "position_sd_m"}

    position_noise_m: NotNegative = 0.0

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "position fix noise")

        def read(true: Track) -> Mapping[str, Floats]:
            level_m = self.position_noise_m * rng.standard_normal((len(true), 2)).T
            fix = moved(true, stack(*level_m, 0.0))
            return {name: fix[name] for name in POSITION[:2]}

        return read
