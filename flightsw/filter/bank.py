"""One Kalman filter; or, while the heading is unknown, a Gaussian sum of them.

A Kalman filter needs small angles. So an unknown heading is shared out among eight filters that
point different ways, each of which takes every aid and is weighed by how likely it makes their
readings (Alspach and Sorenson, "Nonlinear Bayesian estimation using Gaussian sum approximations").
Whatever can tell the heading does so: a change of velocity, a compass, the vehicle's constraint.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flightsw.aids.aid import Aid, Observation, Prediction, Reading
from flightsw.filter.epoch import Epoch
from flightsw.filter.gate import Fit, Manner, judge
from flightsw.filter.kalman import Kalman
from flightsw.state import Floats

UNKNOWN_HEADING_DEG = 360 / math.sqrt(12)
"""The standard deviation of a heading that may be any."""
_HEADINGS = np.arange(8) * math.tau / 8
_EACH_RAD = math.radians(20)
_LOST_RAD = math.radians(35)
"""One filter cannot cover more."""
_FOUND_RAD, _ROUGHLY_FOR_S = math.radians(6), 4.0
_UNEXPLAINED_RAD = math.radians(4)
"""Added at the end: the filter that won has been through large angles, and is optimistic."""
_TEMPER, _MEMORY_S = 0.5, 30.0
"""Readings' errors are less independent than is assumed, and noise would in time pick a winner."""
_LEAD = 3.0
"""The logarithm of the odds at which the navigator is turned over to another filter."""
_REVIEW_S = 0.29
_LEAST_SCORE = -30.0
_PAST_NS = 1_800_000_000
"""How far back the navigator can be read. The trail is interpolated beyond."""
MOST_DELAY_S = 5.0


@dataclass(slots=True)
class Channel:
    """An aid as the filter holds it."""

    name: str
    aid: Aid
    lever_arm: Any
    delay: int
    """The index of the state that holds its delay, or 0."""
    read: Callable[[int], Epoch]
    is_constraint: bool
    is_weak: bool
    """Whether its doubtful readings are simply left out."""
    is_level_only: bool = False
    """Whether its height and climb are being left out."""

    def title(self, label: str) -> str:
        return self.name if label == self.name else f"{self.name} {label}"

    def observe(self, reading: Reading, view: Prediction) -> Iterable[Observation]:
        if self.is_level_only:
            reading = {n: value for n, value in reading.items() if n not in ("height_m", "vd_mps")}
        return self.aid.observe(reading, view)

    def described_ns(self, kalman: Kalman, time_ns: int) -> int:
        """The time that a reading describes, if the filter is right about its delay."""
        if not self.delay:
            return time_ns
        delay_s = min(max(kalman.x.item(self.delay), -MOST_DELAY_S), MOST_DELAY_S)
        return time_ns - round(delay_s * 1e9)

    def predict(self, kalman: Kalman, time_ns: int, now: Epoch) -> Prediction:
        time_ns = self.described_ns(kalman, time_ns)
        age_ns = now.time_ns - time_ns
        then = now if age_ns <= 0 else self.read(time_ns) if age_ns <= _PAST_NS else None
        return kalman.predict(time_ns, then, self.lever_arm, self.delay)


class Bank:
    def __init__(self, kalman: Kalman) -> None:
        self.leader = kalman
        self.members = [kalman]
        self._scores = np.zeros(1)
        self._age_s = self._narrow_s = self._unreviewed_s = 0.0
        self._mixed: list[float] | None = None
        """The variances while it searches, which are kept until the next review."""

    @property
    def is_searching(self) -> bool:
        return len(self.members) > 1

    def spread(self, sd_rad: float = math.inf) -> None:
        """Begin the search, with the leader's heading known this well."""
        self._spread(-((np.minimum(_HEADINGS, math.tau - _HEADINGS) / sd_rad) ** 2) / 2)

    def advance(self) -> None:
        for kalman in self.members:
            kalman.advance()

    def take(
        self, channel: Channel, time_ns: int, reading: Reading, now: Epoch, manner: Manner
    ) -> list[Fit]:
        """Gives the fits of the filter that the reading suits best."""
        observe = channel.observe
        if len(self.members) == 1:
            view = channel.predict(kalman := self.leader, time_ns, now)
            return [judge(kalman, seen, manner) for seen in observe(reading, view)]
        fitted, scores = [], []
        for kalman in self.members:
            view = channel.predict(kalman, time_ns, now)
            fitted.append([judge(kalman, seen, manner) for seen in observe(reading, view)])
            score = _TEMPER * sum(fit.likelihood for fit in fitted[-1])
            scores.append(score if channel.aid.is_plausible(view) else score - _LEAD)
        if len(set(map(len, fitted))) == 1:  # else they were not asked the same
            self._scores += scores
            self._scores = np.maximum(self._scores - self._scores.max(), _LEAST_SCORE)
        return fitted[scores.index(max(scores))]

    def review(self, dt_s: float, rough_rad: float) -> None:
        """Begin, renew or end the search, as the heading's deviation calls for.

        One that has stayed under `rough_rad` for some seconds will get no better by waiting.
        """
        self._unreviewed_s += dt_s
        if self._unreviewed_s < _REVIEW_S:
            return
        dt_s, self._unreviewed_s, self._mixed = self._unreviewed_s, 0.0, None
        if not self.is_searching:
            if (variance := self.leader.variances()[8]) > _LOST_RAD**2:
                self.spread(math.sqrt(variance))
            return
        self._scores *= math.exp(-dt_s / _MEMORY_S)
        self._age_s += dt_s
        best = self.members[int(self._scores.argmax())]
        variance = self._variances(best)[8]
        self._narrow_s = self._narrow_s + dt_s if variance < rough_rad**2 else 0
        if self._narrow_s or self._scores[self.members.index(self.leader)] < -_LEAD:
            self.leader = best
        if variance < _FOUND_RAD**2 or self._narrow_s > _ROUGHLY_FOR_S:
            missing = np.maximum(self._variances(best) - best.variances(), 0)
            missing[8] += _UNEXPLAINED_RAD**2
            best.end_search(np.sqrt(missing))
            self.members, self._scores = [best], np.zeros(1)
        elif self._age_s > _MEMORY_S and variance > _LOST_RAD**2:
            self._renew()

    def variances(self) -> list[float]:
        """Of the leader's errors on NED axes, given that another may be right."""
        if not self.is_searching:
            return self.leader.variances()
        self._mixed = self._mixed or self._variances(self.leader).tolist()
        return list(map(max, self._mixed, self.leader.variances()))

    def _variances(self, about: Kalman) -> Floats:
        squares = [kalman.less(about) ** 2 + kalman.variances() for kalman in self.members]
        weights = np.exp(self._scores)
        return np.asarray(weights @ np.array(squares) / weights.sum())

    def _renew(self) -> None:
        """The gyros' drift and noise bunch the headings. Space them out, and keep their odds."""
        headings = np.array([kalman.less(self.leader)[8] for kalman in self.members])
        closeness = np.exp((np.cos(_HEADINGS[:, None] - headings) - 1) / _LOST_RAD**2)
        self._spread(np.log(closeness @ np.exp(self._scores) / closeness.sum(axis=1)))

    def _spread(self, scores: Floats) -> None:
        self.members = [self.leader, *(self.leader.copy() for _ in _HEADINGS[1:])]
        for kalman, turn_rad in zip(self.members, _HEADINGS.tolist(), strict=True):
            kalman.point(turn_rad, _EACH_RAD)
        self._mixed = None
        self._scores, self._age_s, self._narrow_s = scores - scores.max(), 0.0, 0.0
