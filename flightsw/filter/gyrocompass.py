"""Alignment at rest: levelling, and gyrocompassing on a base that may rock.

The navigator's attitude is wrong by one constant rotation in inertial space. Specific force,
integrated twice there, should trace the curve that gravity does as the Earth turns. The rotation is
the one that best lays the first curve on the second (Wahba's problem), and rocking, which goes
nowhere, hardly touches it.
"""

import math

import numpy as np

from flightsw.errors import InputError
from flightsw.filter.epoch import Epoch
from flightsw.filter.tuning import Tuning
from flightsw.geo.ellipsoid import EARTH_RATE, RATE_RADPS
from flightsw.geo.matrices import length, rotation, rotation_vector, skew
from flightsw.state import Floats

WORST_HEADING_DEG = 10.0
"""Gyrocompassing is refused if it is expected to do no better."""
_WORST_RATE_SHARE = 0.5


def expected_heading_sd_deg(tuning: Tuning, lat_deg: float, duration_s: float) -> float:
    """The east gyro's error over the level part of the Earth's rate."""
    gyro = tuning.gyro
    error_radps = math.sqrt(gyro.bias**2 + gyro.instability**2 + gyro.noise**2 / duration_s)
    return math.degrees(error_radps / (RATE_RADPS * max(math.cos(math.radians(lat_deg)), 1e-9)))


def levelling_turn(force_ned: Floats) -> Floats:
    """The rotation vector that points a mean specific force straight up."""
    axis = skew(force_ned) @ np.array([0.0, 0.0, -1.0])
    sine = length(axis)
    return np.asarray(
        (axis / sine if sine else np.array([1.0, 0, 0])) * math.atan2(sine, -force_ned[2])
    )


class Gyrocompass:
    def __init__(self, start: Epoch, duration_s: float) -> None:
        self._start_ns, self._duration_s, self._last = start.time_ns, duration_s, start
        self._velocities, self._curves = np.zeros(6), np.zeros(6)
        """The sensed, then the expected."""
        self._moments = np.zeros((8, 8))

    def add(self, now: Epoch) -> None:
        dt_s = (now.time_ns - self._last.time_ns) / 1e9
        to_inertial = self._earth_turn((now.time_ns + self._last.time_ns) // 2)
        up = -now.ecef_to_ned[2]
        change = np.append(to_inertial @ now.dv_ecef_since(self._last), to_inertial @ up * dt_s)
        self._curves += (self._velocities + change / 2) * dt_s
        self._velocities += change
        point = np.append(
            self._curves, [1, (now.time_ns - self._start_ns) / 1e9 / self._duration_s]
        )
        self._moments += point[:, None] * point
        self._last = now

    def turn(self, at_ns: int) -> Floats:
        """The rotation vector, on the Earth's axes at a time, that makes the attitude true."""
        # The base's position and velocity at the start are unknown, so a line is taken out.
        m = self._moments
        spread = m[:6, :6] - m[:6, 6:] @ np.linalg.pinv(m[6:, 6:]) @ m[6:, :6]
        left, shared, right = np.linalg.svd(spread[3:, :3])
        # The second singular value is the sideways bend, which only the Earth's turning gives.
        expected = np.linalg.svd(spread[3:, 3:], compute_uv=False)
        bend = shared[1] / shared[0] / (expected[1] / expected[0]) if expected[1] > 0 else 0
        if not abs(bend - 1) < _WORST_RATE_SHARE:
            raise InputError(
                f"cannot gyrocompass: the gyros show {bend:.3g} times the Earth's rate. They are "
                'too poor, or the base moved, or align_s is too short. Use align = "gnss"'
            )
        best = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        to_inertial = self._earth_turn(at_ns)
        return rotation_vector(to_inertial.T @ best @ to_inertial)

    def _earth_turn(self, time_ns: int) -> Floats:
        return rotation(EARTH_RATE * (time_ns - self._start_ns) / 1e9)
