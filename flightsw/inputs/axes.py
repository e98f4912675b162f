"""The matrix that takes a sensor's axes to forward-right-down."""

import re

import numpy as np

from flightsw.errors import BadKey, InputError
from flightsw.state import Floats

Row = tuple[float, float, float]
Matrix = tuple[Row, Row, Row]

_DIRECTIONS = {
    "forward": (1, 0, 0),
    "backward": (-1, 0, 0),
    "back": (-1, 0, 0),
    "right": (0, 1, 0),
    "left": (0, -1, 0),
    "down": (0, 0, 1),
    "up": (0, 0, -1),
}
_ORTHONORMAL_WITHIN = 0.02
"""Admits a rotation typed to two decimals."""


def sensor_to_body(axes: str | None, mounting: Matrix | None) -> Floats:
    """From whichever of a source's two keys is given; with neither, the identity."""
    if mounting is None:
        return np.eye(3) if axes is None else _from_axes(axes)
    if axes is not None:
        raise BadKey("imu.axes", "axes and mounting say the same thing. Give only one")
    return _from_mounting(mounting)


def turned(values: Floats, to_body: Floats) -> Floats:
    """N × 6 samples on the body's axes."""
    # Not `@`: BLAS would start threads of its own beside the flight's.
    vectors = np.einsum("ij,nj->ni", to_body, values.reshape(-1, 3), order="C")
    return np.asarray(vectors).reshape(-1, 6)


def _from_axes(axes: str) -> Floats:
    """From where the sensor's x, y and z point, as in "right-forward-up"."""
    names = re.findall(r"\w+", axes.lower())
    if len(names) != 3 or not set(names) <= set(_DIRECTIONS):
        raise InputError(
            f'axes = "{axes}" must say where x, y and z point, as in "right-forward-up". '
            f"Directions: {', '.join(_DIRECTIONS)}"
        )
    x, y, z = (np.array(_DIRECTIONS[name]) for name in names)
    handedness = np.cross(x, y) @ z
    if handedness == 0:
        raise InputError(
            f'axes = "{axes}" uses an axis twice. '
            "Name one each of forward or backward, right or left, and down or up"
        )
    if handedness < 0:
        raise InputError(
            f'axes = "{axes}" is left-handed, which a sensor hardly ever is. '
            "Check the directions, or give the matrix as `mounting` if the log is mirrored"
        )
    return np.column_stack([x, y, z]).astype(np.float64)


def _from_mounting(mounting: Matrix) -> Floats:
    """From the rows of M, where forward-right-down = M · sensor. M may be a reflection."""
    matrix = np.array(mounting, np.float64)
    with np.errstate(all="ignore"):
        error = np.abs(matrix @ matrix.T - np.eye(3)).max()
    if not error <= _ORTHONORMAL_WITHIN:
        raise InputError(
            "mounting must have perpendicular rows of length 1. "
            "Check its signs and digits; a scale factor goes in `scale`"
        )
    return matrix
