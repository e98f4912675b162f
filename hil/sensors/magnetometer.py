"""A magnetometer on the body's axes, in the World Magnetic Model's field."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flightsw.config import NotNegative, Positive, Table
from flightsw.errors import at_key
from flightsw.geo.magnetic import field_ecef_ut
from flightsw.geo.rotations import conjugate, multiply, rotate
from flightsw.geo.tracks import body_to_ned, ned_to_ecef
from flightsw.state import POSITION_FIELDS, Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.datasheet import Vector
from hil.sensors.drift import generator


class Disturbance(Table, frozen=True, kw_only=True):
    """A field on the body's axes, in the readings that describe [at_s, at_s + duration_s)."""

    at_s: float
    """When it begins, in the source's time base."""
    duration_s: Positive | None = None
    """How long it lasts. By default, to the end."""
    field_ut: Vector
    """What it adds along x, y and z."""

    def field_body(self, time_s: Floats) -> Floats:
        since_s = np.round(time_s - self.at_s, 6)
        return np.outer(self.field_ut, (since_s >= 0) & (since_s < (self.duration_s or np.inf)))


class MagneticSensor(SimulatedAid, frozen=True, kw_only=True):
    TYPICAL: ClassVar[Mapping[str, Any]] = {"rate_hz": 5.0, "noise_ut": 0.5}
    STATED_BY: ClassVar[Mapping[str, str]] = {
        "noise_ut": "field_sd_ut",
        "bias_sd_ut": "bias_sd_ut",
        "anomaly_sd_ut": "anomaly_sd_ut",
        "year": "year",
    }

    year: float | None = None
    """The date at which the World Magnetic Model is taken. By default 2025."""
    noise_ut: NotNegative = 0.0
    """White noise on each axis of each reading."""
    bias_ut: Vector = (0.0, 0.0, 0.0)
    """The vehicle's own field, along x, y and z."""
    bias_sd_ut: NotNegative = 0.0
    """The size of a further constant field on each axis, which the seed draws."""
    anomaly_sd_ut: NotNegative = 0.0
    """The size of the model's error, which the seed draws. It is fixed to the Earth."""
    disturbances: tuple[Disturbance, ...] = ()
    """Spans of time in which a field is added."""

    def reader(self, seed: int) -> Reader:
        with at_key("imu.magnetometer"):
            field_ecef_ut(0, 0, 0, self.year)  # a year with no model is refused before the flight
        rng, draws = generator(seed, "magnetometer noise"), generator(seed, "magnetometer bias")
        bias = np.array(self.bias_ut)[:, None] + self.bias_sd_ut * draws.standard_normal((3, 1))
        anomaly = self.anomaly_sd_ut * draws.standard_normal((3, 1))

        def read(true: Track) -> Mapping[str, Floats]:
            places = zip(*(true[name].tolist() for name in POSITION_FIELDS), strict=True)
            earth = np.array([field_ecef_ut(lat, lon, h, self.year) for lat, lon, h in places]).T
            to_body = conjugate(multiply(ned_to_ecef(true), body_to_ned(true)))
            field = rotate(to_body, earth + anomaly) + bias
            field += self.noise_ut * rng.standard_normal((len(true), 3)).T
            field += sum(one.field_body(true["time_s"]) for one in self.disturbances)
            return {f"mag_{axis}_ut": row for axis, row in zip("xyz", field, strict=True)}

        return read
