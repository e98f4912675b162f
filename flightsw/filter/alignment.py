"""Levelling the navigator, at rest or at a first fix, so that the filter can start.

Each step is a generator, which is resumed at every release of the filter's task.
"""

import math
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import numpy as np

from flightsw.aids.aid import Reading
from flightsw.filter.corrector import NO_ESTIMATE, Corrector
from flightsw.filter.epoch import Epoch
from flightsw.filter.estimator import estimate_of
from flightsw.filter.gate import Report
from flightsw.filter.gyrocompass import Gyrocompass, expected_heading_sd_deg, levelling_turn
from flightsw.filter.plan import ROUGH, FilterPlan
from flightsw.filter.rest import RestCheck
from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2, locate
from flightsw.geo.matrices import body_to_ned, rotation, rotation_vector
from flightsw.state import POSITION_FIELDS, VELOCITY_FIELDS, Floats

_COARSE_NS = 10**9
_MOVING_MPS, _UNKNOWN_MPS = 3.0, 100.0
_PUSHED_MPS = 5.0
"""A vehicle that has moved and is steady again may not have stopped."""
_REMINDER_NS = 30 * 10**9

T = TypeVar("T")
Steps = Generator[None, None, T]


class Alignment:
    def __init__(
        self, plan: FilterPlan, corrector: Corrector, report: Report, now: Callable[[], Epoch]
    ) -> None:
        self.waiting_for = ""
        self.tuning = plan.tuning
        """With room for the biases that it has seen."""
        self._plan, self._corrector, self._report, self._now = plan, corrector, report, now
        self._start_ns = self._said_ns = corrector.last_ns
        self._place = {name: getattr(plan.start, name) for name in POSITION_FIELDS}

    def wait_for(self, subject: str, what: str) -> None:
        """Say so when it changes, and now and then."""
        time_ns = self._now().time_ns
        if what != self.waiting_for or time_ns - self._said_ns >= _REMINDER_NS:
            self.waiting_for, self._said_ns = what, time_ns
            self._report("aligning", subject, f"waiting for {what}")

    def at_rest(self) -> Steps[Floats]:
        """Gives the errors that it leaves, on NED axes."""
        plan, span_s, first = self._plan, self._plan.initial.alignment_s, self._now()
        rest, has_moved = RestCheck(plan.tuning, first), False
        self.wait_for("imu", f"{span_s:g} s at rest")
        yield from self._level(min(_COARSE_NS, round(span_s * 1e8)))
        compass, now = Gyrocompass(self._now(), span_s), self._now()
        # Ending a release early has the outputs valid when the time is up.
        span_ns = round(span_s * 1e9) - 2 * self._corrector.delay_ns
        end_ns = self._start_ns + span_ns
        while now.time_ns < end_ns:
            yield from self._hold()
            now = self._now()
            if plan.initial.align == "gyrocompass":
                compass.add(now)
            elif motion := rest.motion(now):
                text = f"the vehicle was not at rest: it {motion}. Levelling starts again"
                self._report("not_at_rest", "imu", text)
                first, rest, has_moved = now, RestCheck(plan.tuning, now), True
                end_ns = now.time_ns + max(span_ns, 1)
        if plan.initial.align == "gyrocompass":
            turn = compass.turn(now.time_ns + self._corrector.delay_ns)
            heading_sd_deg = 2 * expected_heading_sd_deg(plan.tuning, plan.start.lat_deg, span_s)
        else:
            x, y, z = (first.dv_total - now.dv_total).tolist()
            roll, pitch = math.atan2(y, z), math.atan2(-x, math.hypot(y, z))
            # The heading given was that at the start, and the gyros have followed it since.
            heading = _heading(now.ecef_to_ned @ now.body_to_ecef)
            heading = heading if has_moved else math.radians(plan.start.heading_deg)
            wanted = now.ecef_to_ned.T @ body_to_ned(*np.degrees([roll, pitch, heading]).tolist())
            turn, heading_sd_deg = rotation_vector(wanted @ now.body_to_ecef.T), plan.heading_sd_deg
        tilt_deg = math.degrees(plan.tuning.accel.bias / STANDARD_GRAVITY_MPS2) + 0.005
        sds = plan.initial.sds((ROUGH[0], 0.1, tilt_deg, heading_sd_deg))
        if has_moved:
            elapsed_s = (now.time_ns - self._start_ns) / 1e9
            drifts = [_PUSHED_MPS * elapsed_s, _PUSHED_MPS, 0, plan.tuning.gyro.bias * elapsed_s]
            sds = np.hypot(sds, np.repeat(drifts, [3, 3, 2, 1]))
        yield from self._hold(turn, estimate_of(sds.tolist()) if plan.aids else NO_ESTIMATE, True)
        self.waiting_for = ""
        return sds

    def at_first_fix(
        self, newest_fix: Callable[[], Reading | None]
    ) -> Steps[tuple[Reading, Floats]]:
        """Gives that fix, and the errors that it leaves but for the heading's."""
        fix = newest_fix()
        while fix is None:
            self.wait_for("gnss", "a first fix from gnss")
            for _ in self._hold():
                fix = newest_fix() or fix
                yield
        first, self._place = self._now(), dict(fix)
        yield from self._level(_COARSE_NS)
        speed_mps = math.hypot(*(fix.get(name, _UNKNOWN_MPS) for name in VELOCITY_FIELDS[:2]))
        tilt_rad = math.radians(20 if speed_mps > _MOVING_MPS else 5)
        if speed_mps < _MOVING_MPS or "vn_mps" not in fix:
            self.tuning = self._plan.tuning.allowing_for(first, self._now())
        return fix, np.repeat([3 * (speed_mps + 10), speed_mps + 10, tilt_rad, 0], [3, 3, 2, 1])

    def _hold(
        self,
        turn_ecef: Floats | None = None,
        estimate: Sequence[float] = NO_ESTIMATE,
        is_done: bool = False,
    ) -> Steps[None]:
        """Put the navigator at rest at its place, and wait until that has been done."""
        vectors = [0.0] * 15
        vectors[6:9] = vectors[6:9] if turn_ecef is None else turn_ecef.tolist()
        corrector, time_ns = self._corrector, self._now().time_ns
        corrector.post(
            time_ns, vectors, estimate, hold_at=self._place, makes_valid=is_done, doubts=not is_done
        )
        yield
        while not corrector.has_landed(self._now().time_ns):
            yield

    def _level(self, span_ns: int) -> Steps[None]:
        """By the mean specific force, and leaving the nose's heading as it was."""
        first = now = self._now()
        while now.time_ns - first.time_ns < span_ns:
            yield from self._hold()
            now = self._now()
        attitude = now.ecef_to_ned @ now.body_to_ecef
        level = rotation(levelling_turn(now.dv_ned_total - first.dv_ned_total))
        back = rotation(np.array([0, 0, _heading(attitude) - _heading(level @ attitude)]))
        to_ned = locate(self._place["lat_deg"], self._place["lon_deg"], 0)[1]
        yield from self._hold(rotation_vector(back @ level) @ to_ned)


def _heading(body_to_ned: Floats) -> float:
    return math.atan2(body_to_ned[1, 0], body_to_ned[0, 0])
