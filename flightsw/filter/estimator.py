"""The Kalman filter in a closed loop: it follows the solution, takes readings, and corrects."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from flightsw._kernels import lib
from flightsw.aids.aid import Aid, Prediction, Reading
from flightsw.aids.gnss import Gnss
from flightsw.bus.messages import ESTIMATE_FIELDS
from flightsw.filter import heading_search
from flightsw.filter.corrector import Corrector
from flightsw.filter.epoch import Epoch
from flightsw.filter.gate import InnovationGate
from flightsw.filter.heading_search import HeadingSearch
from flightsw.filter.kalman import FED_BACK, GYRO_BIAS, POSE, POSITION, TURN, VELOCITY, Kalman
from flightsw.filter.tuning import Tuning
from flightsw.filter.wind import Wind
from flightsw.geo.ellipsoid import EARTH_RATE, STANDARD_GRAVITY_MPS2
from flightsw.geo.matrices import length, rotation, skew
from flightsw.navigation.causes import RESTORABLE
from flightsw.state import Floats

OLDEST_READING_NS = 1_800_000_000
_MOMENT_NS = 100_000_000
_CALM_S = 1.0
"""Constraints are told how the vehicle has moved over this long."""
_LOST_PER_ROOT_S = np.repeat([10.0, 5.0, 0.1], 3)
"""How fast position, velocity and attitude become unknown in a long gap."""


class Estimator:
    def __init__(
        self,
        tuning: Tuning,
        aids: Mapping[str, Aid],
        corrector: Corrector,
        gate: InnovationGate,
        now: Epoch,
        sds_ned: Floats,
        search_from: tuple[Gnss, Reading] | None = None,
    ) -> None:
        """`sds_ned` has the errors of position, velocity and attitude to begin with."""
        extras = [extra for aid in aids.values() for extra in aid.extras()]
        self.kalman = Kalman(tuning, [*extras, *heading_search.EXTRAS])
        self.now = now
        self._aids, self._corrector, self._gate = aids, corrector, gate
        to_ecef = np.kron(np.eye(3), now.ecef_to_ned.T)
        self.kalman.forget(POSE, to_ecef * sds_ned**2 @ to_ecef.T)
        self.search = HeadingSearch(self.kalman, *search_from) if search_from else None
        self._recent = deque([now])
        self._applied: deque[tuple[int, Floats]] = deque()
        self._pending: Floats | None = None
        self._wind = Wind()
        self._corrections = 0
        self._has_news = self._is_placed = False

    def advance(self, time_ns: int) -> None:
        """Bring the filter to a time, through the moment at which a correction takes effect."""
        if self._pending is not None and self._corrector.has_landed(time_ns):
            landed_ns = min(max(self._corrector.last_ns, self.now.time_ns + 1), time_ns)
            self._propagate(self._corrector.read(landed_ns - 1))
            self.kalman.x[FED_BACK] -= self._pending
            self._applied.append((landed_ns, self._pending))
            self._pending, self.now = None, self._corrector.read(landed_ns)
        before, now = self.now, self._corrector.read(time_ns)
        self._propagate(now)
        self._recent.append(now)
        while self._recent[0].time_ns < time_ns - _CALM_S * 1e9:
            self._recent.popleft()
        while self._applied and self._applied[0][0] < time_ns - OLDEST_READING_NS:
            self._applied.popleft()
        if now.lost_s > before.lost_s:
            self._is_placed = False

    def take(self, name: str, time_ns: int, reading: Reading) -> None:
        """Use an aid's reading of a time that is not in the future."""
        aid = self._aids[name]
        if self.search and name != "gnss":
            return
        view = self._predict(time_ns, np.array(aid.lever_arm_m))
        seen = self.search.observe(reading, view) if self.search else aid.observe(reading, view)
        used = self._gate.judge(self.kalman, name, time_ns, seen, is_constraint=not aid.REQUIRED)
        self._has_news |= bool(used)
        self._is_placed = not self.search and (self._is_placed or "position" in used)
        if name == "baro":
            self._wind.add(reading, view)

    def motion(self) -> Reading:
        """The reading that a constraint gets: how the vehicle has moved over the last second."""
        first, now = self._recent[0], self.now
        span_s = max((now.time_ns - first.time_ns) / 1e9, 1e-9)
        turn = (now.dtheta_total - first.dtheta_total) / span_s - self._gyro_bias()
        force = now.ecef_to_ned @ now.dv_ecef_since(first) / span_s
        return {
            "time_s": now.time_ns / 1e9,
            "turn_radps": length(turn - EARTH_RATE @ now.body_to_ecef),
            "acceleration_mps2": length(force[:2]) if span_s > _CALM_S / 2 else math.inf,
        }

    def correct(self) -> bool:
        """Post what the filter knows, unless the last correction is still on its way.

        True if this one turns the navigator onto a heading that has just been found.
        """
        if self._pending is not None:
            return False
        kalman, now = self.kalman, self.now
        self._pending = kalman.x[FED_BACK].copy()
        change, is_found = self._pending.copy(), bool(self.search and self.search.is_found())
        if self.search and is_found:
            change[POSE] = self.search.finish(now)
            self._pending[POSE], self.search = 0, None
            self._applied.clear()
        self._corrections += self._has_news
        restores = self._is_placed and now.fault in (*RESTORABLE, lib.FSW_ALIGNING)
        self._corrector.post(now.time_ns, change, self._estimate(), makes_valid=restores)
        self._has_news = False
        self._is_placed &= now.fault != lib.FSW_VALID
        return is_found

    def _propagate(self, after: Epoch) -> None:
        before, dt_s = self.now, (after.time_ns - self.now.time_ns) / 1e9
        self.kalman.propagate(before, after)
        if self.search:
            self.search.after_propagation(after, dt_s)
        if after.lost_s > before.lost_s:
            self.kalman.p[POSE, POSE] += np.diag(_LOST_PER_ROOT_S**2 * dt_s)
        self.now = after

    def _predict(self, time_ns: int, lever_arm_m: Floats) -> Prediction:
        """The solution then had the present error, and the corrections made since as well."""
        then = self.now if time_ns == self.now.time_ns else self._corrector.read(time_ns)
        rows = self.kalman.transition(self.now, then)
        error = rows @ self.kalman.x
        for landed_ns, change in self._applied:
            if landed_ns > time_ns:
                back_s = (time_ns - landed_ns) / 1e9
                share = (time_ns - landed_ns) / (time_ns - self.now.time_ns)
                error += change[POSE]
                error[POSITION] += back_s * change[VELOCITY]
                error[VELOCITY] += share * rows[VELOCITY, TURN] @ change[TURN]
                error[TURN] += share * rows[TURN, GYRO_BIAS] @ change[GYRO_BIAS]
        rate_body = then.rate_body - self._gyro_bias()
        body_to_ecef = rotation(error[TURN]) @ then.body_to_ecef
        arm = body_to_ecef @ lever_arm_m
        swing = skew(body_to_ecef @ rate_body - EARTH_RATE) @ arm
        return Prediction(
            position=then.position + error[POSITION] + arm,
            height_m=float(then.height_m - then.ecef_to_ned[2] @ (error[POSITION] + arm)),
            velocity=then.velocity + error[VELOCITY] + swing,
            acceleration=self._acceleration(then),
            body_to_ecef=body_to_ecef,
            ecef_to_ned=then.ecef_to_ned,
            rate_body=rate_body,
            position_by_state=rows[POSITION] - skew(arm) @ rows[TURN],
            velocity_by_state=rows[VELOCITY] - skew(swing) @ rows[TURN],
            turn_by_state=rows[TURN],
            _state=self.kalman.x,
            _extras=self.kalman.index,
        )

    def _acceleration(self, then: Epoch) -> Floats:
        """The mean over the moments before a time; near enough to tell a lag by."""
        earlier = [e for e in self._recent if e.time_ns <= then.time_ns - _MOMENT_NS]
        if not earlier:
            return np.zeros(3)
        span_s = (then.time_ns - earlier[-1].time_ns) / 1e9
        return np.asarray(
            then.dv_ecef_since(earlier[-1]) / span_s + STANDARD_GRAVITY_MPS2 * then.ecef_to_ned[2]
        )

    def _gyro_bias(self) -> Floats:
        return self._corrector.biases[:3]

    def _estimate(self) -> dict[str, float]:
        to_ned, p = self.now.ecef_to_ned, self.kalman.p
        variances = np.concatenate(
            [((to_ned @ p[s, s]) * to_ned).sum(axis=1) for s in (POSITION, VELOCITY, TURN)]
        )
        sds = np.sqrt(np.maximum(variances, 0)) * np.repeat([1, 1, 180 / math.pi], 3)
        numbers = [*sds.tolist(), *self._wind.north_east_mps.tolist(), self._corrections]
        return dict(zip(ESTIMATE_FIELDS, numbers, strict=True))
