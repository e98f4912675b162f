"""The C time line from Python: it mends, drops or shifts stamps that cannot be trusted."""

import time
from typing import Any, NamedTuple

import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.navigation.causes import notice_in_words
from flightsw.navigation.timing import Timing
from flightsw.state import Floats, Ints, to_ns
from scheduler.drain import owned


class Passed(NamedTuple):
    time_ns: Ints
    values: Floats
    notices: list[tuple[int, str, str]]
    """Each a time, the kind of event and its text."""


class Timeline:
    def __init__(
        self, timing: Timing, began_ns: int, max_gap_s: float, width: int, **settings: float
    ) -> None:
        """`settings` are the other members of `fsw_timeline_settings`."""
        self.shift_ns = 0
        """What restarts have added to the source's stamps."""
        self.ahead_ns: int | None = None
        """The stamp of the last row, if it is held as what may well be the end of a true gap."""
        far_ns = to_ns(min(max(max_gap_s, 1), lib.FSW_MAX_JUMP_S))
        settings |= {"began_ns": began_ns, "usual_ns": float(10**9 / timing.rate_hz)}
        c = ffi.new("fsw_timeline_settings *", settings | {"far_ns": far_ns, "width": width})
        self.c = owned(ffi, lib.fsw_timeline_new(c), lib.fsw_timeline_free)
        self._time_ns: Ints = np.empty(0, np.int64)
        self._values: Floats = np.empty((0, width))

    def judge(self, time_ns: Ints, values: Floats) -> Passed:
        """The rows that these contiguous ones let through."""
        taken, given, notices, heard_ns = 0, 0, [], time.monotonic_ns()
        self.ahead_ns = None
        self._make_room(len(time_ns))
        while taken < len(time_ns):
            rows = _to_c(time_ns[taken:], values[taken:])
            room = _to_c(self._time_ns[given:], self._values[given:])
            passed = lib.fsw_timeline_pass(self.c, *rows, len(time_ns) - taken, heard_ns, *room)
            taken, given, self.shift_ns = (
                taken + passed.taken,
                given + passed.given,
                passed.shift_ns,
            )
            notices += _notices(passed)
            is_ahead = passed.is_ahead and not passed.notice_count
            self.ahead_ns = int(time_ns[-1]) + self.shift_ns if is_ahead else None
        return Passed(self._time_ns[:given].copy(), self._values[:given].copy(), notices)

    def flush(self) -> Passed:
        """What is still held at the end of the source."""
        self.ahead_ns = None
        self._make_room(0)
        passed = lib.fsw_timeline_flush(self.c, *_to_c(self._time_ns, self._values))
        return Passed(self._time_ns[: passed.given], self._values[: passed.given], _notices(passed))

    def _make_room(self, count: int) -> None:
        if len(self._time_ns) < count + lib.FSW_MOST_HELD:
            self._time_ns = np.empty(2 * count + lib.FSW_MOST_HELD, np.int64)
            self._values = np.empty((len(self._time_ns), self._values.shape[1]))


def _to_c(time_ns: Ints, values: Floats) -> tuple[Any, Any]:
    return ffi.from_buffer("int64_t[]", time_ns), ffi.from_buffer("double[]", values)


def _notices(passed: Any) -> list[tuple[int, str, str]]:
    return [
        (notice.time_ns, *notice_in_words(notice))
        for notice in (passed.notices[index] for index in range(passed.notice_count))
        for _ in range(notice.samples if notice.kind == lib.FSW_NOTICE_OUT_OF_LINE else 1)
    ]
