"""Whether the learnt delay keeps to its own deviation.

A delay that starts far out is learnt about a wrong path, and the filter grows sure of it too soon.
That shows: the estimate of a constant moves by no more than its variance has fallen.
"""

import math
from collections import deque

_MEMORY_S = 30
_SIGMAS = 3.0
_LEAST_S = 0.05
"""Real receivers' delays wander by less."""
_SURE_S = 0.1
_ROOM, _MOST_S = 2.0, 0.5
"""It has crept so far, and may have further to go."""


class DelayCheck:
    def __init__(self) -> None:
        self._past: deque[tuple[float, float]] = deque(maxlen=_MEMORY_S)

    def further_sd_s(self, delay_s: float, variance: float) -> float:
        """Asked once a second. The error to own up to, if the delay has moved too far."""
        moves_s = [
            moved_s
            for then_s, then_variance in self._past
            if (moved_s := abs(delay_s - then_s))
            > max(_SIGMAS * math.sqrt(abs(then_variance - variance)), _LEAST_S)
        ]
        self._past.append((delay_s, variance))
        if not moves_s or variance > _SURE_S**2:
            return 0.0
        self._past.clear()
        return min(_ROOM * max(moves_s), _MOST_S)
