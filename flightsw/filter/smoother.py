"""The backward pass: the modified Bryson-Frazier smoother, which inverts no covariance.

See Bierman, "Fixed interval smoothing with discrete measurements". It carries back a vector λ and a
matrix Λ. At any time, the smoothed error is P λ, and its covariance is P − P Λ P.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.aids.gnss import DELAY
from flightsw.bus.messages import ESTIMATE_FIELDS
from flightsw.filter.status import BIAS_FIELDS
from flightsw.filter.tape import Entry
from flightsw.geo.matrices import length, rotation, rotation_vector
from flightsw.state import STATE_FIELDS, Floats

SMOOTHED_FIELDS = (
    *STATE_FIELDS,
    "valid",
    *ESTIMATE_FIELDS[:9],
    *BIAS_FIELDS,
    DELAY,
    *(f"sd_{name}" for name in (*BIAS_FIELDS, DELAY)),
)
_POSE, _GYROS, _DELAY = slice(0, 9), slice(9, 12), 15
_PER_NEGLECTED_RAD = np.repeat([20.0, 1.0], 3)
"""In velocity, by two seconds of gravity; and in attitude."""


class _Estimate(NamedTuple):
    time_ns: int
    position: Floats
    velocity: Floats
    body_to_ecef: Floats
    values: Floats
    variances: Floats
    """Of what an entry shows, with the pose's on NED axes."""


def smoothed(entries: Iterable[Entry], gyro_noise: float) -> Iterator[tuple[int, list[float]]]:
    """From one attempt's entries, latest first: each time, and the values of SMOOTHED_FIELDS."""
    adjoint = information = np.empty(0)
    later: _Estimate | None = None
    heading, is_valid_later = _CarriedHeading(gyro_noise), False
    unsettled = np.zeros(9)
    for entry in entries:
        if not adjoint.size:
            adjoint = np.zeros(n := entry.shown.shape[1])
            information = np.zeros((n, n))
        own, prior = entry.covariance, entry.covariance @ entry.shown.T
        ours, down = _corrected(entry, own @ adjoint, prior - own @ information @ own.T)
        if later and not prior[_DELAY, _DELAY]:
            _borrow_delay(ours, later, entry)
        if later and entry.is_break:
            heading.resume(ours, later, down)
        later = heading.applied(ours, down, entry.is_guessing)
        if not entry.is_break:
            is_valid_later |= entry.is_valid
            is_valid = entry.is_valid or (is_valid_later and not entry.has_been_valid)
            # A rival that was followed with reservations had earned them from its beginning.
            unsettled = unsettled if math.isnan(entry.unsettled[0]) else entry.unsettled
            yield entry.time_ns, _row(later, unsettled, is_valid)
        _undo(entry.steps, adjoint, information)


def _undo(steps: Floats, adjoint: Floats, information: Floats) -> None:
    """A step has multiplied the errors by I + Uᵀ V, and an update has also weighed residuals w."""
    n = len(adjoint)
    ends = (np.flatnonzero(steps[:, -1]) + 1).tolist()
    for first, end in zip([0, *ends][-2::-1], ends[::-1], strict=True):
        u, v, w = steps[first:end, :n], steps[first:end, n:-2], steps[first:end, -2]
        adjoint += (u @ adjoint + w) @ v
        information += v.T @ (u @ information)
        back = information @ u.T
        information += (back + v.T if steps[end - 1, -1] == lib.FSW_STEP_UPDATE else back) @ v


def _corrected(entry: Entry, error: Floats, covariance: Floats) -> tuple[_Estimate, Floats]:
    """And the way down. The error of heading may be large, so it is taken out after the tilt."""
    to_ned = np.empty((3, 3))
    pose = ffi.from_buffer("fsw_earth_pose[]", entry.pose)
    lib.fsw_pose_axes(pose, ffi.from_buffer("mat3[]", to_ned))
    yaw = to_ned[2] * (to_ned[2] @ error[6:9])
    body_to_ecef = rotation(yaw) @ rotation(error[6:9] - yaw) @ entry.pose[6:].reshape(3, 3)
    variances, blocks = np.diag(covariance).copy(), covariance[_POSE, _POSE].reshape(3, 3, 3, 3)
    variances[_POSE] = np.einsum("ai,kikj,aj->ka", to_ned, blocks, to_ned).ravel()
    # Early in an alignment the angles are large, and what is of second order in them is not known.
    neglected_rad = length(error[6:9]) * length(error[6:9] - yaw) / 2
    variances[3:9] += (neglected_rad * _PER_NEGLECTED_RAD) ** 2
    moved = entry.pose[:3] + error[:3], entry.pose[3:6] + error[3:6], body_to_ecef
    values = entry.values + error[9:]
    return _Estimate(entry.time_ns, *moved, values, np.maximum(variances, 0)), to_ned[2]


def _borrow_delay(ours: _Estimate, later: _Estimate, entry: Entry) -> None:
    """While it aligns the filter holds the delay still, and so follows the fixes' own clock."""
    ours.position[:] += ours.velocity * (later.values[-1] - entry.values[-1])
    ours.variances[:2] += ours.velocity @ ours.velocity * later.variances[_DELAY] / 2
    ours.values[-1], ours.variances[_DELAY] = later.values[-1], later.variances[_DELAY]


class _CarriedHeading:
    """The filter forgets its heading where a search begins, is renewed or ends, and λ cannot pass.

    The vehicle did not turn there. So the heading from after is carried back by the gyros.
    """

    def __init__(self, gyro_noise: float) -> None:
        self._gyro_noise = gyro_noise
        self._turn_rad, self._sd_rad, self._time_ns = 0.0, math.inf, 0

    def resume(self, ours: _Estimate, later: _Estimate, down: Floats) -> None:
        self._turn_rad = float(rotation_vector(later.body_to_ecef @ ours.body_to_ecef.T) @ down)
        self._sd_rad, self._time_ns = math.sqrt(later.variances[8]), later.time_ns

    def applied(self, ours: _Estimate, down: Floats, is_guessing: bool) -> _Estimate:
        if self._sd_rad == math.inf:
            if is_guessing:  # and it never found out
                ours.variances[8] = math.tau**2 / 12
            return ours
        span_s, self._time_ns = (self._time_ns - ours.time_ns) / 1e9, ours.time_ns
        drift = math.sqrt((down @ ours.body_to_ecef) ** 2 @ ours.variances[_GYROS])
        self._sd_rad = math.hypot(self._sd_rad + drift * span_s, self._gyro_noise * span_s**0.5)
        carried = self._sd_rad**2
        weight = 1 if is_guessing else ours.variances[8] / (ours.variances[8] + carried)
        ours.variances[8] = weight * carried
        turn = rotation(weight * self._turn_rad * down)
        return ours._replace(body_to_ecef=turn @ ours.body_to_ecef)


def _row(ours: _Estimate, unsettled: Floats, is_valid: bool) -> list[float]:
    pose = np.concatenate([ours.position, ours.velocity, ours.body_to_ecef.ravel()])
    state = lib.fsw_pose_state(ffi.from_buffer("fsw_earth_pose[]", pose), ours.time_ns)
    sds = np.sqrt(ours.variances[_POSE] + unsettled)
    sds[6:] = np.degrees(sds[6:])
    learnt = np.concatenate([sds, ours.values, np.sqrt(ours.variances[9:])])
    return [*(getattr(state, name) for name in STATE_FIELDS), is_valid, *learnt.tolist()]
