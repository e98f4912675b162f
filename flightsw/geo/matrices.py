"""One vector or matrix at a time, where numpy's general routines cost more than the sum."""

import math

import numpy as np

from flightsw.state import Floats


def skew(v: Floats) -> Floats:
    """The matrix that crosses `v` with what follows it."""
    x, y, z = v.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def length(v: Floats) -> float:
    return math.sqrt(v @ v)


def rotation(phi: Floats) -> Floats:
    """The matrix of a rotation vector."""
    angle, cross = max(length(phi), 1e-150), skew(phi)
    half = math.sin(angle / 2) / angle
    return np.asarray(np.eye(3) + math.sin(angle) / angle * cross + 2 * half * half * cross @ cross)


def rotation_vector(m: Floats) -> Floats:
    """The shortest rotation vector of a matrix, half turns included."""
    sine_axis = np.array([m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1]]) / 2
    sine, cosine = length(sine_axis), (np.trace(m) - 1) / 2
    if cosine > 0:
        return np.asarray(sine_axis * (math.atan2(sine, cosine) / sine if sine else 1))
    outer = (m + m.T) / 2 - cosine * np.eye(3)
    axis = outer[np.argmax(np.diag(outer))]
    return np.asarray(
        axis / length(axis) * math.copysign(math.atan2(sine, cosine), axis @ sine_axis)
    )


def body_to_ned(roll_deg: float, pitch_deg: float, heading_deg: float) -> Floats:
    (sr, cr), (sp, cp), (sh, ch) = map(sine_and_cosine, (roll_deg, pitch_deg, heading_deg))
    return np.array(
        [
            [cp * ch, sr * sp * ch - cr * sh, cr * sp * ch + sr * sh],
            [cp * sh, sr * sp * sh + cr * ch, cr * sp * sh - sr * ch],
            [-sp, sr * cp, cr * cp],
        ]
    )


def sine_and_cosine(angle_deg: float) -> tuple[float, float]:
    angle = math.radians(angle_deg)
    return math.sin(angle), math.cos(angle)
