"""Counts and averages over a whole log, in bounded memory, and what a flight would say of it."""

import math
from collections import Counter
from fractions import Fraction
from typing import Any

import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.config.units import ACCELERATION
from flightsw.errors import InputError
from flightsw.inputs.batches import line_of
from flightsw.inputs.plausibility import Plausibility
from flightsw.navigation.causes import notice_in_words
from flightsw.navigation.setup import c_samples
from flightsw.navigation.timing import STAMPS_NEEDED, Timing, find_timing
from flightsw.source import Batch
from flightsw.state import INPUT_FIELDS, Floats, Input, Ints, State
from scheduler.drain import owned

_MOST_NAMED = 3
"""Of each kind of fault."""


class Survey:
    """Takes batches in order. Values that are NaN are of unknown units, and pass no judgement."""

    def __init__(self, kind: Input | None, max_gap_s: float, start: State | None = None) -> None:
        """`start` is None unless the initial attitude is known."""
        self.samples = self.skipped = 0
        self.rate_hz: float | None = None
        self.span_ns: tuple[int, int] | None = None
        self._kind, self._max_gap_s, self._start = kind, max_gap_s, start
        self._waiting: list[Batch] = []
        self._faults: dict[str, str] = {}
        self._noticed: Counter[str] = Counter()
        self._found: list[str] = []
        self._longest_ns = self._repeats = 0
        self._force_sum = 0.0
        self._inspector: Any = None
        self._plausibility = Plausibility(kind, 100, start) if kind == "rates" else None

    def add(self, batch: Batch, *, is_timed: bool = True) -> None:
        self.samples += len(batch.time_ns)
        self.skipped += batch.skipped
        for notice in batch.notices:
            self._noticed[notice.kind] += 1
            self._found += [notice.text] * (self._noticed[notice.kind] <= _MOST_NAMED)
        if batch.cause:
            self._faults.setdefault("skipped", f", such as {batch.cause}")
        if len(batch.time_ns) and is_timed:
            self._waiting.append(batch)
            if self.samples >= STAMPS_NEEDED:
                self._add_waiting()
        elif len(batch.time_ns):
            self._add_values(None, batch.values)

    def figures(self) -> dict[str, Any]:
        """Once every batch is in. What cannot be known is None."""
        self._add_waiting()
        (first_ns, last_ns), is_timed = self.span_ns or (0, 0), self.span_ns is not None
        per_s = 1 if self._kind == "rates" else self.rate_hz or math.nan
        force_g = per_s * self._force_sum / max(self.samples, 1) / ACCELERATION["g"]
        return {
            "samples": self.samples,
            "rate_hz": self.rate_hz,
            "start_s": first_ns / 1e9 if is_timed else None,
            "duration_s": (last_ns - first_ns) / 1e9 if is_timed else None,
            "gaps": self._noticed["gap"] if is_timed else None,
            "longest_interval_s": self._longest_ns / 1e9 if is_timed else None,
            "repeated_stamps": self._repeats if is_timed else None,
            "bad_rows": self.skipped,
            "specific_force_g": force_g if force_g > 0 else None,
        }

    def start_force_g(self) -> Floats:
        self._finish()
        return self._plausibility.start_g if self._plausibility else np.full(3, np.nan)

    def problems(self, *, has_axes: bool, skips: bool) -> list[str]:
        self._finish()
        faults = self._faults
        found = [faults[kind] for kind in ("rate", "order") if kind in faults]
        if self.skipped:
            example = faults.get("skipped", "")
            remedy = (
                "" if skips else '. If a flight stops at one, correct it or set bad_rows = "skip"'
            )
            found.append(f"bad rows: {self.skipped}{example}{remedy}")
        if self._kind is None:
            return found
        if self._longest_ns > self._max_gap_s * 1e9:
            found.append(
                f"a gap of {self._longest_ns / 1e9:.3g} s is over max_gap_s, "
                "so outputs after it are invalid until an aid restores them"
            )
        found += [text for text in self._found if has_axes or "`axes`" not in text]
        more = (
            (kind, count - _MOST_NAMED) for kind, count in self._noticed.items() if kind != "gap"
        )
        return found + [
            f"and {count} more of the kind {kind!r}" for kind, count in more if count > 0
        ]

    def _finish(self) -> None:
        self._add_waiting()
        if self._plausibility:
            self._found += self._plausibility.add(None, np.empty((0, 6)), is_last=True)

    def _add_values(self, time_ns: Ints | None, values: Floats) -> None:
        if values.shape[1] == 6:
            self._force_sum += float(np.linalg.norm(values[:, 3:], axis=1).sum())
            self._found += self._plausibility.add(time_ns, values) if self._plausibility else []

    def _add_waiting(self) -> None:
        """The first stamps wait until there are enough to give the rate."""
        if self._waiting and self.span_ns is None:
            self._begin(np.concatenate([batch.time_ns for batch in self._waiting]))
        while self._waiting:
            self._add_times(batch := self._waiting.pop(0))
            self._add_values(batch.time_ns, batch.values)
            if self._inspector:
                self._inspect(batch)

    def _begin(self, time_ns: Ints) -> None:
        try:
            timing = find_timing(time_ns, None, self._max_gap_s)
            self.rate_hz = float(timing.rate_hz)
        except InputError as error:
            self._faults |= {"rate": str(error)} if self._kind else {}
            steps = np.diff(time_ns)
            if not (steps > 0).any():
                return
            usual_ns = min(round(np.median(steps[steps > 0])), 10**15)
            timing = Timing(Fraction(10**9, usual_ns), int(time_ns[0]) - usual_ns, usual_ns)
            self.rate_hz = float(timing.rate_hz)
        is_judged = self._kind is not None and "rate" not in self._faults
        settings = c_samples(timing, self._kind or "rates", self._max_gap_s, watches=is_judged)
        created = lib.fsw_inspector_new(ffi.new("fsw_settings *", settings))
        self._inspector = owned(ffi, created, lib.fsw_inspector_free)
        if self._kind and is_judged:
            self._plausibility = Plausibility(self._kind, self.rate_hz, self._start)

    def _add_times(self, batch: Batch) -> None:
        time_ns, span_ns = batch.time_ns, self.span_ns
        steps = np.diff(time_ns, prepend=span_ns[1]) if span_ns else np.diff(time_ns)
        self.span_ns = span_ns[0] if span_ns else int(time_ns[0]), int(time_ns[-1])
        self._longest_ns = int(steps.max(initial=self._longest_ns))
        self._repeats += int((steps == 0).sum())
        if (steps < 0).any():
            row = np.argmax(steps < 0) - len(steps)
            where = "" if batch.lines is None else f" at line {batch.lines[row]}"
            self._faults.setdefault("order", f"time runs backwards{where}. Sort or split the log")

    def _inspect(self, batch: Batch) -> None:
        row, time_ns = 0, np.ascontiguousarray(batch.time_ns)
        has_values = batch.values.shape[1] == 6
        values = np.nan_to_num(batch.values) if has_values else np.zeros((len(time_ns), 6))
        values = np.ascontiguousarray(values)
        while row < len(time_ns):
            rows = (
                ffi.from_buffer("int64_t[]", time_ns[row:]),
                ffi.from_buffer("double[]", values[row:]),
            )
            found = lib.fsw_inspect(self._inspector, *rows, len(time_ns) - row)
            row += found.taken
            for notice in found.notices:
                if notice.kind not in (lib.FSW_NO_NOTICE, lib.FSW_NOTICE_DUPLICATE):
                    self._note(notice, line_of(batch.lines, row - 1, notice.samples))

    def _note(self, notice: Any, line: int | None) -> None:
        kind, text = notice_in_words(notice, INPUT_FIELDS[self._kind or "rates"])
        self._noticed[kind] += 1
        if kind != "gap" and self._noticed[kind] <= _MOST_NAMED:
            place = f"at {notice.time_ns / 1e9:.3f} s" if line is None else f"line {line}"
            self._found.append(f"{place}: {text}")
