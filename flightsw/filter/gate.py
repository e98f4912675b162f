"""R-977's reasonableness test, the operator's say in it, and the tally of its verdicts."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from flightsw.aids.aid import Observation, Reading
from flightsw.filter.kalman import POSITION, TURN, VELOCITY, Kalman
from flightsw.state import Floats

DOUBTFUL = (math.nan, 10.8, 13.8, 16.3, 18.5, 20.5, 22.5, 24.3, 26.1, 27.9)
"""The chi-square values that one sound residual in a thousand exceeds, by its size."""
_UNREASONABLE = 4.0
"""Times that: about eight sigma. Real receivers' errors have long tails."""
_SLACK_M, _SLACK_MPS, _SLACK_S = 0.1, 0.05, 1.0
_PARTS = {"position": POSITION, "altitude": POSITION, "velocity": VELOCITY, "airspeed": VELOCITY}

Report = Callable[[str, str, str], None]
"""Takes an event's kind, subject and text."""
Manner = Literal["lenient", "strict", "forced"]
"""A doubtful residual is used with less weight; is left out; or is taken as true."""


class Fit(NamedTuple):
    """How an observation fared in one filter."""

    seen: Observation
    ratio: float
    """Its residual's square, as a share of the doubtful one."""
    likelihood: float
    """The logarithm, with tails long enough that one wild reading settles nothing."""
    whitened: list[float]
    sds: list[float]
    """That the filter expects of the residual."""
    is_used: bool
    before: Kalman | None
    """The filter as it was, if it has used a doubtful residual."""

    @property
    def sigmas(self) -> float:
        return math.sqrt(self.ratio * DOUBTFUL[len(self.whitened)])

    @property
    def verdict(self) -> str:
        return "used" if self.ratio <= 1 else "discounted" if self.is_used else "rejected"


def judge(kalman: Kalman, seen: Observation, manner: Manner) -> Fit:
    """Test an observation of the filter's last prediction, and use it if it passes."""
    rows = kalman.take_up(seen)
    square, log_determinant, whitened, sds = kalman.surprise(rows)
    ratio = square / DOUBTFUL[rows]
    if ratio <= 1:
        kalman.update(rows)
        return Fit(seen, ratio, -(square + log_determinant) / 2, whitened, sds, True, None)
    ratio, before = min(ratio, 1e30), None
    likelihood = -(DOUBTFUL[rows] * (1 + math.log(ratio)) + log_determinant) / 2
    if manner == "forced" and math.isfinite(square):
        before = kalman.copy()
        make_room(kalman, seen)
        kalman.update(rows)
    elif manner == "lenient" and ratio < _UNREASONABLE:
        before = kalman.copy()
        _loosen(kalman, seen)
        kalman.update(rows, ratio)
    return Fit(seen, ratio, likelihood, whitened, sds, before is not None, before)


def direct_error(seen: Observation) -> tuple[slice, Floats]:
    """The states that it measures most directly, and the error in them that would explain it."""
    part = _PARTS.get(seen.label, TURN)
    return part, np.linalg.pinv(seen.jacobian[:, part]) @ seen.residual


def make_room(kalman: Kalman, seen: Observation) -> None:
    """Own up to an error that is larger than the residual, and along it."""
    part, error = direct_error(seen)
    kalman.p[part, part] += 100 * error[:, None] * error
    kalman.loosen(part, math.sqrt(error @ error) / 3)


def _loosen(kalman: Kalman, seen: Observation) -> None:
    """A doubtful residual may be the filter's fault. A little slack, in absolute terms, stops a
    confident filter from drifting off while it disbelieves good fixes, and lets no real jump in."""
    if seen.label == "position":
        kalman.loosen(POSITION, _SLACK_M)
    elif seen.label == "velocity":
        kalman.loosen(VELOCITY, _SLACK_MPS)
        kalman.loosen(TURN, kalman.tuning.gyro.bias * _SLACK_S)


class InnovationGate:
    def __init__(self) -> None:
        self.withheld: set[str] = set()
        """The aids that the operator has rejected."""
        self.overridden: set[str] = set()
        """The aids whose next reading is to be used, whatever the test says."""
        self.idle: set[str] = set()
        """The aids that have had a reading with nothing to observe, as airspeed has at rest."""
        self.used: Counter[str] = Counter()
        """By aid, how many readings have corrected the solution."""
        self.rejected: Counter[str] = Counter()
        self.ignored: Counter[str] = Counter()
        self.verdicts: dict[str, str] = {}
        self.last_fits: dict[str, Sequence[Fit]] = {}
        self.listener: Callable[[str, int, Reading, Sequence[Fit]], None] | None = None
        """Is told whatever `count` is."""

    def count(self, aid: str, time_ns: int, reading: Reading, fits: Sequence[Fit]) -> None:
        if self.listener:
            self.listener(aid, time_ns, reading, fits)
        verdict, is_used = "used", False
        for fit in fits:
            is_used |= fit.is_used
            if fit.ratio > 1 and verdict != "rejected":
                verdict = fit.verdict
        self.used[aid] += is_used
        self.rejected[aid] += verdict == "rejected"
        self.verdicts[aid], self.last_fits[aid] = verdict, fits

    def ignore(self, aid: str) -> None:
        self.ignored[aid] += 1
        self.verdicts[aid] = "ignored"
