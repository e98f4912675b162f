"""A directional gyro, as in Groves, section E.2.3."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.ellipsoid import RATE_RADPS
from flightsw.rotations import conjugate, from_euler, rotate, stack, wrap_deg
from flightsw.state import Floats, Track
from flightsw.tables import NotNegative
from hil.sensors.aid import Aid, Reader
from hil.sensors.drift import generator
from hil.sensors.lag import Lag
from hil.sensors.quantizer import running_sum


class DirectionalGyro(Aid, frozen=True, kw_only=True):
    """Its spin axis is level, and points north at the start.

    The reading is that axis's angle about the body's z, so it errs in a bank and recovers after.
    """

    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 10.0,
        "drift_deg_per_h": 0.5,
        "noise_deg": 0.1,
    }

    drift_deg_per_h: float = 0.0
    noise_deg: NotNegative = 0.0
    compensated: bool = True
    """Whether it is torqued to follow north as the Earth turns and the aircraft moves."""

    def reader(self, seed: int) -> Reader:
        rng, before = generator(seed, "heading noise"), Lag(1)
        error: Floats | float = 0.0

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
            angles = (np.radians(true[f"{name}_deg"]) for name in ("roll", "pitch", "heading"))
            axis_ned = stack(np.cos(errors), -np.sin(errors), 0.0)
            x, y, _ = rotate(conjugate(from_euler(*angles)), axis_ned)
            noise_deg = self.noise_deg * rng.standard_normal(len(true))
            return {"heading_deg": wrap_deg(np.degrees(np.arctan2(-y, x)) + noise_deg, 0)}

        return read
