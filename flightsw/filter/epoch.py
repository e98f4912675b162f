"""The navigator's solution at one time, as the filter wants it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from flightsw.geo.ellipsoid import locate
from flightsw.geo.matrices import body_to_ned
from flightsw.state import Floats


@dataclass(frozen=True, slots=True)
class Epoch:
    """Position, velocity and attitude are on the Earth's axes, which are as good at a pole."""

    time_ns: int
    position: Floats
    velocity: Floats
    body_to_ecef: Floats
    ecef_to_ned: Floats
    height_m: float
    rate_body: Floats
    """This and the body's two totals are as sensed, with no bias taken out."""
    dtheta_total: Floats
    dv_total: Floats
    dv_ned_total: Floats
    roughness: Floats
    """For gyros and accelerometers, the variance so far of white noise as rough as their output."""
    lost_s: float
    """The length so far of the samples that could not be trusted: a long gap, a dead sensor."""
    imu_seq: int
    fault: int
    resets: int

    @classmethod
    def of(cls, time_ns: int, v: Any) -> Self:
        """From the C values."""
        s = v.state
        position, ecef_to_ned = locate(s.lat_deg, s.lon_deg, s.height_m)
        return cls(
            time_ns,
            position,
            np.array([s.vn_mps, s.ve_mps, s.vd_mps]) @ ecef_to_ned,
            ecef_to_ned.T @ body_to_ned(s.roll_deg, s.pitch_deg, s.heading_deg),
            ecef_to_ned,
            s.height_m,
            np.array([v.gyro_x_radps, v.gyro_y_radps, v.gyro_z_radps]),
            np.array([v.total_dtheta_x_rad, v.total_dtheta_y_rad, v.total_dtheta_z_rad]),
            np.array([v.total_dv_x_mps, v.total_dv_y_mps, v.total_dv_z_mps]),
            np.array([v.total_dv_n_mps, v.total_dv_e_mps, v.total_dv_d_mps]),
            np.array([v.gyro_roughness, v.accel_roughness]),
            v.lost_s,
            v.imu_seq,
            v.fault,
            v.resets,
        )

    def dv_ecef_since(self, before: Self) -> Floats:
        """The specific force integrated between two epochs that are close in time."""
        change = self.dv_ned_total - before.dv_ned_total
        return np.asarray(change @ (self.ecef_to_ned + before.ecef_to_ned) / 2)
