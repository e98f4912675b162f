"""The error-state Kalman filter, after R-977 section 4.6.

The state is truth less solution, on the Earth's axes. The true attitude is the solution's, turned
by the `TURN` vector. A true sample is the sensed one, less the biases and less a matrix of scale
factors and misalignments times itself.
"""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.aids.aid import Extra, Observation
from flightsw.filter.epoch import Epoch
from flightsw.filter.tuning import Triad, Tuning
from flightsw.geo.ellipsoid import EARTH_RATE, GM_M3PS2
from flightsw.geo.matrices import length, rotation, rotation_vector, skew
from flightsw.state import Floats

POSITION, VELOCITY, TURN, GYRO_BIAS, ACCEL_BIAS = (slice(n, n + 3) for n in range(0, 15, 3))
POSE, FED_BACK = slice(0, 9), slice(0, 15)
"""The navigator takes these in, and they start again from zero. The rest stay in the filter."""
_DRIFTS = slice(15, 21)
_GYRO_MATRIX, _ACCEL_MATRIX, _G_MATRIX = (slice(n, n + 9) for n in range(21, 48, 9))
_CORE = 48
_SPIN = skew(EARTH_RATE)
_EYE = np.eye(3)


class Kalman:
    def __init__(self, tuning: Tuning, extras: Sequence[Extra]) -> None:
        self.tuning = tuning
        self.index = {extra.name: _CORE + n for n, extra in enumerate(extras)}
        gyro, accel = tuning.gyro, tuning.accel
        self._drift_variance = np.repeat([gyro.instability, accel.instability], 3) ** 2
        sds = [
            np.zeros(9),
            np.repeat([gyro.bias, accel.bias], 3),
            np.sqrt(self._drift_variance),
            _matrix_sds(gyro),
            _matrix_sds(accel),
            np.full(9, tuning.g_sensitivity),
            [extra.sd for extra in extras],
        ]
        self.p: Floats = np.diag(np.concatenate(sds) ** 2)
        self.x: Floats = np.zeros(len(self.p))
        self._walks = np.append(np.zeros(_CORE), [extra.walk_per_root_s**2 for extra in extras])

    def forget(self, states: slice, covariance: Floats) -> None:
        """Start these states again, from zero and knowing nothing of the others."""
        self.x[states] = self.p[states] = self.p[:, states] = 0
        self.p[states, states] = covariance

    def transition(self, before: Epoch, after: Epoch) -> Floats:
        """The first nine rows of the transition matrix, forwards or backwards in time."""
        dt_s, radius_m = (after.time_ns - before.time_ns) / 1e9, length(after.position)
        up = after.position / radius_m
        half_turn = rotation(rotation_vector(before.body_to_ecef.T @ after.body_to_ecef) / 2)
        to_ecef = before.body_to_ecef @ half_turn
        dtheta, dv = after.dtheta_total - before.dtheta_total, after.dv_total - before.dv_total

        f = np.zeros((9, len(self.x)))  # the dynamics, integrated over the span
        f[POSITION, VELOCITY] = dt_s * _EYE
        f[VELOCITY, POSITION] = dt_s * GM_M3PS2 / radius_m**3 * (3 * up[:, None] * up - _EYE)
        f[VELOCITY, VELOCITY] = -2 * dt_s * _SPIN
        f[VELOCITY, TURN] = -skew(after.dv_ecef_since(before))
        f[TURN, TURN] = -dt_s * _SPIN
        f[TURN, GYRO_BIAS] = f[VELOCITY, ACCEL_BIAS] = f[TURN, 15:18] = f[VELOCITY, 18:21] = (
            -dt_s * to_ecef
        )
        f[TURN, _GYRO_MATRIX] = (to_ecef[:, :, None] * -dtheta).reshape(3, 9)
        f[TURN, _G_MATRIX] = f[VELOCITY, _ACCEL_MATRIX] = (to_ecef[:, :, None] * -dv).reshape(3, 9)
        rows: Floats = f + f[:, POSE] @ f / 2
        rows[:, POSE] += np.eye(9)
        return rows

    def propagate(self, before: Epoch, after: Epoch) -> None:
        dt_s, tuning = (after.time_ns - before.time_ns) / 1e9, self.tuning
        rows, fading = self.transition(before, after), math.exp(-dt_s / tuning.instability_time_s)
        self.x[POSE] = rows @ self.x
        self.x[_DRIFTS] *= fading
        for side in (self.p, self.p.T):
            side[POSE] = rows @ side
            side[_DRIFTS] *= fading

        gyro_rough, accel_rough = tuning.vibration_share * (after.roughness - before.roughness)
        noise = dt_s * self._walks
        noise[TURN] = max(dt_s * tuning.gyro.noise**2, gyro_rough)
        noise[VELOCITY] = max(dt_s * tuning.accel.noise**2, accel_rough)
        noise[_DRIFTS] = (1 - fading * fading) * self._drift_variance
        self.p.flat[:: len(noise) + 1] += noise

    def surprise(self, seen: Observation) -> float:
        """The residual's square, in units of its own covariance."""
        return float(seen.residual @ np.linalg.solve(self._spread(seen), seen.residual))

    def update(self, seen: Observation) -> None:
        gain = np.linalg.solve(self._spread(seen), seen.jacobian @ self.p).T
        self.x += gain @ seen.residual
        # Joseph's form keeps the covariance positive across its twenty orders of magnitude.
        kept = self.p - gain @ (seen.jacobian @ self.p)
        kept += (gain * np.square(seen.sd) - kept @ seen.jacobian.T) @ gain.T
        self.p = (kept + kept.T) / 2

    def _spread(self, seen: Observation) -> Floats:
        spread: Floats = seen.jacobian @ self.p @ seen.jacobian.T
        spread.flat[:: len(spread) + 1] += np.square(seen.sd)
        return spread


def _matrix_sds(triad: Triad) -> Floats:
    return np.where(_EYE, triad.scale, triad.misalignment).ravel()
