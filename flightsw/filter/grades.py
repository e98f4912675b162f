"""The errors of a typical IMU of each grade, as a data sheet gives them: one sigma on each axis.

The simulator's sensor model and the Kalman filter's tuning both start from these. A bias is the
constant part at turn-on. An instability is a first-order Gauss-Markov process with the correlation
time `instability_time_s`. A g is STANDARD_GRAVITY_MPS2.
"""

from collections.abc import Mapping

_NAMES = ("perfect", "navigation", "tactical", "consumer")
_FIGURES = {
    "gyro_bias_deg_per_h": (0, 0.01, 1, 700),
    "gyro_instability_deg_per_h": (0, 0.003, 0.3, 10),
    "gyro_noise_deg_per_root_h": (0, 0.002, 0.1, 0.5),
    "gyro_scale_ppm": (0, 5, 150, 5000),
    "gyro_misalignment_mrad": (0, 0.01, 0.2, 3),
    "gyro_g_sensitivity_deg_per_h_per_g": (0, 0, 0.5, 50),
    "accel_bias_mg": (0, 0.025, 1, 15),
    "accel_instability_mg": (0, 0.005, 0.05, 0.2),
    "accel_noise_mps_per_root_h": (0, 0.005, 0.03, 0.1),
    "accel_scale_ppm": (0, 50, 300, 5000),
    "accel_misalignment_mrad": (0, 0.02, 0.2, 3),
    "instability_time_s": (3600, 3600, 300, 100),
}

GRADES: Mapping[str, Mapping[str, float]] = {
    name: {key: float(row[column]) for key, row in _FIGURES.items()}
    for column, name in enumerate(_NAMES)
}
