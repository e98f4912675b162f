"""One error-state Kalman filter. csrc/filter/kalman.h describes its states, and does its sums."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, Self

import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.aids.aid import Extra, Observation, Prediction
from flightsw.aids.gnss import DELAY
from flightsw.aids.magnetometer import BIASES
from flightsw.errors import InputError
from flightsw.filter.epoch import Epoch, Trail
from flightsw.filter.tuning import Triad, Tuning
from flightsw.geo.matrices import rotation
from flightsw.state import Floats

POSITION, VELOCITY, TURN, GYRO_BIAS, ACCEL_BIAS = (slice(n, n + 3) for n in range(0, 15, 3))
POSE = slice(0, 9)
_STEADY, _DRIFTS = slice(9, 15), slice(15, 21)
_CORE, _MOST_ROWS = int(lib.FSW_X_CORE), int(lib.FSW_MOST_ROWS)


class Kalman:
    def __init__(self, tuning: Tuning, extras: Sequence[Extra], trail: Trail) -> None:
        """It starts at the navigator's pose, and is sure of that until it is loosened."""
        self.tuning, self._extras, self._trail = tuning, extras, trail
        self.index = {extra.name: _CORE + n for n, extra in enumerate(extras)}
        gyro, accel = tuning.gyro, tuning.accel
        sds: list[Floats] = [
            np.zeros(9),
            np.repeat([gyro.bias, accel.bias, gyro.instability, accel.instability], 3),
            _matrix_sds(gyro),
            _matrix_sds(accel),
            np.full(9, tuning.g_sensitivity),
            np.array([extra.sd for extra in extras]),
        ]
        self.p: Floats = np.diag(np.concatenate(sds) ** 2)
        self.x: Floats = np.zeros(n := len(self.p))
        self.pose = np.frombuffer(ffi.buffer(ffi.addressof(trail.now.c, "pose"))).copy()
        self.position, self.velocity = self.pose[:3], self.pose[3:6]
        self.body_to_ecef = self.pose[6:].reshape(3, 3)
        self._jacobian = np.zeros((_MOST_ROWS, n))
        self._residual, self._sd, self._whitened = np.zeros((3, 2 * _MOST_ROWS))
        predicted, by_state, predicted_x = np.zeros(31), np.zeros((9, n)), np.zeros(n)
        self._view = _view_of(predicted, by_state, predicted_x, self.index)
        arrays = {
            "x": self.x,
            "p": self.p,
            "walks": np.append(np.zeros(_CORE), [extra.walk_per_root_s**2 for extra in extras]),
            "work": np.zeros((3 * _MOST_ROWS, n)),
            "by_state": by_state,
            "predicted_x": predicted_x,
            "jacobian": self._jacobian,
            "residual": self._residual,
            "sd": self._sd,
            "whitened": self._whitened,
        }
        self._pointers = {name: ffi.from_buffer("double[]", a) for name, a in arrays.items()}
        self._pointers["pose"] = ffi.from_buffer("fsw_earth_pose[]", self.pose)
        self._pointers["prediction"] = ffi.from_buffer("fsw_prediction[]", predicted)
        noise = (gyro.noise, accel.noise, gyro.instability, accel.instability)
        self._c = ffi.new("fsw_kalman *", {"n": n, "legs_done": trail.c.count, **self._pointers})
        self._c.noise = (
            *noise,
            tuning.load_instability,
            tuning.instability_time_s,
            tuning.vibration_share,
        )
        self._c.body_field, self._c.delay = self.index.get(BIASES[0], 0), self.index.get(DELAY, 0)
        self._to_ned = ffi.addressof(trail.c, "now", "ecef_to_ned")
        self._out = ffi.new("double[15]")

    def copy(self) -> Self:
        twin = self._twin()
        twin.x[:], twin.p[:], twin.pose[:] = self.x, self.p, self.pose
        return twin

    def advance(self) -> None:
        """To the end of the trail."""
        lib.fsw_kalman_advance(self._c, self._trail.c)

    def predict(self, time_ns: int, then: Epoch | None, lever_arm: Any, delay: int) -> Prediction:
        """`delay` is the index of the state that has set the time, or 0."""
        epoch = then.c if then else ffi.NULL
        lib.fsw_kalman_predict(self._c, self._trail.c, time_ns, epoch, lever_arm, delay)
        return self._view

    def take_up(self, seen: Observation) -> int:
        """Make an observation of the last prediction the one in hand. Gives its size."""
        if not 0 < (rows := len(seen.residual)) <= _MOST_ROWS:
            raise InputError(f"the observation {seen.label!r} must have 1 to {_MOST_ROWS} numbers")
        self._jacobian[:rows], self._residual[:rows] = seen.jacobian, seen.residual
        self._sd[:rows] = seen.sd
        lib.fsw_kalman_refer(self._c, rows)
        return rows

    def surprise(self, rows: int) -> tuple[float, float, list[float], list[float]]:
        """The residual's square in its own covariance, that covariance's log-determinant, the
        residual as independent errors of unit size, and the deviations expected of it."""
        square = lib.fsw_kalman_surprise(self._c, rows)
        both = self._whitened[: 2 * rows].tolist()
        return square, self._c.log_determinant, both[:rows], both[rows:]

    def update(self, rows: int, discount: float = 1.0) -> None:
        lib.fsw_kalman_update(self._c, rows, discount)

    def transform(self, first: int, rows: Floats) -> None:
        """Replace some errors by these combinations of all."""
        lib.fsw_kalman_transform(self._c, first, len(rows), ffi.from_buffer("double[]", rows))

    def variances(self) -> list[float]:
        """Of position, velocity and attitude, on NED axes."""
        lib.fsw_kalman_variances(self._c, self._to_ned, self._out)
        return list(ffi.unpack(self._out, 9))

    def less(self, other: "Kalman") -> Floats:
        """How far its position, velocity and attitude are from another's, on NED axes."""
        lib.fsw_pose_difference(self._c.pose, other._c.pose, self._to_ned, self._out)
        return np.array(ffi.unpack(self._out, 9))

    def correction(self, lead_s: float) -> list[float]:
        """What brings the navigator to it that much later: changes of pose, and then the biases."""
        lib.fsw_kalman_correction(self._c, self._trail.c, lead_s, self._out)
        return list(ffi.unpack(self._out, 15))

    def biases(self) -> tuple[Floats, Floats]:
        """Of gyros and then accelerometers, with their drifts; and their standard deviations."""
        p = self.p
        variances = np.diag(p[_STEADY, _STEADY] + 2 * p[_STEADY, _DRIFTS] + p[_DRIFTS, _DRIFTS])
        return self.x[_STEADY] + self.x[_DRIFTS], np.sqrt(np.maximum(variances, 0))

    def loosen(self, states: slice, sd: float) -> None:
        """Own up to a further error of this size in each of these states."""
        step = len(self.x) + 1
        self.p.flat[states.start * step : states.stop * step : step] += sd * sd

    def loosen_pose(self, sds_ned: Floats) -> None:
        to_ecef = np.kron(np.eye(3), self._trail.now.ecef_to_ned.T)
        self.p[POSE, POSE] += to_ecef * sds_ned**2 @ to_ecef.T

    def loosen_height(self, sd_m: float, sd_mps: float, sd_mps2: float) -> None:
        """And climb, and the accelerometers' bias along the vertical."""
        down = self._trail.now.ecef_to_ned[2]
        down_body = down @ self.body_to_ecef
        self.loosen_pose(np.array([0, 0, sd_m, 0, 0, sd_mps, 0, 0, 0]))
        self.p[ACCEL_BIAS, ACCEL_BIAS] += sd_mps2**2 * down_body[:, None] * down_body

    def loosen_delay(self, index: int, sd_s: float) -> None:
        """Were the delay longer, the solution would be that much further along its path."""
        view = self.predict(self._trail.now.time_ns, self._trail.now, ffi.new("vec3 *"), 0)
        down, along = view.ecef_to_ned[2], np.zeros(len(self.x))
        along[POSITION], along[VELOCITY], along[index] = view.velocity, view.acceleration, 1
        along[TURN] = down * (down @ view.body_to_ecef @ view.rate_body)
        self.p += sd_s**2 * along[:, None] * along

    def set_extra(self, name: str, value: float, sd: float) -> None:
        """Knowing nothing of the other states."""
        index = self.index[name]
        self.transform(index, np.zeros((1, len(self.x))))
        self.x[index], self.p[index, index] = value, sd * sd

    def loosen_extras(self, extras: Iterable[Extra]) -> None:
        """But for the delay, which cannot change alone."""
        for extra in extras:
            if extra.name != DELAY:
                self.p[self.index[extra.name], self.index[extra.name]] += extra.sd**2

    def point(self, turn_rad: float, sd_rad: float) -> None:
        """Turn about the vertical, and start the heading's error afresh. The errors that stem from
        the sensors' turn with the body."""
        down = self._trail.now.ecef_to_ned[2]
        turn, vertical = rotation(turn_rad * down), down[:, None] * down
        self.body_to_ecef[:] = turn @ self.body_to_ecef
        rows = np.zeros((6, len(self.x)))
        rows[:3, VELOCITY], rows[3:, TURN] = turn, turn - vertical
        self.transform(VELOCITY.start, rows)
        self.p[TURN, TURN] += sd_rad**2 * vertical
        self.p[POSITION, POSITION] += 4 * self.p[VELOCITY, VELOCITY]

    def end_search(self, sds_ned: Floats) -> None:
        """Its heading has won, with these further errors."""
        self.loosen_pose(sds_ned)

    def _twin(self) -> Self:
        return type(self)(self.tuning, self._extras, self._trail)


def _matrix_sds(triad: Triad) -> Floats:
    return np.where(np.eye(3), triad.scale, triad.misalignment).ravel()


@cache
def _identity(size: int) -> Floats:
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def _view_of(numbers: Floats, by_state: Floats, x: Floats, index: dict[str, int]) -> Prediction:
    """`numbers` is an `fsw_prediction`."""
    return Prediction(
        position=numbers[:3],
        velocity=numbers[3:6],
        body_to_ecef=numbers[6:15].reshape(3, 3),
        ecef_to_ned=numbers[15:24].reshape(3, 3),
        acceleration=numbers[24:27],
        rate_body=numbers[27:30],
        _height_m=numbers[30:],
        position_by_state=by_state[POSITION],
        velocity_by_state=by_state[VELOCITY],
        turn_by_state=by_state[TURN],
        _state=x,
        _extras=index,
        _identity=_identity(len(x)),
    )
