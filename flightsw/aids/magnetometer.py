"""A magnetometer on the body's axes, against the World Magnetic Model."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import Aid, Extra, Observation, Prediction, Reading, Sd
from flightsw.config import Bounded
from flightsw.geo.magnetic import field_ecef_ut
from flightsw.geo.matrices import skew

BIASES = tuple(f"magnetometer_bias_{axis}_ut" for axis in "xyz")
_ANOMALIES = tuple(f"magnetometer_anomaly_{axis}_ut" for axis in "xyz")
_WALK_PER_ROOT_S = 0.01
"""As a share of each one's size: currents change, and the vehicle passes over other ground."""


class Magnetometer(Aid, frozen=True, kw_only=True):
    """The vehicle's own field is learnt as a bias, and the model's error as a local anomaly."""

    REQUIRED = tuple(f"mag_{axis}_ut" for axis in "xyz")
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"field": ("x_ut", "y_ut", "z_ut")}
    IS_EASILY_DISTURBED = True
    LEAST_INTERVAL_S = 0.18

    year: Bounded | None = None
    """The date at which the World Magnetic Model is taken. By default 2025."""
    field_sd_ut: Sd = 2.0
    """The error of one reading, on each axis."""
    bias_sd_ut: Bounded = 5.0
    """The uncertainty of the vehicle's own field, on each of the body's axes."""
    anomaly_sd_ut: Bounded = 1.0
    """The uncertainty of the model's field at this place, on each axis."""

    def extras(self) -> tuple[Extra, ...]:
        return tuple(
            Extra(name, sd_ut, sd_ut * _WALK_PER_ROOT_S)
            for names, sd_ut in ((BIASES, self.bias_sd_ut), (_ANOMALIES, self.anomaly_sd_ut))
            for name in names
        )

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        x, y, z = (-view.ecef_to_ned[2]).tolist()
        place = math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))
        (bias, by_bias), (anomaly, by_anomaly) = map(view.extra_vector, (BIASES, _ANOMALIES))
        field = field_ecef_ut(*place, view.height_m, self.year) + anomaly
        measured = np.array([reading[name] for name in self.REQUIRED])
        by_state = view.body_to_ecef.T @ (skew(field) @ view.turn_by_state + by_anomaly) + by_bias
        residual = measured - field @ view.body_to_ecef - bias
        yield Observation("field", residual, by_state, self.field_sd_ut)
