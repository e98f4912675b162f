"""One label, message or sentence: its intervals, parity, status and ranges."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from flightsw.bus.messages import OUTPUTS
from hil.conformance.equipment.sightings import Sighting
from hil.conformance.findings import Finding, Tally, judged, not_judged
from hil.conformance.profile import Check, EquipmentLimits

_RANGES = {f.name: (f.low, f.high) for topic in OUTPUTS for f in topic.fields}
_RANGES |= dict.fromkeys(("heading_deg", "track_deg", "magnetic_heading_deg"), (-180, 360))
_RANGES |= {"lon_deg": (-180, 360)}
_BINS = 500
"""To each factor of e in the intervals."""
_SAME_S = 1e-6
_SLACK = 1.02
"""Real units run at the very ends of what is allowed, by clocks of their own."""
_FAULTS: dict[Check, str] = {
    "parity": "fail their parity or checksum",
    "schema": "are malformed",
    "ranges": "are out of range",
    "gaps": "follow a gap",
}


class Stream:
    def __init__(self, limits: EquipmentLimits, stated_s: float | None) -> None:
        self.count = 0
        self._limits, self._interval_s = limits, stated_s
        self._faults: dict[Check, Tally] = defaultdict(Tally)
        self._abnormal, self._was_normal, self._first_status = Tally(), False, ""
        self._bins: Counter[int] = Counter()
        self._last_s: float | None = None
        self._longest_s = 0.0

    def add(self, sighting: Sighting, where: str) -> None:
        self.count += 1
        self._interval_s = self._interval_s or sighting.interval_s
        if fault := sighting.fault or _stray(sighting):
            self._faults[fault[0]].add(f"{where}: {fault[1]}")
        if not sighting.status:
            self._was_normal |= not sighting.fault
        elif self._was_normal:
            self._abnormal.add(f"{where}: {sighting.status}")
        else:  # a unit takes time to start
            self._first_status, self._last_s = sighting.status, None
            return
        if sighting.at_s is not None:
            if self._last_s is not None:
                step_s = max(sighting.at_s - self._last_s, _SAME_S)
                self._bins[round(math.log(step_s) * _BINS)] += 1
                self._longest_s = max(self._longest_s, step_s)
            self._last_s = sighting.at_s

    def faults(self, *always: Check) -> Iterator[Finding]:
        for check, what in _FAULTS.items():
            if check in always or check in self._faults:
                yield self._faults[check].finding(check, what, self.count)

    def findings(self, end_s: float) -> Iterator[Finding]:
        yield self._interval(end_s)
        yield from self.faults("parity", "ranges")
        if self._first_status and not self._was_normal:
            yield judged("status", False, f"none is normal: {self._first_status}")
        else:
            yield self._abnormal.finding("status", "are not normal", self.count)

    def _interval(self, end_s: float) -> Finding:
        """With none stated, it need only keep to its own usual one."""
        if not self._bins or self._last_s is None:
            return not_judged("interval", "no two have times")
        limits, usual_s = self._limits, self._quantile_s(0.5)
        needed_s, share = self._interval_s or usual_s, limits.interval_tolerance_percent / 100
        least_s, most_s = needed_s * (1 - share) / _SLACK, needed_s * (1 + share) * _SLACK
        longest_s = max(self._longest_s, end_s - self._last_s)
        detail = f"usually {usual_s * 1e3:.4g} ms, at most {longest_s * 1e3:.4g} ms"
        if usual_s < 2 * _SAME_S:
            cause = "their times stand still"
        elif not least_s <= usual_s <= most_s:
            cause = f"needs {least_s * _SLACK * 1e3:.4g} to {most_s / _SLACK * 1e3:.4g} ms"
        elif self._quantile_s(limits.on_time_percent / 100) > most_s + limits.jitter_s:
            cause = f"{limits.on_time_percent:g}% must be on time"
        elif longest_s > most_s + limits.max_late_s:
            cause = f"none may be {limits.max_late_s * 1e3:g} ms late"
        else:
            return judged("interval", True, detail)
        return judged("interval", False, f"{detail}; {cause}")

    def _quantile_s(self, share: float) -> float:
        left = share * self._bins.total()
        for number in sorted(self._bins):
            if (left := left - self._bins[number]) <= 0:
                break
        return math.exp(number / _BINS)


def _stray(sighting: Sighting) -> tuple[Check, str] | None:
    for name, value in sighting.values.items():
        low, high = _RANGES.get(name.removeprefix("rmc_"), (None, None))
        if not (-1e30 if low is None else low) <= value <= (1e30 if high is None else high):
            return "ranges", f"{name} is {value:g}"
    return None
