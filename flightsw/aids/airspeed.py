"""A fixed-wing aircraft's airspeed. It flies into the air nose first, and the wind is learnt."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import Aid, Extra, Observation, Prediction, Reading, Sd
from flightsw.config import Bounded
from flightsw.geo.matrices import length, skew

WIND = ("wind_n_mps", "wind_e_mps")
SLOWEST_MPS = 8.0
"""Any slower, a pitot tube reads noise."""


class Airspeed(Aid, frozen=True, kw_only=True):
    """The wind is taken to be level. The errors allow for gusts, which last several readings."""

    OPTIONAL = ("tas_mps", "ias_mps")
    """A reading has one or the other."""
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"airspeed": ("mps", "sideslip_rad")}
    IS_EASILY_DISTURBED = True
    LEAST_INTERVAL_S = 0.18

    speed_sd_mps: Sd = 2.0
    """The error of one reading."""
    scale_sd_ppm: Bounded = 50_000.0
    """The uncertainty of the sensor's scale factor, which is learnt."""
    sideslip_sd_deg: Sd = 15.0
    """How far the nose may point from the airflow at any moment."""
    mounting_sd_deg: Bounded = 2.0
    """Of the sideslip that seems steady, because the IMU is turned or the aircraft out of trim."""
    wind_sd_mps: Bounded = 6.0
    """The uncertainty of the north and the east wind at the start."""
    wind_walk_mps_per_root_s: Bounded = 0.3
    """How fast the wind may change."""

    def extras(self) -> tuple[Extra, ...]:
        return (
            *(Extra(name, self.wind_sd_mps, self.wind_walk_mps_per_root_s) for name in WIND),
            Extra("airspeed_scale", self.scale_sd_ppm / 1e6),
            Extra("airspeed_sideslip_rad", math.radians(self.mounting_sd_deg)),
        )

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        wind, by_wind = view.extra_vector(WIND)
        air = view.velocity - wind @ view.ecef_to_ned[:2]
        tas_mps, speed_mps = true_airspeed_mps(reading, view.height_m), length(air)
        if tas_mps < SLOWEST_MPS or speed_mps < SLOWEST_MPS / 2:
            return
        air_by_state = view.velocity_by_state - view.ecef_to_ned[:2].T @ by_wind
        along, right = air / speed_mps, view.body_to_ecef[:, 1]
        scale, by_scale = view.extra("airspeed_scale")
        trim_rad, by_trim = view.extra("airspeed_sideslip_rad")
        slip = float(right @ along)
        jacobian = [
            (1 + scale) * along @ air_by_state + speed_mps * by_scale,
            (right - slip * along) / speed_mps @ air_by_state
            + right @ skew(along) @ view.turn_by_state
            - by_trim,
        ]
        residual = np.array([tas_mps - (1 + scale) * speed_mps, trim_rad - slip])
        sd = np.array([self.speed_sd_mps, math.radians(self.sideslip_sd_deg)])
        yield Observation("airspeed", residual, np.array(jacobian), sd)

    def is_plausible(self, view: Prediction) -> bool:
        """Tail first there is no sideslip either."""
        air = view.velocity - view.extra_vector(WIND)[0] @ view.ecef_to_ned[:2]
        return bool(air @ view.body_to_ecef[:, 0] > -SLOWEST_MPS)


def true_airspeed_mps(reading: Reading, height_m: float) -> float:
    """Indicated airspeed is turned by the standard atmosphere, leaving out compressibility."""
    if "ias_mps" not in reading or "tas_mps" in reading:
        return reading.get("tas_mps", 0.0)
    height_m = min(max(height_m, -1000), 30_000)
    density = (1 - min(height_m, 11_000) / 44_330.8) ** 4.25588 * math.exp(
        -max(height_m - 11_000, 0) / 6341.6
    )
    return reading["ias_mps"] / math.sqrt(density)
