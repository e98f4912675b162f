"""A directional gyro, as in Groves, section E.2.3."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.config import NotNegative, Table
from flightsw.geo.ellipsoid import RATE_RADPS
from flightsw.geo.rotations import conjugate, rotate, stack, wrap_deg
from flightsw.geo.tracks import body_to_ned
from flightsw.state import Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.drift import Drift, generator
from hil.sensors.lag import Lag
from hil.sensors.quantizer import running_sum


class DirectionalGyro(SimulatedAid, frozen=True, kw_only=True):
    """Its spin axis is level, and points north at the start."""

    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 10.0,
        "drift_deg_per_h": 0.5,
        "noise_deg": 0.1,
    }
    STATED_BY: ClassVar[Mapping[str, str]] = {
        "noise_deg": "heading_sd_deg",
        "bias_sd_deg": "bias_sd_deg",
        "bias_walk_deg_per_root_s": "bias_walk_deg_per_root_s",
    }

    bias_sd_deg: NotNegative = 0.0
    """The size of a constant error, which the seed draws."""
    bias_walk_deg_per_root_s: NotNegative = 0.0
    """How fast the error wanders without bound."""
    drift_deg_per_h: float = 0.0
    """How fast the error grows steadily."""
    noise_deg: NotNegative = 0.0
    """White noise on each reading."""
    compensated: bool = True
    """Whether it is torqued to follow north as the Earth turns and the aircraft moves."""
    gimbal_error: bool = False
    """Whether it reads the axis's angle about the body's z, which errs in a bank."""

    @classmethod
    def described_by(cls, table: Table, *, is_perfect: bool) -> dict[str, Any]:
        """That table's bias walk takes the place of a steady drift."""
        return super().described_by(table, is_perfect=is_perfect) | {"drift_deg_per_h": 0.0}

    def reader(self, seed: int) -> Reader:
        rng, before = generator(seed, "heading noise"), Lag(1)
        error: Floats | float = 0.0
        bias_deg = self.bias_sd_deg * generator(seed, "heading bias").normal()
        growth = np.array([self.bias_walk_deg_per_root_s])
        walk = Drift(generator(seed, "heading walk"), self.rate_hz, growth)

        def read(true: Track) -> Mapping[str, Floats]:
            nonlocal error
            now = np.column_stack([true["time_s"], true["lon_deg"], true["lat_deg"]])
            dt_s, east_deg, north_deg = (now - before(now)).T
            steps = np.radians(self.drift_deg_per_h / 3600 * dt_s)
            if not self.compensated:
                turn = RATE_RADPS * dt_s + np.radians(wrap_deg(east_deg, -180))
                steps -= turn * np.sin(np.radians(true["lat_deg"] - north_deg / 2))
            errors = running_sum(steps, error)
            error = errors[-1]
            heading_deg = true["heading_deg"] + np.degrees(errors)
            if self.gimbal_error:
                axis_ned = stack(np.cos(errors), -np.sin(errors), 0.0)
                x, y, _ = rotate(conjugate(body_to_ned(true)), axis_ned)
                heading_deg = np.degrees(np.arctan2(-y, x))
            heading_deg += bias_deg + walk.take(len(true))[0]
            noise_deg = self.noise_deg * rng.standard_normal(len(true))
            return {"heading_deg": wrap_deg(heading_deg + noise_deg, 0)}

        return read
