"""Vectors and quaternions in bulk.

Components run along the first axis, so that `x, y, z = vector` works for any number of them.
Quaternions are Hamilton's, scalar-first; angles are in radians, applied as heading, pitch, roll.
"""

import numpy as np

from flightsw.state import Floats

__all__ = [
    "conjugate", "cross", "from_euler", "multiply", "norm", "rotate", "stack", "to_euler",
    "wrap_deg", "z_axis",
]  # fmt: skip


def stack(*components: Floats | float) -> Floats:
    """A vector or quaternion from its components, of which some may be constants."""
    return np.array(np.broadcast_arrays(*components), dtype=np.float64)


def cross(a: Floats, b: Floats) -> Floats:
    """The vector product, a × b."""
    return stack(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def norm(a: Floats) -> Floats:
    """The length of each vector or quaternion."""
    return np.asarray(np.sqrt(sum(component * component for component in a)))


def conjugate(q: Floats) -> Floats:
    """The opposite rotation."""
    return stack(q[0], *-q[1:])


def multiply(p: Floats, q: Floats) -> Floats:
    """The rotation q, then p."""
    return stack(
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


def rotate(a_to_b: Floats, vector_a: Floats) -> Floats:
    """The same vector on the axes of frame b."""
    twice = 2 * cross(a_to_b[1:], vector_a)
    return np.asarray(vector_a + a_to_b[0] * twice + cross(a_to_b[1:], twice))


def z_axis(a_to_b: Floats) -> Floats:
    """The third axis of frame b, in frame a."""
    w, x, y, z = a_to_b
    return stack(2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z)


def from_euler(roll: Floats | float, pitch: Floats | float, heading: Floats | float) -> Floats:
    """The body-to-level quaternion."""
    cr, cp, ch = (np.cos(angle / 2) for angle in (roll, pitch, heading))
    sr, sp, sh = (np.sin(angle / 2) for angle in (roll, pitch, heading))
    return stack(
        ch * cp * cr + sh * sp * sr,
        ch * cp * sr - sh * sp * cr,
        ch * sp * cr + sh * cp * sr,
        sh * cp * cr - ch * sp * sr,
    )


def to_euler(q: Floats) -> Floats:
    """Roll, pitch and heading, the first and last not wrapped.

    At ±90° of pitch only the sum or the difference of heading and roll means anything. Each is
    found on its own, so the three angles give back the rotation there too.
    """
    w, x, y, z = q
    half_sum, half_difference = np.arctan2(z + x, w - y), np.arctan2(z - x, w + y)
    nose_up, nose_down = np.hypot(w + y, z - x), np.hypot(w - y, z + x)
    pitch = np.arctan2(2 * (w * y - x * z), nose_up * nose_down)
    return stack(half_sum - half_difference, pitch, half_sum + half_difference)


def wrap_deg(angle_deg: Floats, lowest_deg: float) -> Floats:
    """The same angle in [lowest, lowest + 360), untouched if it is there already."""
    wrapped = angle_deg - 360 * np.floor((angle_deg - lowest_deg) / 360)
    return np.where((wrapped < lowest_deg) | (wrapped >= lowest_deg + 360), lowest_deg, wrapped)
