"""R-977's reasonableness test, the operator's say in it, and recovery from rejecting too long."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from flightsw.aids.aid import Observation
from flightsw.filter.kalman import POSITION, TURN, VELOCITY, Kalman

_DOUBTFUL = {1: 10.8, 2: 13.8, 3: 16.3}
"""The chi-square values that one sound residual in a thousand exceeds, by its size."""
_UNREASONABLE = 4.0
"""Times that: about eight sigma. Real receivers' errors have long tails."""
_PATIENCE_S = 3.0
_LONE_PATIENCE_S = 15.0
_LEAST_REJECTIONS = 3
_SLACK_M, _SLACK_MPS, _SLACK_S = 0.1, 0.05, 1.0

Report = Callable[[str, str, str], None]
"""Takes an event's kind, subject and text."""


@dataclass
class _Streak:
    began_ns: int
    count: int = 0


class InnovationGate:
    def __init__(self, report: Report) -> None:
        self.withheld: set[str] = set()
        """The aids that the operator has rejected."""
        self.overridden: set[str] = set()
        """The aids whose next reading is to be used, whatever the test says."""
        self.used: Counter[str] = Counter()
        """By aid, how many readings have corrected the solution."""
        self._report = report
        self._streaks: dict[tuple[str, str], _Streak] = {}

    def judge(
        self,
        kalman: Kalman,
        aid: str,
        time_ns: int,
        observations: Iterable[Observation],
        *,
        is_constraint: bool,
    ) -> set[str]:
        """Use the observations that pass. Gives their labels."""
        is_overridden = aid in self.overridden
        self.overridden.discard(aid)
        if aid in self.withheld and not is_overridden:
            return set()
        used, before = set(), kalman.x.copy()
        for first_seen in observations:
            explained = first_seen.jacobian @ (kalman.x - before)
            seen = replace(first_seen, residual=first_seen.residual - explained)
            ratio = kalman.surprise(seen) / _DOUBTFUL[len(seen.residual)]
            if ratio > 1 and not is_constraint:
                _loosen(kalman, seen)
            if not ratio < (1 if is_constraint else _UNREASONABLE):
                is_forced = is_overridden or (
                    not is_constraint and self._has_waited(aid, seen, time_ns, ratio)
                )
                if not (is_forced and np.isfinite(ratio)):
                    continue
                _make_room_for(kalman, seen)
                text = f"{aid} {seen.label} was taken as true, and the solution moved to it"
                self._report("fix_forced", aid, text)
            elif ratio > 1:
                seen = replace(seen, sd=seen.sd * np.sqrt(ratio))
            self._streaks.pop((aid, seen.label), None)
            kalman.update(seen)
            used.add(seen.label)
        self.used[aid] += bool(used)
        return used

    def _has_waited(self, aid: str, seen: Observation, time_ns: int, ratio: float) -> bool:
        """A position that disagrees alone is more likely the aid's fault, and gets longer."""
        streak = self._streaks.setdefault((aid, seen.label), _Streak(time_ns))
        streak.count += 1
        is_alone = not any(name == aid and label != seen.label for name, label in self._streaks)
        patience_s = _LONE_PATIENCE_S if is_alone and seen.label == "position" else _PATIENCE_S
        if streak.count > _LEAST_REJECTIONS and time_ns - streak.began_ns >= patience_s * 1e9:
            return True
        sigmas = np.sqrt(ratio * _DOUBTFUL[len(seen.residual)])
        text = f"{aid} {seen.label} rejected: it is {sigmas:.0f} sigma from the solution"
        self._report("fix_rejected", aid, text)
        return False


def _loosen(kalman: Kalman, seen: Observation) -> None:
    """A doubtful residual may be the filter's fault. A little slack, in absolute terms, stops a
    confident filter from drifting off while it disbelieves good fixes, and lets no real jump in."""
    if seen.label == "position":
        kalman.p[POSITION, POSITION] += np.eye(3) * _SLACK_M**2
    elif seen.label == "velocity":
        kalman.p[VELOCITY, VELOCITY] += np.eye(3) * _SLACK_MPS**2
        kalman.p[TURN, TURN] += np.eye(3) * (kalman.tuning.gyro.bias * _SLACK_S) ** 2


def _make_room_for(kalman: Kalman, seen: Observation) -> None:
    """Own up to an error as large as the residual, in the states that it measures most directly."""
    part = {"position": POSITION, "altitude": POSITION, "velocity": VELOCITY}.get(seen.label, TURN)
    error = np.linalg.pinv(seen.jacobian[:, part]) @ seen.residual
    kalman.p[part, part] += np.eye(3) * 100 * (error @ error)
    if seen.label == "velocity":  # a velocity goes wrong because the attitude has
        kalman.p[TURN, TURN] += np.eye(3) * min((error @ error) / 30**2, 0.3**2)
