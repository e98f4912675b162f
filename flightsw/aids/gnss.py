"""GNSS fixes of position, and of velocity where the receiver gives it."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import (
    NED_RESIDUALS,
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
from flightsw.protocols.fix import level_velocity
from flightsw.state import POSITION_FIELDS, VELOCITY_FIELDS

_LEAST_M, _LEAST_MPS = 0.05, 0.1
"""A receiver's own figures know nothing of errors in time and lever arm."""
_VERTICALLY_WORSE = np.array([1.0, 1.0, 2.0])
"""Every satellite is above the receiver."""
SIMULATED_DELAY_SD_S = 0.05
"""A simulated receiver shares the IMU's clock."""
DELAY_SD_S, _UNSTATED_DELAY_SD_S = 0.1, 0.3
"""The second is for a log of its own whose delay is not given: its clock may be another."""
_DELAY_WALK_S_PER_ROOT_S = 1e-3
"""Two clocks drift apart."""
_NO_COURSE_MPS = 0.3
"""A receiver gives no course at rest."""
DELAY = "gnss_delay_s"
"""The state that holds how much later than `delay_s` the fixes are."""


class Gnss(Aid, frozen=True, kw_only=True):
    """An error that is not set here is the reading's own, or else a plain receiver's."""

    REQUIRED = POSITION_FIELDS
    OPTIONAL = (
        *VELOCITY_FIELDS,
        "position_sd_m",
        "height_sd_m",
        "velocity_sd_mps",
        "speed_mps",
        "course_deg",
        "fix",
    )
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = NED_RESIDUALS

    position_sd_m: Sd | None = None
    """The error of a fix, north and east. By default the reading's own, or else 2."""
    height_sd_m: Sd | None = None
    """Of the height: by default `position_sd_m`, the reading's own, or twice the level error."""
    velocity_sd_mps: Sd | None = None
    """The error on each axis. By default the reading's own or 0.5, and twice that vertically."""
    velocity_lag_sd_s: Bounded = 0.1
    """How far a receiver's smoothed velocity may lag its position. The lag is learnt."""
    delay_sd_s: Bounded | None = None
    """How far the true delay may be from `delay_s`, either way. The difference is learnt."""
    velocity_topic: str | None = None
    """A ROS bag's topic with the fixes' velocity, on east, north and up."""

    def extras(self) -> tuple[Extra, ...]:
        if (sd_s := self.delay_sd_s) is None:
            sd_s = _UNSTATED_DELAY_SD_S if self.has_own_source and not self.delay_s else DELAY_SD_S
        return (
            Extra(DELAY, sd_s, min(sd_s / 100, _DELAY_WALK_S_PER_ROOT_S)),
            Extra("gnss_velocity_lag_s", self.velocity_lag_sd_s),
        )

    def sds(self, reading: Reading) -> tuple[float, float, float]:
        """Of level position, height and velocity."""
        level_m = self.position_sd_m or max(reading.get("position_sd_m", 2.0), _LEAST_M)
        height_m = self.position_sd_m or max(reading.get("height_sd_m", 2 * level_m), _LEAST_M)
        velocity_mps = self.velocity_sd_mps or max(reading.get("velocity_sd_mps", 0.5), _LEAST_MPS)
        return level_m, self.height_sd_m or height_m, velocity_mps

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        level_m, height_m, velocity_mps = self.sds(reading)
        yield observe_position(reading, view, np.array([level_m, level_m, height_m]))
        sd_mps = velocity_mps * (1.0 if self.velocity_sd_mps else _VERTICALLY_WORSE)
        yield from observe_velocity(reading, view, sd_mps, view.extra("gnss_velocity_lag_s"))


def velocity_of(fix: Reading) -> dict[str, float]:
    """North and east velocity, if it has speed and course in their place."""
    if "speed_mps" not in fix or "vn_mps" in fix:
        return {}
    if "course_deg" not in fix:
        return {"vn_mps": 0.0, "ve_mps": 0.0} if fix["speed_mps"] < _NO_COURSE_MPS else {}
    return level_velocity(fix["speed_mps"], fix["course_deg"])
