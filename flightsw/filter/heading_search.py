"""Finding the heading from GNSS, whichever way the vehicle points.

The levelled navigator runs with some wrong heading. Its velocity is then the true one, turned about
the vertical, and that is linear in the cosine and sine of the turn. The filter estimates the two as
states, with no small angle assumed, and they tell nothing until the vehicle accelerates.
"""

import math
from collections.abc import Iterator

import numpy as np

from flightsw.aids.aid import Extra, Observation, Prediction, Reading
from flightsw.aids.gnss import Gnss
from flightsw.filter.epoch import Epoch
from flightsw.filter.kalman import GYRO_BIAS, POSITION, TURN, VELOCITY, Kalman
from flightsw.geo.ellipsoid import locate
from flightsw.geo.matrices import length, rotation, rotation_vector, skew
from flightsw.state import POSITION_FIELDS, VELOCITY_FIELDS, Floats

EXTRAS = (Extra("north_cosine", 1.0), Extra("north_sine", 1.0))
_FOUND_RAD = math.radians(6)
_UNEXPLAINED_RAD, _UNEXPLAINED_MPS = math.radians(5), 0.5
"""Added at the end: the pair's own errors are optimistic, and the turn is made a little late."""
_DRIFT_S = 30.0
"""For how long a gyro's bias turns the heading one way, as far as these states are concerned."""
_NOISE_MULTIPLE = 3.0


class HeadingSearch:
    def __init__(self, kalman: Kalman, gnss: Gnss, origin: Reading) -> None:
        self._kalman, self._gnss = kalman, gnss
        self._origin, self._to_ned = locate(*(origin[name] for name in POSITION_FIELDS))
        self._fix = self._origin, self._to_ned
        first = kalman.index[EXTRAS[0].name]
        self._pair = slice(first, first + 2)
        kalman.forget(self._pair, np.eye(2))

    def after_propagation(self, now: Epoch, dt_s: float) -> None:
        """The pair stands for the whole heading error, so the filter's own has none."""
        kalman, down = self._kalman, now.ecef_to_ned[2]
        level = np.eye(3) - down[:, None] * down
        for side in (kalman.p, kalman.p.T):
            side[TURN] = level @ side[TURN]
        kalman.x[TURN] = level @ kalman.x[TURN]
        axis = down @ now.body_to_ecef
        drift_variance = axis @ kalman.p[GYRO_BIAS, GYRO_BIAS] @ axis
        kalman.p[self._pair, self._pair] += np.eye(2) * drift_variance * _DRIFT_S * dt_s

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        level_m, height_m, velocity_mps = self._gnss.sds(reading)
        self._fix = locate(*(reading[name] for name in POSITION_FIELDS))
        if all(name in reading for name in VELOCITY_FIELDS[:2]):
            theirs = np.array([reading.get(name, 0.0) for name in VELOCITY_FIELDS])
            ours = view.ecef_to_ned @ view.velocity, view.ecef_to_ned @ view.velocity_by_state
            sd = np.array([1, 1, 1 if VELOCITY_FIELDS[2] in reading else 100]) * velocity_mps
            yield self._match("velocity", theirs, *ours, sd)
        else:
            to_ned, sd = self._to_ned, np.array([level_m, level_m, height_m])
            ours = to_ned @ (view.position - self._origin), to_ned @ view.position_by_state
            yield self._match("position", to_ned @ (self._fix[0] - self._origin), *ours, sd)

    def is_found(self) -> bool:
        pair, covariance = self._kalman.x[self._pair], self._kalman.p[self._pair, self._pair]
        return bool(abs(length(pair) - 1) < 0.3 and np.trace(covariance) / 2 < _FOUND_RAD**2)

    def finish(self, now: Epoch) -> Floats:
        """Turn the filter's state onto true north. Gives the correction that turns the pose."""
        kalman, (position, to_ned) = self._kalman, self._fix
        cosine, sine = kalman.x[self._pair].tolist()
        turn = to_ned.T @ rotation(np.array([0, 0, -math.atan2(sine, cosine)])) @ now.ecef_to_ned
        heading_variance = np.trace(kalman.p[self._pair, self._pair]) / 2 + _UNEXPLAINED_RAD**2
        velocity = turn @ (now.velocity + kalman.x[VELOCITY])
        change = np.zeros(9)
        change[POSITION] = position - now.position
        change[VELOCITY] = velocity - now.velocity
        change[TURN] = rotation_vector(turn @ rotation(kalman.x[TURN]))
        for side in (kalman.p, kalman.p.T):
            side[VELOCITY], side[TURN] = turn @ side[VELOCITY], turn @ side[TURN]
        kalman.x[:9] = 0
        swing = np.append(skew(to_ned[2]) @ velocity, to_ned[2])
        kalman.p[3:9, 3:9] += heading_variance * swing[:, None] * swing
        kalman.p[VELOCITY, VELOCITY] += np.eye(3) * _UNEXPLAINED_MPS**2
        kalman.forget(POSITION, np.eye(3) * 1e8)
        return change

    def _match(
        self, label: str, theirs: Floats, ours: Floats, by_state: Floats, sd: Floats
    ) -> Observation:
        north, east, down = theirs.tolist()
        if (size := math.hypot(north, east)) < _NOISE_MULTIPLE * sd[0]:
            north = east = 0  # noise would pull the pair towards zero
            sd = np.hypot(sd, [size, size, 0])
        by_pair = np.array([[north, -east], [east, north], [0, 0]])
        jacobian = by_state.copy()
        jacobian[:, self._pair] -= by_pair
        residual = by_pair @ self._kalman.x[self._pair] + [0, 0, down] - ours
        return Observation(label, residual, jacobian, sd)
