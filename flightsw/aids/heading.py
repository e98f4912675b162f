"""True heading from a compass or a directional gyro, which may have a bias that wanders."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import Aid, Extra, Observation, Prediction, Reading, Sd, angle_residual
from flightsw.config import Bounded


class Heading(Aid, frozen=True, kw_only=True):
    """True heading from a compass or a directional gyro."""

    REQUIRED = ("heading_deg",)
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"heading": ("rad",)}

    heading_sd_deg: Sd = 1.0
    """The error of one reading, apart from the bias."""
    bias_sd_deg: Bounded = 0.0
    """The uncertainty of the bias at the start."""
    bias_walk_deg_per_root_s: Bounded = 0.0
    """How fast the bias may wander."""

    def extras(self) -> tuple[Extra, ...]:
        sd_rad, walk = math.radians(self.bias_sd_deg), math.radians(self.bias_walk_deg_per_root_s)
        return (Extra("heading_bias_rad", sd_rad, walk),)

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        if heading := view.heading():
            bias_rad, bias_by_state = view.extra("heading_bias_rad")
            residual = np.array([angle_residual(reading["heading_deg"], heading[0] + bias_rad)])
            sd_rad = math.radians(self.heading_sd_deg)
            yield Observation("heading", residual, (heading[1] + bias_by_state)[None], sd_rad)
