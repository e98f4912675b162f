"""Makes one sound time line out of a live or faulty stream."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsw._kernels import lib
from flightsw.source import Batch, Notice, Readings
from flightsw.state import MAX_TIME_S, Floats, to_ns

_RUN_SAMPLES = 10
_RUN_NS = 250_000_000
"""Out of line for this many samples and this long, the sender's clock has changed."""
_WALL_MARGIN_NS = 500_000_000
_LARGEST = 1e30


class StampFilter:
    """Drops samples that are not finite, or are stamped earlier or far ahead.

    A sustained run of such stamps is a new time line, whose samples are all kept. If it goes back,
    or real time does not bear out its jump, it is shifted to carry on from the old one.
    """

    def __init__(self, max_gap_s: float, *, is_paced: bool) -> None:
        self._far_ns = to_ns(min(max(max_gap_s, 1), lib.FSW_MAX_JUMP_S))
        self._is_paced = is_paced
        self._shift_ns = 0
        self._last_ns: int | None = None
        self._last_heard_ns = 0
        self._suspects: list[tuple[int, Floats]] = []
        self._notices: list[Notice] = []

    def over(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        for batch in batches:
            yield batch if self._passes(batch) else self._sifted(batch)
        if self._suspects:
            self._drop(len(self._suspects))
            yield Batch(np.empty(0, np.int64), np.empty((0, 6)), notices=self._notices)

    def _passes(self, batch: Batch) -> bool:
        """Whether it is fine as it is, which is the usual case and must be quick."""
        stamps = batch.time_ns
        if self._suspects or self._shift_ns or not len(stamps):
            return not (self._suspects or self._shift_ns)
        first_ns, last_ns = int(stamps[0]), int(stamps[-1])
        steps = [0 if self._last_ns is None else first_ns - self._last_ns]
        if len(stamps) > 1:
            steps += [(within := np.diff(stamps)).min(), within.max()]
        is_sound = 0 <= min(steps) <= max(steps) <= self._far_ns and (
            max(-first_ns, last_ns) <= MAX_TIME_S * 1e9 and np.abs(batch.values).max() < _LARGEST
        )
        if is_sound:
            self._last_ns, self._last_heard_ns = last_ns, time.monotonic_ns()
        return bool(is_sound)

    def _sifted(self, batch: Batch) -> Batch:
        is_finite = (np.abs(batch.values).max(axis=1) < _LARGEST).tolist()
        kept: list[tuple[int, Floats]] = []
        for stamp_ns, row, is_sound in zip(
            batch.time_ns.tolist(), batch.values, is_finite, strict=True
        ):
            if is_sound:
                kept += self._judge(stamp_ns + self._shift_ns, row)
            else:
                self._drop(1, "it is not finite")
        sifted = replace(
            batch,
            time_ns=np.array([stamp_ns for stamp_ns, _ in kept], np.int64),
            values=np.array([row for _, row in kept]) if kept else batch.values[:0],
            lines=None,
            aids={n: Readings(r.time_ns + self._shift_ns, r.values) for n, r in batch.aids.items()},
            notices=[*batch.notices, *self._notices],
        )
        self._notices = []
        return sifted

    def _drop(self, count: int, cause: str = "its stamp is out of line") -> None:
        self._notices += [Notice(self._last_ns, "rejected", f"dropped a sample: {cause}")] * count

    def _judge(self, stamp_ns: int, row: Floats) -> list[tuple[int, Floats]]:
        """The samples that this one lets through."""
        now_ns = time.monotonic_ns()
        step_ns = 0 if self._last_ns is None else stamp_ns - self._last_ns
        is_in_time = self._is_paced and step_ns < now_ns - self._last_heard_ns + _WALL_MARGIN_NS
        if abs(stamp_ns) > MAX_TIME_S * 1e9:
            self._drop(1)
            return []
        if step_ns >= 0 and (step_ns <= self._far_ns or is_in_time):
            self._drop(len(self._suspects))
            self._suspects, passed = [], [(stamp_ns, row)]
        else:
            passed = self._suspect(stamp_ns, row, now_ns)
        if passed:
            self._last_ns, self._last_heard_ns = passed[-1][0], now_ns
        return passed

    def _suspect(self, stamp_ns: int, row: Floats, now_ns: int) -> list[tuple[int, Floats]]:
        if self._suspects and stamp_ns == self._suspects[-1][0]:
            self._drop(1)
            return []
        if self._suspects and not 0 < stamp_ns - self._suspects[-1][0] <= self._far_ns:
            self._drop(len(self._suspects))
            self._suspects = []
        self._suspects.append((stamp_ns, row))
        run = self._suspects
        span_ns = stamp_ns - run[0][0]
        if len(run) < _RUN_SAMPLES or (span_ns < _RUN_NS and len(run) < 100_000):
            return []
        assert self._last_ns is not None
        self._suspects = []
        jump_ns, interval_ns = run[0][0] - self._last_ns, span_ns // (len(run) - 1)
        if not self._is_paced and 0 < jump_ns <= lib.FSW_MAX_JUMP_S * 10**9:
            return run  # nothing says that it is not a true gap
        silent_ns = now_ns - self._last_heard_ns - span_ns if self._is_paced else 0
        shift_ns = max(round(silent_ns / interval_ns), 1) * interval_ns - jump_ns
        self._shift_ns += shift_ns
        text = (
            f"the sender's clock jumped by {jump_ns / 1e9:+.6g} s, as at a restart; its stamps now "
            f"have {self._shift_ns / 1e9:+.9g} s added"
        )
        self._notices.append(Notice(run[0][0] + shift_ns, "restart", text))
        return [(stamp_ns + shift_ns, row) for stamp_ns, row in run]
