"""A land vehicle's constraint: its rear axle moves neither sideways nor off the road."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from flightsw.aids.aid import Aid, Extra, Observation, Prediction, Reading, Sd
from flightsw.config import Bounded
from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2

_STATES = tuple(
    f"vehicle_{name}" for name in ("yaw_rad", "pitch_rad", "axle_m", "slip_per_g", "squat_per_g")
)
_GIVE_PER_G = 1.5
"""How far tyres and springs let the body turn under 1 g, as a multiple of the mounting's error."""
_FASTEST_REVERSE_MPS = 4.0
_CREEPING_MPS, _SURE = 2.0, 4.0


class Vehicle(Aid, frozen=True, kw_only=True):
    """`lever_arm_m` leads to the middle of the axle that does not steer.

    The filter learns how the IMU is turned from the direction of travel, how far it is ahead of
    that axle, and how the vehicle slips in a bend and squats as it gathers speed.
    """

    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {"velocity": ("right_mps", "down_mps")}

    velocity_sd_mps: Sd = 0.1
    """How fast the axle may really move sideways, or off the road."""
    mounting_sd_deg: Bounded = 2.0
    """How far the IMU may be turned from the direction of travel, in yaw and in pitch."""
    lever_arm_sd_m: Bounded = 1.0
    """The uncertainty of how far the IMU is ahead of the axle."""

    def extras(self) -> tuple[Extra, ...]:
        angle_rad = math.radians(self.mounting_sd_deg)
        sds = angle_rad, angle_rad, self.lever_arm_sd_m, *[_GIVE_PER_G * angle_rad] * 2
        return tuple(map(Extra, _STATES, sds))

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        velocity, by_state = view.velocity_body()
        states, by_own = view.extra_vector(_STATES)
        (yaw, pitch, axle_m, slip, squat), yaw_radps = states.tolist(), view.rate_body.item(2)
        forward_g, right_g, _ = (
            view.acceleration.dot(view.body_to_ecef) / STANDARD_GRAVITY_MPS2
        ).tolist()
        yaw, pitch = yaw + slip * right_g, pitch + squat * forward_g
        forward_mps, right_mps, down_mps = velocity.tolist()
        residual = (
            -right_mps - yaw * forward_mps - axle_m * yaw_radps,
            -down_mps - pitch * forward_mps,
        )
        # A speed that may be all error says nothing of which way the vehicle points.
        if abs(forward_mps) < _CREEPING_MPS and abs(forward_mps) < _SURE * reading["speed_sd_mps"]:
            by_state, forward_mps = view.body_to_ecef.T @ view.velocity_by_state, 0.0
        own = np.array(
            (
                (forward_mps, 0, yaw_radps, forward_mps * right_g, 0),
                (0, forward_mps, 0, 0, forward_mps * forward_g),
            )
        )
        jacobian = by_state[1:] + own.dot(by_own)
        yield Observation("velocity", np.array(residual), jacobian, self.velocity_sd_mps)

    def is_plausible(self, view: Prediction) -> bool:
        """The constraint holds as well backwards, but nobody reverses fast."""
        return bool(view.velocity @ view.body_to_ecef[:, 0] > -_FASTEST_REVERSE_MPS)
