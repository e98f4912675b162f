"""GNSS fixes of position, and of velocity where the receiver gives it."""

from collections.abc import Iterator

import numpy as np

from flightsw.aids.aid import (
    Aid,
    Extra,
    Observation,
    Prediction,
    Reading,
    Sd,
    observe_position,
    observe_velocity,
)
from flightsw.config import Bounded
from flightsw.state import POSITION_FIELDS, VELOCITY_FIELDS

_LEAST_M, _LEAST_MPS = 0.05, 0.1
"""A receiver's own figures know nothing of errors in time and lever arm."""


class Gnss(Aid, frozen=True, kw_only=True):
    """An error that is not set here is the reading's own, or else a plain receiver's."""

    REQUIRED = POSITION_FIELDS
    OPTIONAL = (
        *VELOCITY_FIELDS,
        "position_sd_m",
        "height_sd_m",
        "velocity_sd_mps",
    )

    position_sd_m: Sd | None = None
    height_sd_m: Sd | None = None
    velocity_sd_mps: Sd | None = None
    velocity_lag_sd_s: Bounded = 0.1
    """Many receivers smooth their velocity, which then lags their position."""

    def extras(self) -> tuple[Extra, ...]:
        return (Extra("gnss_velocity_lag_s", self.velocity_lag_sd_s),)

    def sds(self, reading: Reading) -> tuple[float, float, float]:
        """Of level position, height and velocity."""
        level_m = self.position_sd_m or max(reading.get("position_sd_m", 2.0), _LEAST_M)
        height_m = self.position_sd_m or max(reading.get("height_sd_m", 2 * level_m), _LEAST_M)
        velocity_mps = self.velocity_sd_mps or max(reading.get("velocity_sd_mps", 0.5), _LEAST_MPS)
        return level_m, self.height_sd_m or height_m, velocity_mps

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        level_m, height_m, velocity_mps = self.sds(reading)
        yield observe_position(reading, view, np.array([level_m, level_m, height_m]))
        yield from observe_velocity(reading, view, velocity_mps, view.extra("gnss_velocity_lag_s"))
