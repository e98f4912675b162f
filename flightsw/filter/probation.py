"""When the outputs are invalid for doubt, and what it takes to be trusted again."""

import math
from collections import deque

from flightsw.filter.epoch import Epoch
from flightsw.filter.gate import Report
from flightsw.geo.matrices import length, rotation_vector

_RECOVERIES, _RECOVERIES_NS = 3, 90 * 10**9
"""So many in so long are no accidents."""
_LEAST_NS, _STRAIGHT_NS = 5 * 10**9, 30 * 10**9
_TURN_RAD = math.radians(60)
"""A wrong axis or unit hides until the vehicle turns. So the IMU must agree through such a turn, or
else for long; and for twice as long after each relapse."""
_FORGIVEN_NS = 600 * 10**9


class Probation:
    def __init__(self, report: Report) -> None:
        self.reason = ""
        """Why the solution is doubted, if it is."""
        self._report, self._aid = report, ""
        self._recoveries_ns: deque[int] = deque(maxlen=_RECOVERIES)
        self._has_moved = self._has_turned = self._is_condemned = False
        self._since: Epoch | None = None
        self._relapses, self._cleared_ns = 0, 0

    def doubt(self, aid: str) -> None:
        if not self.reason:
            self.reason = (
                f"the IMU and {aid} disagree, and no slip explains it. Check the IMU's axes, signs "
                f"and units, and the time and quality of {aid}"
            )
            self._report("doubt", aid, self.reason)
            self._aid, self._has_moved = aid, False
        self._since = None

    def condemn(self, aid: str, reason: str) -> None:
        """For a fault that no agreement can clear."""
        if not self._is_condemned:
            self.reason, self._aid, self._is_condemned = reason, "", True
            self._report("doubt", aid, reason)

    def note_recovery(self, aid: str, time_ns: int) -> None:
        recent = self._recoveries_ns
        recent.append(time_ns)
        if len(recent) == _RECOVERIES and time_ns - recent[0] < _RECOVERIES_NS:
            self.doubt(aid)
            self.restart()

    def restart(self) -> None:
        """The solution has given way to the aid, so agreeing with it proves nothing yet."""
        self._has_moved, self._since = True, None

    def vindicate(self, aid: str) -> None:
        """The aid has come back to the solution, which was right all along."""
        if aid == self._aid and not self._has_moved:
            self.reason = ""

    def agree(self, aid: str, time_ns: int, now: Epoch) -> None:
        if aid != self._aid:
            return
        if self._since is None:
            self._since, self._has_turned = now, False
        turn = rotation_vector(now.body_to_ecef @ self._since.body_to_ecef.T)
        self._has_turned |= length(turn) > _TURN_RAD
        relapses = self._relapses if time_ns - self._cleared_ns < _FORGIVEN_NS else 0
        needed_ns = (_LEAST_NS if self._has_turned else _STRAIGHT_NS) << relapses
        if now.time_ns - self._since.time_ns >= needed_ns:
            self.reason, self._relapses, self._cleared_ns = "", relapses + 1, time_ns
