"""A Doppler radar: ground speed with a scale error, and drift angle with a bias."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import Aid, Extra, Observation, Prediction, Reading, Sd, angle_residual
from flightsw.geo.matrices import length

_SLOWEST_MPS = 5.0
"""Any slower, the drift angle means little."""


class Doppler(Aid, frozen=True, kw_only=True):
    """The defaults follow R-977's Table 4-6. Drift is track less heading."""

    REQUIRED = ("ground_speed_mps", "drift_deg")
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"velocity": ("mps", "drift_rad")}

    speed_sd_mps: Sd = 0.2
    """The error of one reading of ground speed."""
    drift_sd_deg: Sd = 0.1
    """The error of one reading of the drift angle."""
    scale_sd_ppm: Sd = 1000.0
    """The uncertainty of the speed's scale factor, which is learnt."""
    drift_bias_sd_deg: Sd = 0.1
    """The uncertainty of the drift angle's constant error, which is learnt."""

    def extras(self) -> tuple[Extra, ...]:
        return (
            Extra("doppler_scale", self.scale_sd_ppm / 1e6),
            Extra("doppler_drift_rad", math.radians(self.drift_bias_sd_deg)),
        )

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        level, heading = view.ecef_to_ned[:2] @ view.velocity, view.heading()
        if (speed_mps := length(level)) < _SLOWEST_MPS or heading is None:
            return
        along, across = level / speed_mps, np.array([-level[1], level[0]]) / speed_mps
        level_by_state = view.ecef_to_ned[:2] @ view.velocity_by_state
        scale, scale_by_state = view.extra("doppler_scale")
        bias_rad, bias_by_state = view.extra("doppler_drift_rad")
        drift_rad = math.atan2(level[1], level[0]) - heading[0] + bias_rad
        residual = [
            reading["ground_speed_mps"] - (1 + scale) * speed_mps,
            angle_residual(reading["drift_deg"], drift_rad),
        ]
        jacobian = [
            along @ level_by_state + speed_mps * scale_by_state,
            across @ level_by_state / speed_mps - heading[1] + bias_by_state,
        ]
        sd = np.array([self.speed_sd_mps, math.radians(self.drift_sd_deg)])
        yield Observation("velocity", np.array(residual), np.array(jacobian), sd)
