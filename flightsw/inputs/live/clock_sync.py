"""Keeps mission time on a live sender's clock."""

from collections import deque

_WINDOW_NS = 2 * 10**9
_SETTLING_NS = 2 * 10**9
_PERIOD_NS = 10**8
_SLOWEST, _FASTEST = 0.1, 1.5


class ClockSync:
    """The sender's time is read from the least delayed sample of the last two seconds.

    Mission time is slewed towards it, never stepped. A sender 100 ppm off is followed 0.2 ms apart.
    """

    def __init__(self) -> None:
        self._leads: deque[tuple[int, int]] = deque()
        """Arrival times, and the stamp less that time; each lead is greater than all after it."""
        self._steered_ns = 0

    def observe(self, stamp_ns: int, arrival_ns: int) -> None:
        lead_ns = stamp_ns - arrival_ns
        while self._leads and self._leads[-1][1] <= lead_ns:
            self._leads.pop()
        self._leads.append((arrival_ns, lead_ns))
        while self._leads[0][0] < arrival_ns - _WINDOW_NS:
            self._leads.popleft()

    @property
    def origin_ns(self) -> int:
        """When the sender's clock read zero. Through a silence it is taken to run on."""
        return -self._leads[0][1]

    def speed(self, mission_ns: int, monotonic_ns: int) -> float | None:
        """The speed at which mission time should now run, or None if it is too soon to say."""
        if monotonic_ns - self._steered_ns < _PERIOD_NS:
            return None
        self._steered_ns = monotonic_ns
        behind_ns = monotonic_ns - self.origin_ns - mission_ns
        return min(max(1 + behind_ns / _SETTLING_NS, _SLOWEST), _FASTEST)
