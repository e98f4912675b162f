"""How one kind of observation has been faring."""

import math
from dataclasses import dataclass, field

from flightsw.filter.gate import DOUBTFUL, Fit

REFERENCES = ("position", "velocity")
"""The labels of the observations that can vouch for the solution."""
_LEAST_READINGS, LEAST_NS = 3, 2 * 10**9
_FRESH_NS = 3 * 10**9
_TREND = 0.8
"""What a running sum of residuals keeps at each reading. It shows a drift sooner than any one."""


@dataclass
class Run:
    """An unbroken run of readings."""

    count: int = 0
    first_ns: int = 0
    last_ns: int = 0

    def add(self, time_ns: int, goes_on: bool) -> None:
        self.first_ns = self.first_ns if self.count else time_ns
        self.count, self.last_ns = (self.count + 1) * goes_on, time_ns

    def lasts(self, span_ns: float = LEAST_NS) -> bool:
        return self.count >= _LEAST_READINGS and self.last_ns - self.first_ns >= span_ns


@dataclass
class TrackRecord:
    trend: list[float]
    is_confirmed: bool
    """Whether the solution has ever been known to be right in this."""
    is_calm: bool = False
    """Whether neither the last residual nor their trend is doubtful."""
    used_ns: int | None = None
    interval_ns: int = 0
    agreeing: Run = field(default_factory=Run)
    failing: Run = field(default_factory=Run)

    def add(self, fit: Fit, time_ns: int) -> None:
        is_sound, agreeing = fit.ratio <= 1, self.agreeing
        share = 1.0 if is_sound else 1 / math.sqrt(fit.ratio)
        trend = self.trend if len(self.trend) == len(fit.whitened) else [0.0] * len(fit.whitened)
        self.trend = [_TREND * t + share * w for t, w in zip(trend, fit.whitened, strict=True)]
        square = (1 - _TREND**2) * math.hypot(*self.trend) ** 2
        self.is_calm = is_sound and square < DOUBTFUL[len(trend)]
        if agreeing.count > 1:
            self.interval_ns = (agreeing.last_ns - agreeing.first_ns) // (agreeing.count - 1)
        agreeing.add(time_ns, is_sound)
        self.failing.add(time_ns, not is_sound)
        self.is_confirmed = self.is_confirmed or agreeing.lasts()
        self.used_ns = time_ns if fit.is_used else self.used_ns

    def is_fresh(self, time_ns: int) -> bool:
        return self.used_ns is not None and time_ns - self.used_ns < _FRESH_NS + self.interval_ns

    def is_vertical(self, label: str) -> bool:
        """Whether the trend is more up or down than level."""
        if label not in REFERENCES or len(self.trend) != 3:
            return label == "altitude"
        return abs(self.trend[2]) > math.hypot(*self.trend[:2])
