"""The barometer's watch over the height.

The filter takes a slow disagreement for the barometer's bias, and would follow a sinking fix all
the way down. So the gap between altitude and height is held against what that bias can do. If the
IMU too has disagreed with the fixes, it is two against one, and their height is left out.
"""

import math
from collections import deque
from typing import NamedTuple

from flightsw.aids.aid import Reading
from flightsw.aids.baro import BIAS, Baro
from flightsw.aids.gnss import Gnss
from flightsw.filter.bank import Channel
from flightsw.filter.gate import Report
from flightsw.filter.integrity import IntegrityMonitor
from flightsw.filter.track_record import Run
from flightsw.geo.matrices import length

_SMOOTHING_S, _MEMORY_S = 1.0, 120
_SCALE = 0.15
"""How far a climb in pressure altitude may be from the true one, on a hot or a cold day."""
_WIDEN, _WARN = 3.0, 4.5
"""In standard deviations of the gap's change."""
_STEP = 8.0
"""A change of so many deviations from one reading to the next is the barometer's own."""
_SETTLING_NS, _LATELY_NS, _BACK_NS = 2 * 10**9, 20 * 10**9, 5 * 10**9
_CLIMB_MPS, _CLIMB_MPS2 = 5.0, 0.3


class _Sample(NamedTuple):
    time_ns: int
    gap_m: float
    altitude_m: float
    height_variance: float


class HeightCheck:
    def __init__(
        self, baro: Baro, gnss: Channel | None, monitor: IntegrityMonitor, report: Report
    ) -> None:
        self.reason = ""
        self.height_variance = self.climb_variance = 0.0
        """To add to the published ones."""
        self._baro, self._gnss, self._monitor, self._report = baro, gnss, monitor, report
        self._last_ns, self._last_m, self._gap_m, self._steps_m = -(2**63), 0.0, 0.0, 0.0
        self._since_ns, self._gain = 0, 1.0
        self._past: deque[_Sample] = deque(maxlen=_MEMORY_S)
        self._back = Run()

    def add_altitude(self, time_ns: int, altitude_m: float, height_m: float) -> None:
        gap_m, dt_s = altitude_m - height_m, abs(time_ns - self._last_ns) / 1e9
        if dt_s > _MEMORY_S:
            self._past.clear()
            self._since_ns = time_ns
        elif abs(gap_m - self._last_m) > _STEP * self._baro.altitude_sd_m and dt_s < _SMOOTHING_S:
            self._steps_m += gap_m - self._last_m
        self._last_ns, self._last_m, self._gain = time_ns, gap_m, -math.expm1(-dt_s / _SMOOTHING_S)
        self._gap_m += (gap_m - self._steps_m - self._gap_m) * self._gain
        if self._gnss and self._gnss.is_level_only:
            return
        dispute = self._monitor.dispute
        if dispute and dispute.channel is self._gnss and dispute.is_leap and dispute.began_vertical:
            if dispute.rejections > 1 and self._monitor.is_agreeing("baro", "altitude", time_ns):
                self._leave_out(f"jumped {length(dispute.onset):.0f} m, and the barometer did not")
            return
        due_ns = self._past[-1].time_ns + 10**9 if self._past else self._since_ns + _SETTLING_NS
        if time_ns >= due_ns:
            variance = self._monitor.bank.leader.variances()[2]
            now = _Sample(time_ns, self._gap_m, altitude_m, variance)
            if self._past:
                self._compare(now)
            self._past.append(now)

    def add_fix(self, time_ns: int, fix: Reading, height_m: float) -> None:
        """While their height is left out: see whether it has come back, or the barometer gone."""
        assert self._gnss and isinstance(self._gnss.aid, Gnss)
        variance = self._monitor.bank.leader.variances()[2] + self._gnss.aid.sds(fix)[1] ** 2
        off_m = fix["height_m"] - height_m
        self._back.add(time_ns, off_m**2 < 4 * variance)
        self.height_variance = (off_m / _WARN) ** 2
        if self._back.lasts(_BACK_NS) or time_ns - self._last_ns > _BACK_NS:
            self._gnss.is_level_only, self.reason, self.height_variance = False, "", 0.0
            self._past.clear()

    def _compare(self, now: _Sample) -> None:
        then = max(self._past, key=lambda then: self._sigmas(then, now))
        sigmas, change_m = self._sigmas(then, now), now.gap_m - then.gap_m
        is_wide = sigmas > _WIDEN
        self.height_variance = is_wide * change_m**2 / 2
        self.climb_variance = is_wide * (now.gap_m - self._past[-1].gap_m) ** 2 / 2
        self.reason *= is_wide
        if sigmas < _WARN:
            return
        side = f"{abs(change_m):.0f} m {'below' if change_m > 0 else 'above'} the barometer's"
        climbed_ns = self._monitor.climbed_ns.get("gnss", -(2**63))
        if self._gnss and now.time_ns - climbed_ns < _LATELY_NS:
            self._leave_out(f"moved {side}, and the IMU did not feel that")
            self._go_back_to(then, now)
        elif not self.reason:
            self.reason = (
                f"the height is in doubt: it has moved {side}. Either the fixes or the barometer "
                "is drifting, and the deviation allows for both"
            )
            self._report("doubt", "baro", self.reason)

    def _leave_out(self, deed: str) -> None:
        assert self._gnss
        self.reason = (
            f"the height of gnss is in doubt: it has {deed}. It is left out until it comes back"
        )
        self._report("aid_faulty", "gnss", self.reason)
        self._monitor.clear("baro")
        self._gnss.is_level_only, self._back, self.climb_variance = True, Run(), 0.0

    def _sigmas(self, then: _Sample, now: _Sample) -> float:
        beyond_m = abs(now.gap_m - then.gap_m) - _SCALE * abs(now.altitude_m - then.altitude_m)
        return beyond_m / self._sd_m(then, now)

    def _sd_m(self, then: _Sample, now: _Sample) -> float:
        wander = self._baro.bias_walk_m_per_root_s**2 * (now.time_ns - then.time_ns) / 1e9
        noise = self._baro.altitude_sd_m**2 * max(0.5, 3 * self._gain)
        return math.sqrt(noise + wander + then.height_variance)

    def _go_back_to(self, then: _Sample, now: _Sample) -> None:
        """Give the barometer the bias that it had, and let it place the height again."""
        for kalman in self._monitor.bank.members:
            bias_m = then.gap_m + self._steps_m + self._baro.offset_m
            kalman.set_extra(BIAS, bias_m, self._sd_m(then, now))
            kalman.loosen_height(2 * abs(now.gap_m - then.gap_m), _CLIMB_MPS, _CLIMB_MPS2)
