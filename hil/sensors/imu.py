"""An imperfect IMU: from perfect increments to the ones that it reports."""

import math

import numpy as np

from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2
from flightsw.geo.rotations import cross
from flightsw.state import Floats
from hil.sensors.datasheet import Datasheet, MatrixSpread, Spread
from hil.sensors.drift import Drift, generator
from hil.sensors.lag import Lag
from hil.sensors.quantizer import Quantizer

_DEG = math.radians(1)
_DEG_PER_H = _DEG / 3600
_MG = STANDARD_GRAVITY_MPS2 / 1000
_ROOT_H = 60.0
_BLOCK = 4096
"""Samples worked on at once: few enough to stay in the processor's cache."""


class Sensor:
    """One unit of a data sheet's kind, sampled at a steady rate. The seed says which unit.

    Everything is worked element by element, so the bits do not depend on how samples are batched.
    """

    def __init__(self, sheet: Datasheet, rate_hz: float, seed: int = 0) -> None:
        self._dt_s = dt_s = 1 / rate_hz
        self._draw_constants(sheet, generator(seed, "constants"))
        self._lever_arm = _LeverArm(sheet.lever_arm_m, dt_s) if any(sheet.lever_arm_m) else None
        self._lag = Lag(sheet.latency_s * rate_hz) if sheet.latency_s else None

        instability = _both(
            sheet.gyro_instability_deg_per_h * _DEG_PER_H, sheet.accel_instability_mg * _MG
        )
        walk = _both(
            sheet.gyro_walk_deg_per_h_per_root_h * _DEG_PER_H, sheet.accel_walk_mg_per_root_h * _MG
        )
        self._drifts = [
            Drift(generator(seed, name), rate_hz, size * dt_s, time_s)
            for name, size, time_s in (
                ("instability", instability, sheet.instability_time_s),
                ("walk", walk / _ROOT_H, math.inf),
            )
            if size.any()
        ]
        noise = _both(sheet.gyro_noise_deg_per_root_h * _DEG, sheet.accel_noise_mps_per_root_h)
        self._noise = [
            (axis, size / _ROOT_H * math.sqrt(dt_s), generator(seed, f"noise {axis}"))
            for axis, size in enumerate(noise.tolist())
            if size
        ]
        limit = dt_s * _both(
            (sheet.gyro_range_dps or math.inf) * _DEG,
            (sheet.accel_range_g or math.inf) * STANDARD_GRAVITY_MPS2,
        )
        self._limit = limit[:, None] if np.isfinite(limit).any() else None
        quantum = _both(sheet.gyro_quantum_arcsec * _DEG / 3600, sheet.accel_quantum_mps)
        self._quantizer = Quantizer(quantum) if quantum.any() else None

    def measure(self, increments: Floats) -> Floats:
        """N × 6 from N × 6: Δθ (rad) and ΔV (m/s). Each call takes the samples after the last's."""
        measured = np.empty((len(increments), 6))
        for first in range(0, len(increments), _BLOCK):
            rows = slice(first, first + _BLOCK)
            measured[rows] = self._measure(increments[rows])
        return measured

    def _measure(self, increments: Floats) -> Floats:
        true = (self._lag(increments) if self._lag else increments).T.copy()
        if self._lever_arm:
            true[3:] += self._lever_arm.dv(true[:3])
        sensed = true + self.bias[:, None] * self._dt_s
        for rows, column, gains in self._couplings:
            sensed[rows] += gains * true[column]
        if self._g2.any():  # Groves, section E.2.2
            sensed[:3] += self._g2 * true[[4, 5, 3]] * true[[5, 3, 4]]
        for drift in self._drifts:
            sensed += drift.take(len(increments))
        for axis, size, rng in self._noise:
            sensed[axis] += size * rng.standard_normal(len(increments))
        if self._limit is not None:
            np.clip(sensed, -self._limit, self._limit, out=sensed)
        return self._quantizer(sensed.T) if self._quantizer else sensed.T

    def _draw_constants(self, sheet: Datasheet, rng: np.random.Generator) -> None:
        def draw(spread: Spread | MatrixSpread, *shape: int) -> Floats:
            unit = rng.standard_normal((3, *shape))  # drawn regardless, to leave the others alone
            return np.array(spread, np.float64) if isinstance(spread, tuple) else spread * unit

        def triad(scale_ppm: Spread, misalignment_mrad: MatrixSpread) -> Floats:
            crossed = draw(misalignment_mrad, 3) * (1 - np.eye(3))
            return np.diag(draw(scale_ppm)) / 1e6 + crossed / 1e3

        per_g = _DEG_PER_H / STANDARD_GRAVITY_MPS2
        self.bias = np.append(
            draw(sheet.gyro_bias_deg_per_h) * _DEG_PER_H, draw(sheet.accel_bias_mg) * _MG
        )
        """This unit's constant biases: three in rad/s, and three in m/s²."""
        matrix = np.zeros((6, 6))
        matrix[:3, :3] = triad(sheet.gyro_scale_ppm, sheet.gyro_misalignment_mrad)
        matrix[3:, 3:] = triad(sheet.accel_scale_ppm, sheet.accel_misalignment_mrad)
        matrix[:3, 3:] = draw(sheet.gyro_g_sensitivity_deg_per_h_per_g, 3) * per_g
        self._couplings = [
            (rows, column, matrix[rows, column, None])
            for rows in (slice(0, 3), slice(3, 6))
            for column in range(6)
            if matrix[rows, column].any()
        ]
        g2 = draw(sheet.gyro_g2_sensitivity_deg_per_h_per_g2) * per_g / STANDARD_GRAVITY_MPS2
        self._g2 = g2[:, None] / self._dt_s


class _LeverArm:
    """The further ΔV at a point away from the one whose motion is given."""

    def __init__(self, arm_m: tuple[float, ...], dt_s: float) -> None:
        self._arm_m, self._dt_s = np.array(arm_m)[:, None], dt_s
        self._last, self._last_at_end = Lag(1), Lag(1)

    def dv(self, dtheta: Floats) -> Floats:
        """The rate at each sample's end is on the line through that sample and the one before."""
        at_end = 1.5 * dtheta.T - 0.5 * self._last(dtheta.T)
        tangential = cross((at_end - self._last_at_end(at_end)).T, self._arm_m)
        return (tangential + cross(dtheta, cross(dtheta, self._arm_m))) / self._dt_s


def _both(gyro: float, accel: float) -> Floats:
    return np.repeat(np.array([gyro, accel], np.float64), 3)
