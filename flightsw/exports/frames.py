"""The solution on the axes that robots' viewers use: east-north-up, and forward-left-up."""

import math
from typing import NamedTuple

import numpy as np

from flightsw.bus.messages import ESTIMATE_FIELDS, MOTION, NAV
from flightsw.exports.tracks import Columns
from flightsw.geo.maps import on_map_m
from flightsw.geo.rotations import conjugate, from_euler, multiply, rotate, stack
from flightsw.recording.arrays import numbers_of
from flightsw.recording.messages import Messages
from flightsw.recording.reader import Recording
from flightsw.state import (
    ANGLE_FIELDS,
    POSITION_FIELDS,
    STATE_FIELDS,
    VELOCITY_FIELDS,
    Floats,
    Ints,
)

WORLD, BODY = "map", "base_link"
TO_FLU = np.array([[1], [-1], [-1]])
"""Multiplies vectors on the body's forward-right-down axes."""
_NED_TO_ENU = np.array([[0], [math.sqrt(0.5)], [math.sqrt(0.5)], [0]])
_FLU_TO_FRD = np.array([[0], [1.0], [0], [0]])
SD_FIELDS = ESTIMATE_FIELDS[:9]


class Poses(NamedTuple):
    """Components run along the first axis."""

    time_ns: Ints
    position_m: Floats
    orientation: Floats
    """x, y, z and w of the quaternion from the body's axes to the local ones."""
    velocity_body: Floats


class LocalMap:
    """East and north of the first valid position on an equidistant map, and height above it."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._origin: list[float] | None = None

    def poses(self, block: Messages) -> Poses | None:
        """Of its valid `motion` messages."""
        time_ns, rows = valid_rows(self._recording, block, MOTION.name, STATE_FIELDS)
        if not len(time_ns):
            return None
        origin = self._origin = self._origin or [rows[name][0] for name in POSITION_FIELDS]
        east, north = on_map_m(rows["lat_deg"], rows["lon_deg"], (origin[0], origin[1]))
        to_ned = from_euler(*(np.radians(rows[name]) for name in ANGLE_FIELDS))
        velocity = rotate(conjugate(to_ned), stack(*(rows[name] for name in VELOCITY_FIELDS)))
        turn = multiply(multiply(_NED_TO_ENU, to_ned), _FLU_TO_FRD)
        position_m = stack(east, north, rows["height_m"] - origin[2])
        return Poses(time_ns, position_m, turn[[1, 2, 3, 0]], TO_FLU * velocity)


def fixes(recording: Recording, block: Messages) -> tuple[Ints, Columns]:
    """The valid `nav` messages' positions and deviations."""
    return valid_rows(recording, block, NAV.name, (*POSITION_FIELDS, *SD_FIELDS))


def position_covariance(rows: Columns) -> Floats:
    """A row of nine for each, on east-north-up axes."""
    variances = stack(*(rows[f"sd_{axis}_m"] ** 2 for axis in "end")).T
    return np.asarray((variances[:, :, None] * np.eye(3)).reshape(-1, 9))


def valid_rows(
    recording: Recording, block: Messages, topic: str, names: tuple[str, ...]
) -> tuple[Ints, Columns]:
    """With the times of a file, which count from the start if that is negative."""
    own = block.of(topic)
    rows = numbers_of(recording, own, ("valid", *names))
    is_valid = (rows["valid"] > 0) & (np.abs(list(rows.values())) < 1e100).all(axis=0)
    time_ns = own.time_ns[is_valid] - min(recording.head.setup.timing.start_ns, 0)
    return time_ns, {name: rows[name][is_valid] for name in names}
