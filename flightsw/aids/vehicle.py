"""A land vehicle's constraint: its rear axle moves neither sideways nor off the road."""

import math
from collections.abc import Iterator

import numpy as np

from flightsw.aids.aid import Aid, Extra, Observation, Prediction, Reading, Sd
from flightsw.config import Bounded


class Vehicle(Aid, frozen=True, kw_only=True):
    """`lever_arm_m` leads to the middle of the axle that does not steer.

    The filter learns how the IMU is turned from the direction of travel, and how far it is ahead of
    that axle.
    """

    velocity_sd_mps: Sd = 0.1
    mounting_sd_deg: Bounded = 2.0
    lever_arm_sd_m: Bounded = 1.0

    def extras(self) -> tuple[Extra, ...]:
        angles = (
            Extra(name, math.radians(self.mounting_sd_deg)) for name in ("yaw_rad", "pitch_rad")
        )
        return (*angles, Extra("axle_m", self.lever_arm_sd_m))

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        velocity, by_state = view.velocity_body()
        (yaw, by_yaw), (pitch, by_pitch), (axle_m, by_axle) = map(
            view.extra, ("yaw_rad", "pitch_rad", "axle_m")
        )
        forward_mps, yaw_radps = velocity[0], view.rate_body[2]
        predicted = velocity[1:] + np.array(
            [yaw * forward_mps + axle_m * yaw_radps, pitch * forward_mps]
        )
        jacobian = by_state[1:] + np.array(
            [by_yaw * forward_mps + by_axle * yaw_radps, by_pitch * forward_mps]
        )
        yield Observation("velocity", -predicted, jacobian, self.velocity_sd_mps)
