"""Fixes that no motion could reach, which are never taken, however long they last."""

from collections.abc import Sequence

from flightsw.filter.gate import Fit, Report
from flightsw.filter.kalman import Kalman
from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2
from flightsw.geo.matrices import length

_GRACE_S = 15.0
"""The time that a vehicle is given to get there unnoticed, beyond that since the last good fix."""
_MOST_MPS = 350.0
_UNCONFIRMED_M = 100e3
"""How wrong a position may be that a person gave, and that no fix has yet borne out."""


class ReachCheck:
    def __init__(self, report: Report, start_ns: int, is_start_exact: bool) -> None:
        self.reason = ""
        """Why the solution is doubted, if it is."""
        self._report, self.is_confirmed = report, is_start_exact
        self._placed_ns = start_ns
        self._far_since_ns: dict[str, int] = {}

    def allows(self, aid: str, time_ns: int, fits: Sequence[Fit], kalman: Kalman) -> bool:
        """False if the fix is out of reach. `kalman` is the filter that has judged it."""
        fit = next((fit for fit in fits if fit.seen.label == "position"), None)
        if fit is None:
            return True
        if fit.is_used:
            self._placed_ns, self.is_confirmed, self.reason = time_ns, True, ""
        # Waiting brings a fix no nearer: its reach is that of the first one that was too far.
        since_ns = self._far_since_ns.pop(aid, time_ns)
        span_s = max(since_ns - self._placed_ns, 0) / 1e9 + _GRACE_S
        speed_mps = length(kalman.velocity) + min(STANDARD_GRAVITY_MPS2 * span_s / 2, _MOST_MPS)
        distance_m = 0 if fit.is_used else length(fit.seen.residual)
        if not distance_m > speed_mps * span_s + (0 if self.is_confirmed else _UNCONFIRMED_M):
            self.reason = ""
            return True
        self._far_since_ns[aid] = since_ns
        text = f"{aid} is {distance_m / 1000:.4g} km from the solution, which no motion could cover"
        self._report("fix_rejected", aid, text)
        if not self.reason and time_ns - max(since_ns, self._placed_ns) >= _GRACE_S * 1e9:
            blamed = "the first fixes were" if self.is_confirmed else "[initial] is"
            self.reason = (
                f"{text}. Either it or {blamed} wrong; the command override takes it as true"
            )
            self._report("doubt", aid, self.reason)
        return False
