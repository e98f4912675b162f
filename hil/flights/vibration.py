"""Coning, sculling and vibration, on top of any flight."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Annotated

import msgspec
import numpy as np

from flightsw.config import Table
from flightsw.geo.rotations import multiply, norm, rotate, stack
from flightsw.state import Floats
from hil.trajectory.path import FlightPath

_Amplitude = Annotated[float, msgspec.Meta(ge=-1e4, le=1e4)]
_Amplitudes = tuple[_Amplitude, _Amplitude, _Amplitude]


class Vibration(Table, frozen=True, kw_only=True):
    """One of `[[imu.vibrations]]`: amplitudes on the body's axes, of sines that are in step."""

    frequency_hz: Annotated[float, msgspec.Meta(ge=0.01, le=200)]
    """How fast it vibrates. A higher one takes more time and memory to simulate."""
    angle_deg: _Amplitudes = (0.0, 0.0, 0.0)
    """The amplitudes of rocking about x, y and z."""
    accel_mps2: _Amplitudes = (0.0, 0.0, 0.0)
    """The amplitudes of shaking along x, y and z."""
    coning_deg: Annotated[float, msgspec.Meta(ge=-45, le=45)] = 0.0
    """The half-angle of a cone that the down axis sweeps."""

    def at(self, t: Floats) -> Floats:
        """The velocity (3) and the rotation vector (3)."""
        frequency_radps = math.tau * self.frequency_hz
        cos, sin = np.cos(frequency_radps * t), np.sin(frequency_radps * t)
        cone = math.radians(self.coning_deg) * stack(cos, sin, 0.0)
        v_body = np.outer(self.accel_mps2, -cos / frequency_radps)
        return np.concatenate([v_body, cone + np.outer(np.radians(self.angle_deg), sin)])


def shaken(path: FlightPath, vibrations: Sequence[Vibration]) -> FlightPath:
    def motion(t: Floats) -> tuple[Floats, Floats]:
        v_level, steady_to_level = path.motion(t)
        v_steady, turn = np.split(reduce(np.add, (each.at(t) for each in vibrations)), 2)
        angle = norm(turn)
        body_to_steady = stack(np.cos(angle / 2), *(turn * np.sinc(angle / math.tau) / 2))
        v_level = v_level + rotate(steady_to_level, v_steady)
        return v_level, multiply(steady_to_level, body_to_steady)

    return replace(path, motion=motion) if vibrations else path
