"""How a topic's values change from one valid message to the next: freeze, resolution, totals."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from flightsw.bus.messages import HEADER, OUTPUTS
from flightsw.state import Floats
from hil.conformance.content import Columns, Values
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

    def add(self, before: Columns, now: Columns, follows: NDArray[np.bool_]) -> None:
        self._count += len(follows)
        is_new, done = ~follows, 0
        for name in now.keys() - _HEADER:
            is_new = is_new | ((now[name] != before[name]) & ~np.isnan(now[name]))
        for at in np.flatnonzero(~is_new).tolist():
            self._change(follows[done:at], now["time_s"][done:at])
            self._repeat({k: float(v[at]) for k, v in now.items() if not math.isnan(v[at])})
            done = at + 1
        self._change(follows[done:], now["time_s"][done:])

    def _change(self, follows: NDArray[np.bool_], time_s: Floats) -> None:
        """A run of messages that each differ from the last."""
        if not len(follows):
            return
        starts = np.flatnonzero(~follows).tolist() or ([0] if self._repeats else [])
        self._changes = len(follows) + (-1 - starts[-1] if starts else self._changes)
        self._repeats, self._uncounted, self._since_s = 0, 0, float(time_s[-1])

    def _repeat(self, now: Values) -> None:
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

    def add(self, before: Columns, now: Columns) -> None:
        if not (names := [n for n, total in _INCREMENTS.items() if n in now and total in now]):
            return
        parts = np.array([now[name] for name in names])
        totals, earlier = (np.array([c[_INCREMENTS[n]] for n in names]) for c in (now, before))
        changes = totals - earlier
        self._count += int(np.isfinite(changes + parts).any(axis=0).sum())
        is_wrong = np.abs(changes - parts) > _ROUNDING * (1 + np.abs(totals) + np.abs(parts))
        for at, n in np.argwhere(is_wrong.T)[:1]:
            case = (
                f"{names[n]} is {parts[n, at]:.6g}, and its total changed by {changes[n, at]:.6g}"
            )
            self._wrong.add(
                f"at {now['time_s'][at]:.3f} s: {case}", int(is_wrong.any(axis=0).sum())
            )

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
        self._change, self._bends = np.empty(0), np.empty(0)
        self._coarsest = 0.0

    def add(self, changes: Floats) -> None:
        changes = changes[~np.isnan(changes)]
        changes = changes - 360 * np.round(changes / 360) if self._is_angle else changes
        self.has_changed |= bool(changes.any())
        changes = np.append(self._change, changes)
        bends, self._change = np.diff(changes), changes[-1:]
        bends = np.append(self._bends, bends[np.abs(bends) > self.limit / 100])
        whole = len(bends) - len(bends) % _BENDS
        self._coarsest = max(self._coarsest, self._step(bends[:whole].reshape(-1, _BENDS)))
        self._bends = bends[whole:]

    def coarsest(self) -> float:
        """Zero if no step over the limit has shown."""
        return max(self._coarsest, self._step(self._bends[None]) if self._bends.size else 0)

    def _step(self, groups: Floats) -> float:
        steps = np.abs(groups).min(axis=1)
        groups, steps = groups[steps >= 1.02 * self.limit], steps[steps >= 1.02 * self.limit]
        multiples = groups / steps[:, None]
        is_rounded = np.abs(multiples - np.round(multiples)).max(axis=1) < 0.02
        reversals = np.count_nonzero(np.diff(np.sign(multiples)), axis=1)
        return float(steps[is_rounded & (reversals >= _LEAST_REVERSALS)].max(initial=0))


class Resolution:
    def __init__(self, limits: Limits) -> None:
        groups: Sequence[tuple[float | None, list[str]]] = (
            (limits.dv_resolution_mps, [name for name in _INCREMENTS if name.startswith("dv_")]),
            (limits.angle_resolution_deg, [f"{angle}_deg" for angle in _ANGLES]),
        )
        self._grains = [_Grain(name, limit) for limit, names in groups if limit for name in names]

    def add(self, before: Columns, now: Columns) -> None:
        for grain in self._grains:
            if grain.name in now:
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
