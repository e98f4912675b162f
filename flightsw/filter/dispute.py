"""Second opinions on an aid that disagrees with the filter.

Rival filters start from the doubted one. The `step` assumes that only what the aid measures has
changed, at a stroke. No IMU errs so, and if it fits best then the aid has jumped. The `slip`
assumes that the IMU has erred, and reopens velocity, attitude and the biases. The `drift` is a
slight slip, for when only a trend is doubtful. The `shift` assumes that the aid's delay is wrong.
All take the readings that follow, and are scored by how much more likely they make them than the
filter does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flightsw.aids.aid import Reading
from flightsw.filter.bank import Bank, Channel
from flightsw.filter.epoch import Epoch
from flightsw.filter.gate import Fit, direct_error, make_room
from flightsw.filter.kalman import ACCEL_BIAS, GYRO_BIAS, VELOCITY, Kalman
from flightsw.filter.track_record import LEAST_NS, REFERENCES, Run

_SLIP = np.repeat([1.0, 1.0, math.radians(3), math.radians(10)], [3, 3, 2, 1])
_SLIP_RADPS, _SLIP_MPS2 = math.radians(0.5), 0.2
_SLIGHT, _SHIFT_S = 0.1, 0.5
"""The share of that which any rival is given, as the filter has been misled for a while."""
_VERTICAL_SLIP = (10.0, 5.0, 0.5)
"""Of height, climb and acceleration."""
_ATTEMPTS = (1.0, 4.0, 3.0)
"""Multiples of the slip. The last seeks the heading afresh."""
_MISS = 1.5
"""The share of the doubtful residual at which a rival has missed."""
_CONVINCING = 10.0
_AS_WELL = 3.0
"""Both are logarithms of odds."""


@dataclass
class Rival:
    bank: Bank
    hears_all: bool
    """If not, it leaves out the aids that might have misled the filter."""
    odds: float = 0.0
    witnesses_odds: float = 0.0
    """The part of `odds` that other aids of position or velocity gave."""
    misses: int = 0
    fitting: Run = field(default_factory=Run)

    @property
    def is_convincing(self) -> bool:
        span_ns = LEAST_NS * (3 if self.bank.is_searching else 1)
        return self.odds > _CONVINCING and self.fitting.lasts(span_ns)


class Dispute:
    def __init__(
        self, channel: Channel, fit: Fit, time_ns: int, is_abrupt: bool, is_vertical: bool
    ) -> None:
        self.channel, self.label = channel, fit.seen.label
        self.began_ns = self.heard_ns = time_ns
        self.is_abrupt = is_abrupt
        """Whether the aid agreed until the reading before."""
        self.is_leap = is_abrupt and self.label == "position" and not fit.is_used
        self.is_vertical = self.began_vertical = is_vertical
        """Whether the height alone is in question, so that the attitude is left alone."""
        self.part, self.onset = direct_error(fit.seen)
        self.step: Rival | None = None
        self.drift: Rival | None = None
        self.slip: Rival | None = None
        self.shift: Rival | None = None
        self.attempts, self.rejections = 0, int(not fit.is_used)
        self.doubts = 1 + (fit.ratio > 2)
        """A count of its readings that were doubtful. One sound reading in a thousand is."""
        self.calm = Run()
        """Of the aid's readings that the filter has agreed with."""
        self.opposed_by: str | None = None
        """Another aid, of position or velocity, which a rival has missed and the filter has not."""

    @property
    def rivals(self) -> list[Rival]:
        return [rival for rival in (self.step, self.drift, self.slip, self.shift) if rival]

    @property
    def best(self) -> Rival | None:
        others = (rival for rival in self.rivals if rival is not self.drift)
        return max(others, key=lambda rival: rival.odds, default=None)

    def least_of(self, winner: Rival) -> Rival:
        """The drift in place of the slip, if it does about as well. Biases take long to relearn."""
        is_slip = winner is self.slip
        return (
            self.drift
            if is_slip and self.drift and self.drift.odds > winner.odds - _AS_WELL
            else winner
        )

    @property
    def is_unexplained(self) -> bool:
        """Whether neither a jump, nor a slip that is small or large, has fitted."""
        return self.attempts >= len(_ATTEMPTS)

    def note(self, time_ns: int, is_calm: bool, fits: Sequence[Fit]) -> None:
        """How the filter has fared with another of the aid's readings."""
        self.heard_ns = time_ns
        self.calm.add(time_ns, is_calm and all(fit.ratio < 1 for fit in fits))
        self.doubts += not self.calm.count
        self.rejections += not all(fit.is_used for fit in fits)
        self.drift = self.drift if all(fit.ratio < 1 for fit in fits) else None

    def make_rivals(self, kalman: Kalman, fits: Sequence[Fit], *, may_step: bool) -> list[Rival]:
        """Each attempt supposes a larger slip than the last, and then they begin again."""
        self.is_vertical &= not self.attempts
        attempt, made = self.attempts % len(_ATTEMPTS), []
        self.attempts += 1
        if may_step:
            self.step = Rival(Bank(kalman.copy()), hears_all=True)
            make_room(
                self.step.bank.leader, next(f.seen for f in fits if f.seen.label == self.label)
            )
            made.append(self.step)
        self.slip = Rival(Bank(slipped := kalman.copy()), hears_all=attempt == 0)
        if self.is_vertical:
            _loosen(slipped, _SLIGHT)
            slipped.loosen_height(*_VERTICAL_SLIP)
            return [*made, self.slip]
        self._reopen(slipped, _ATTEMPTS[attempt], fits)
        if self.attempts == 1 and all(fit.ratio < 1 for fit in fits):
            self.drift = Rival(Bank(kalman.copy()), hears_all=True)
            self._reopen(self.drift.bank.leader, _SLIGHT, fits)
            made.append(self.drift)
        if attempt == len(_ATTEMPTS) - 1:
            self.slip.bank.spread()
        if (delay := self.channel.delay) and kalman.p[delay, delay] and not self.shift:
            # A slip in a turn looks much the same, and is likelier.
            self.shift = Rival(Bank(kalman.copy()), hears_all=True, odds=-_CONVINCING)
            _loosen(self.shift.bank.leader, _SLIGHT)
            self.shift.bank.leader.loosen_delay(delay, _SHIFT_S)
            self.shift.bank.leader.loosen_extras(self.channel.aid.extras())
            made.append(self.shift)
        return [*made, self.slip]

    def _reopen(self, kalman: Kalman, size: float, fits: Sequence[Fit]) -> None:
        _loosen(kalman, size)
        for fit in fits:
            part, error = direct_error(fit.seen)
            kalman.loosen(part, distance := math.sqrt(error @ error))
            if fit.seen.label == "position":
                kalman.loosen(VELOCITY, distance / max((self.heard_ns - self.began_ns) / 2e9, 1))

    def hear(
        self,
        channel: Channel,
        time_ns: int,
        reading: Reading,
        now: Epoch,
        fits: Sequence[Fit],
        is_suspect: bool,
    ) -> None:
        """Put a reading to the rivals. `fits` are the filter's own."""
        is_accuser = channel is self.channel
        is_reference = not channel.is_constraint and any(f.seen.label in REFERENCES for f in fits)
        is_weak = not is_accuser and (channel.is_weak or is_suspect)
        for rival in self.rivals:
            if not (rival.hears_all or is_accuser or is_reference):
                continue
            theirs = rival.bank.take(
                channel, time_ns, reading, now, "strict" if is_weak else "lenient"
            )
            if is_weak or len(theirs) != len(fits):
                continue
            odds = sum(fit.likelihood for fit in theirs) - sum(fit.likelihood for fit in fits)
            has_missed = any(fit.ratio > _MISS for fit in theirs)
            rival.odds += odds
            rival.witnesses_odds += odds if is_reference and not is_accuser else 0
            rival.misses += has_missed
            if is_accuser or has_missed:
                rival.fitting.add(time_ns, not has_missed)
            if has_missed and is_reference and not is_accuser and all(f.ratio < 1 for f in fits):
                self.opposed_by = channel.name
        self.step, self.drift, self.slip, self.shift = (
            rival if rival and rival.misses < 2 else None
            for rival in (self.step, self.drift, self.slip, self.shift)
        )

    def widen(self, kalman: Kalman, variances: list[float]) -> list[float]:
        """So that the truth is within a few deviations, should a rival be right."""
        best, widened = self.best, np.array(variances)
        if best is None or ((self.calm.count or self.doubts < 2) and best.odds < 0):
            return variances
        for rival in self.rivals:
            covering = rival.bank.leader.less(kalman) ** 2 / 4
            if rival is best or not (self.calm.count or best.is_convincing):
                covering += rival.bank.variances()
            widened = np.maximum(widened, covering)
        return list(widened.tolist())


def _loosen(kalman: Kalman, size: float) -> None:
    kalman.loosen_pose(size * _SLIP)
    kalman.loosen(GYRO_BIAS, size * _SLIP_RADPS)
    kalman.loosen(ACCEL_BIAS, size * _SLIP_MPS2)
