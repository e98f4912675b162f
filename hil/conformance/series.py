"""How a topic's values change from one valid message to the next: freeze, resolution, totals."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from flightsw.bus.messages import HEADER, OUTPUTS
from hil.conformance.content import Values
from hil.conformance.findings import Finding, Tally, judged, not_judged
from hil.conformance.profile import Limits

_HEADER = frozenset(field.name for field in HEADER)
_NAMES = dict.fromkeys(field.name for topic in OUTPUTS for field in topic.fields)
_INCREMENTS = {name: f"total_{name}" for name in _NAMES if f"total_{name}" in _NAMES}
_ANGLES = ("roll", "pitch", "heading")
_MOTIONS = (
    ("lat_deg", [f"v{a}_mps" for a in "ned"], 5.0),
    ("roll_deg", [f"{a}_rate_degps" for a in _ANGLES], 0.5),
    ("gyro_x_radps", [f"gyro_{a}_radps" for a in "xyz"], math.inf),
)
"""A field, the rates that say whether its topic is moving, and a movement that must show in it
even as a 32-bit float."""
_LIVELY_MESSAGES, _STILL_MESSAGES, _STILL_S = 4, 2, 0.1
_ROUNDING = 1e-6
_BENDS, _LEAST_REVERSALS = 64, 8


class Freeze:
    """A repeated message is frozen only if it should have changed: a parked vehicle's need not."""

    def __init__(self) -> None:
        self._frozen = Tally()
        self._count = self._changes = self._repeats = self._uncounted = 0
        self._since_s = 0.0

    def add(self, before: Values | None, now: Values) -> None:
        self._count += 1
        if before is None or any(before.get(k) != v for k, v in now.items() if k not in _HEADER):
            self._changes = 0 if self._repeats or before is None else self._changes + 1
            self._repeats, self._uncounted, self._since_s = 0, 0, now["time_s"]
            return
        self._repeats += 1
        self._uncounted += 1
        if self._should_have_changed(now, now["time_s"] - self._since_s):
            self._frozen.add(f"after {self._since_s:.3f} s", self._uncounted)
            self._uncounted = 0

    def finding(self) -> Finding:
        if self._count < 2:
            return not_judged("freeze", "fewer than two messages are valid")
        return self._frozen.finding("freeze", "frozen", self._count)

    def _should_have_changed(self, now: Values, still_s: float) -> bool:
        if any(now.get(name) and total in now for name, total in _INCREMENTS.items()):
            return True
        is_sudden = self._changes >= _LIVELY_MESSAGES and self._repeats >= _STILL_MESSAGES
        is_sudden = is_sudden and still_s >= _STILL_S
        for sign, rates, visible in _MOTIONS:
            if sign in now:
                speed = math.hypot(*(now.get(rate, 0) for rate in rates))
                return speed * still_s > visible or (is_sudden and speed > 0)
        return False


class Totals:
    """Each increment must be the change in its running total, where there is one."""

    def __init__(self) -> None:
        self._wrong, self._count = Tally(), 0

    def add(self, before: Values, now: Values) -> None:
        pairs = [(n, t) for n, t in _INCREMENTS.items() if t in now and t in before and n in now]
        self._count += bool(pairs)
        for name, total in pairs:
            change = now[total] - before[total]
            if abs(change - now[name]) > _ROUNDING * (1 + abs(now[total]) + abs(now[name])):
                case = f"{name} is {now[name]:.6g}, and its total changed by {change:.6g}"
                self._wrong.add(f"at {now['time_s']:.3f} s: {case}")
                return

    def findings(self) -> Iterator[Finding]:
        if self._count:
            yield self._wrong.finding("increments", "differ from their totals", self._count)


class _Grain:
    """Finds the step to which a field is rounded, if that is coarser than a limit.

    A rounded signal's second differences are multiples of the step, and keep changing sign.
    """

    def __init__(self, name: str, limit: float) -> None:
        self.name, self.limit = name, limit
        self.has_changed = False
        self._is_angle = name.endswith("_deg")
        self._change: float | None = None
        self._bends: list[float] = []
        self._coarsest = 0.0

    def add(self, change: float) -> None:
        change = math.remainder(change, 360) if self._is_angle else change
        self.has_changed |= change != 0
        if self._change is not None and abs(change - self._change) > self.limit / 100:
            self._bends.append(change - self._change)
            if len(self._bends) == _BENDS:
                self._coarsest, self._bends = self.coarsest(), []
        self._change = change

    def coarsest(self) -> float:
        """Zero if no step over the limit has shown."""
        step = min(map(abs, self._bends), default=0)
        if step < 1.02 * self.limit:
            return self._coarsest
        multiples = np.array(self._bends) / step
        is_rounded = np.abs(multiples - np.round(multiples)).max() < 0.02
        reversals = np.count_nonzero(np.diff(np.sign(multiples)))
        return max(self._coarsest, step if is_rounded and reversals >= _LEAST_REVERSALS else 0)


class Resolution:
    def __init__(self, limits: Limits) -> None:
        groups: Sequence[tuple[float | None, list[str]]] = (
            (limits.dv_resolution_mps, [name for name in _INCREMENTS if name.startswith("dv_")]),
            (limits.angle_resolution_deg, [f"{angle}_deg" for angle in _ANGLES]),
        )
        self._grains = [_Grain(name, limit) for limit, names in groups if limit for name in names]

    def add(self, before: Values, now: Values) -> None:
        for grain in self._grains:
            if grain.name in now and grain.name in before:
                grain.add(now[grain.name] - before[grain.name])

    def findings(self) -> Iterator[Finding]:
        if coarse := next((grain for grain in self._grains if grain.coarsest()), None):
            detail = f"{coarse.name} moves in steps of {coarse.coarsest():.4g}"
            yield judged("resolution", False, f"{detail}; needs {coarse.limit:.4g}")
        elif seen := [grain for grain in self._grains if grain.has_changed]:
            steps = {f"{g.limit:.4g}{'°' if g.name.endswith('_deg') else ' m/s'}": 0 for g in seen}
            yield judged("resolution", True, f"no rounding coarser than {' or '.join(steps)}")
        elif self._grains:
            yield not_judged("resolution", "the values never change")
