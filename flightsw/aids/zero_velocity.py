"""Standing still, at stated times or whenever the IMU and the solution both say so."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

from flightsw.aids.aid import Aid, Observation, Prediction, Reading, Sd, Spans, within
from flightsw.geo.matrices import length

_STILL_RADPS = math.radians(0.3)
_STILL_MPS2 = 0.1
_STILL_MPS = 0.5


class ZeroVelocity(Aid, frozen=True, kw_only=True):
    """The vehicle sometimes stands still."""

    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"velocity": ("x_mps", "y_mps", "z_mps")}

    velocity_sd_mps: Sd = 0.02
    """How fast it may really move while it is taken to be still."""
    during_s: Spans | None = None
    """When the vehicle is known to be still. By default that is detected."""

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        if self.during_s is not None:
            is_still = within(self.during_s, reading["time_s"])
        else:
            is_calm = (
                reading["turn_radps"] < _STILL_RADPS and reading["acceleration_mps2"] < _STILL_MPS2
            )
            is_still = is_calm and length(view.velocity) < _STILL_MPS
        if is_still:
            yield Observation(
                "velocity", -view.velocity, view.velocity_by_state, self.velocity_sd_mps
            )
