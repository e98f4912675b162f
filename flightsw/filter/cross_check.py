"""Finding what the filter cannot learn: fixes that are seconds late, or a gyro that is reversed.

The accelerations that the fixes show are laid on the IMU's, under each such supposition in turn.
The IMU's are on axes that its gyros alone keep still, so the filter's troubles cannot spoil them;
the rotation between the two is the one that fits best (Wahba's problem). A straight line is taken
out of each, and with it go gravity and the gyros' drift.
"""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from flightsw.aids.aid import Reading
from flightsw.filter.bank import MOST_DELAY_S
from flightsw.filter.epoch import Epoch
from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2, locate
from flightsw.geo.rotations import multiply, rotate
from flightsw.state import POSITION_FIELDS, VELOCITY_FIELDS, Floats

_WINDOW_S, _STEP_S = 25.0, 0.1
_LEAST_S = 0.35
"""The filter learns any less by itself."""
_FITS, _BETTER = 0.1, 4.0
"""The share of the accelerations that may be left over, and how many times more the filter's own
assumptions must leave."""
_LEAST_SPANS = 6


class Finding(NamedTuple):
    delay_s: float
    reversed_axis: str = ""


class CrossCheck:
    def __init__(self) -> None:
        self._epochs: deque[Epoch] = deque(maxlen=round((_WINDOW_S + MOST_DELAY_S) / _STEP_S))
        self._fixes: deque[tuple[int, Reading]] = deque()

    def add_epoch(self, now: Epoch) -> None:
        if not self._epochs or now.time_ns - self._epochs[-1].time_ns > 0.9e9 * _STEP_S:
            self._epochs.append(now)

    def add_fix(self, time_ns: int, fix: Reading) -> None:
        self._fixes.append((time_ns, fix))
        while self._fixes[0][0] < time_ns - _WINDOW_S * 1e9:
            self._fixes.popleft()

    def find(self, assumed_s: float) -> Finding | None:
        """What is wrong, if that is clear. The fixes are taken to be `assumed_s` late."""
        if min(len(self._fixes), len(self._epochs)) <= _LEAST_SPANS:
            return None
        imu_s = self._seconds([epoch.time_ns for epoch in self._epochs])[1:]
        turns = np.diff([epoch.dtheta_total for epoch in self._epochs], axis=0).T
        dvs = np.diff([epoch.dv_total for epoch in self._epochs], axis=0).T
        misfit = partial(_misfit, *self._fixes_accelerations(), imu_s)
        as_sensed = partial(misfit, _still_velocity(turns, dvs))
        if not _FITS / _BETTER < (present := as_sensed(assumed_s)) < np.inf:
            return None
        coarse_s = min(np.arange(-MOST_DELAY_S, MOST_DELAY_S + 0.1, 0.5).tolist(), key=as_sensed)
        best_s = min((coarse_s + np.arange(-0.25, 0.3, 0.05)).tolist(), key=as_sensed)
        findings = {Finding(best_s): as_sensed(best_s)}
        for axis, signs in zip("xyz", 1 - 2 * np.eye(3)[:, :, None], strict=True):
            findings[Finding(assumed_s, axis)] = misfit(
                _still_velocity(signs * turns, dvs), assumed_s
            )
        best, second = sorted(findings, key=findings.__getitem__)[:2]
        is_clear = findings[best] < min(_FITS, present / _BETTER, findings[second] / 2)
        is_far = abs(best_s - assumed_s) > _LEAST_S and abs(best_s) < MOST_DELAY_S
        return best if is_clear and (best.reversed_axis or is_far) else None

    def _seconds(self, times_ns: list[int]) -> Floats:
        return np.array([(time_ns - self._epochs[-1].time_ns) / 1e9 for time_ns in times_ns])

    def _fixes_accelerations(self) -> tuple[Floats, Floats]:
        """Over spans of a second or two: their starts and ends, and the level accelerations."""
        time_s, fixes = self._seconds([t for t, _ in self._fixes]), [fix for _, fix in self._fixes]
        apart = max(round(1 / max(float(np.median(np.diff(time_s))), 1e-3)), 1)
        velocity = np.array([[fix.get(name, np.nan) for name in VELOCITY_FIELDS] for fix in fixes])
        velocity[:, 2] = np.nan_to_num(velocity[:, 2])
        if np.isnan(velocity).any():
            places = [locate(*(fix[name] for name in POSITION_FIELDS)) for fix in fixes]
            ned, apart = np.array([place for place, _ in places]) @ places[-1][1].T, 2 * apart
            span_s = np.maximum(time_s[apart:] - time_s[:-apart], 1e-3)
            velocity = (ned[apart:] - ned[:-apart]) / span_s[:, None]
            time_s = time_s[apart:] - span_s / 2
        edges_s = np.array([time_s[:-apart], time_s[apart:] + 1e-6])
        return edges_s, (velocity[apart:] - velocity[:-apart]).T / np.diff(edges_s, axis=0)


def _still_velocity(turns: Floats, dvs: Floats) -> Floats:
    """Specific force summed on the first step's axes."""
    angles = np.linalg.norm(turns, axis=0)
    attitude = np.vstack([np.cos(angles / 2), turns * np.sinc(angles / 2 / np.pi) / 2])
    for power in range((len(angles) - 1).bit_length()):  # the running product, by doubling
        lag = 1 << power
        attitude[:, lag:] = multiply(attitude[:, :-lag], attitude[:, lag:])
    return np.cumsum(rotate(attitude, dvs - np.cross(turns, dvs, axis=0) / 2), axis=1)


def _misfit(
    edges_s: Floats, theirs: Floats, imu_s: Floats, imu_velocity: Floats, delay_s: float
) -> float:
    """The share of the two level accelerations' variance that no rotation explains."""
    known = (edges_s[0] - delay_s >= imu_s[0]) & (edges_s[1] - delay_s <= imu_s[-1])
    if known.sum() < _LEAST_SPANS:
        return np.inf
    from_s, to_s = at_s = edges_s[:, known] - delay_s
    ends = np.array([np.interp(at_s, imu_s, axis) for axis in imu_velocity])
    both = np.vstack([(ends[:, 1] - ends[:, 0]) / (to_s - from_s), theirs[:, known]])
    both[5] -= STANDARD_GRAVITY_MPS2
    left, _, right = np.linalg.svd(both[3:] @ both[:3].T)  # gravity keeps it the right way up
    ours_to_ned = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    time_s = from_s - from_s.mean()
    both -= both.mean(axis=1, keepdims=True)
    both -= np.outer(both @ time_s, time_s) / (time_s @ time_s + 1e-9)
    ours = ours_to_ned @ both[:3]
    level, their_level = ours[0] + 1j * ours[1], both[3] + 1j * both[4]
    shared = abs(np.vdot(level, their_level))
    return float(1 - 2 * shared / (np.sum(ours[:2] ** 2) + np.sum(both[3:5] ** 2) + 1e-9))
