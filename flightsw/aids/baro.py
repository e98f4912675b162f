"""Air data: barometric altitude, with a bias that wanders. Airspeed gives the wind."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import Aid, Extra, Observation, Prediction, Reading, Sd
from flightsw.config import Bounded

BIAS = "baro_bias_m"


class Baro(Aid, frozen=True, kw_only=True):
    """A barometric altimeter, with a bias that wanders."""

    REQUIRED = ("altitude_m",)
    OPTIONAL = ("tas_mps", "ias_mps")
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"altitude": ("m",)}

    offset_m: float = 0.0
    """What turns its altitude into ellipsoidal height, as far as that is known."""
    altitude_sd_m: Sd = 3.0
    """The error of one reading, apart from the bias."""
    bias_sd_m: Sd = 3000.0
    """The uncertainty of the bias at the start. The default allows for an unknown datum."""
    bias_walk_m_per_root_s: Bounded = 0.3
    """How fast the bias may wander."""

    def extras(self) -> tuple[Extra, ...]:
        return (Extra(BIAS, self.bias_sd_m, self.bias_walk_m_per_root_s),)

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        bias_m, bias_by_state = view.extra(BIAS)
        residual_m = reading["altitude_m"] + self.offset_m - view.height_m - bias_m
        by_state = bias_by_state - view.ecef_to_ned[2] @ view.position_by_state
        yield Observation("altitude", np.array([residual_m]), by_state[None], self.altitude_sd_m)
