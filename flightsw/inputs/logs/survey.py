"""Counts and averages over a whole log, in bounded memory, and what looks wrong in them."""

import math
from typing import Any

import numpy as np

from flightsw.config.units import ACCELERATION
from flightsw.errors import InputError
from flightsw.navigation.timing import STAMPS_NEEDED, find_timing
from flightsw.source import Batch
from flightsw.state import Floats, Input, Ints

_G_MPS2 = ACCELERATION["g"]
NEAR_G = 0.15
_START_SAMPLES = 100
_MOST_RADPS, _MOST_RMS_RADPS = 35.0, 2.0
"""2000°/s is the range of most gyros, and few vehicles keep turning at 115°/s."""


class Survey:
    """Takes batches in order. Values that are NaN are of unknown units, and pass no judgement."""

    def __init__(self, kind: Input | None, max_gap_s: float) -> None:
        self.samples = self.gaps = self.repeats = self.skipped = 0
        self.rate_hz: float | None = None
        self._kind, self._max_gap_s = kind, max_gap_s
        self._waiting: list[Batch] = []
        self._faults: dict[str, str] = {}
        self._first_ns: int | None = None
        self._last_ns = self._longest_ns = 0
        self._start = np.empty((0, 6))
        self._turn_peak = self._turn_squares = self._force_sum = 0.0

    def add(self, batch: Batch, *, is_timed: bool = True) -> None:
        self.samples += len(batch.time_ns)
        self.skipped += batch.skipped
        if batch.cause:
            self._faults.setdefault("skipped", f", such as {batch.cause}")
        if len(batch.time_ns) and batch.values.shape[1] == 6:
            self._add_values(batch.values)
        if len(batch.time_ns) and is_timed:
            self._waiting.append(batch)
            if self.samples >= STAMPS_NEEDED:
                self._add_times()

    def figures(self) -> dict[str, Any]:
        """Once every batch is in. What cannot be known is None."""
        self._add_times()
        first_ns, is_timed = self._first_ns or 0, self._first_ns is not None
        force_g = self._per_second() * self._force_sum / max(self.samples, 1) / _G_MPS2
        return {
            "samples": self.samples,
            "rate_hz": self.rate_hz,
            "start_s": first_ns / 1e9 if is_timed else None,
            "duration_s": (self._last_ns - first_ns) / 1e9 if is_timed else None,
            "gaps": self.gaps if is_timed else None,
            "longest_interval_s": self._longest_ns / 1e9 if is_timed else None,
            "repeated_stamps": self.repeats if is_timed else None,
            "bad_rows": self.skipped,
            "specific_force_g": force_g if force_g > 0 else None,
        }

    def start_force_g(self) -> Floats:
        """The mean specific force of the first samples."""
        self._add_times()
        total = self._start[:, 3:].sum(axis=0) * self._per_second()
        return np.asarray(total / max(len(self._start), 1) / _G_MPS2)

    def problems(self, *, has_axes: bool, skips: bool) -> list[str]:
        figures, faults = self.figures(), self._faults
        found = [faults[kind] for kind in ("rate", "order") if kind in faults]
        if self.skipped:
            remedy = "" if skips else '. Correct them, or set bad_rows = "skip"'
            found.append(f"bad rows: {self.skipped}{faults.get('skipped', '')}{remedy}")
        if self._kind is None:
            return found
        if self._longest_ns > self._max_gap_s * 1e9:
            found.append(
                f"a gap of {self._longest_ns / 1e9:.3g} s is over max_gap_s, "
                "so outputs after it are invalid until an aid restores them"
            )
        start_g, mean_g = self.start_force_g(), figures["specific_force_g"] or 0
        size_g = float(np.linalg.norm(start_g))
        if len(self._start) and abs(size_g - 1) > NEAR_G and abs(mean_g - 1) > NEAR_G:
            found.append(
                f"the specific force is {size_g:.3g} g at the start and {mean_g:.3g} g on average, "
                "not near 1 g. Check its columns and unit, and that gravity was not taken out"
            )
        if has_axes and start_g[2] > size_g / 2:
            found.append("the sensor looks upside down: it starts with z pointing up. Check `axes`")
        peak = self._turn_peak * self._per_second()
        rms = math.sqrt(self._turn_squares / max(self.samples, 1)) * self._per_second()
        if self._kind != "gimbals" and (peak > _MOST_RADPS or rms > _MOST_RMS_RADPS):
            found.append(
                f"the gyros read {rms:.3g} rad/s RMS and {peak:.3g} rad/s at most, "
                "which looks like degrees taken for radians. Check their unit"
            )
        return found

    def _per_second(self) -> float:
        return 1 if self._kind == "rates" else self.rate_hz or math.nan

    def _add_values(self, values: Floats) -> None:
        self._start = np.vstack([self._start, values[: _START_SAMPLES - len(self._start)]])
        turns = np.linalg.norm(values[:, :3], axis=1)
        self._turn_peak = max(self._turn_peak, float(turns.max()))
        self._turn_squares += float((turns**2).sum())
        self._force_sum += float(np.linalg.norm(values[:, 3:], axis=1).sum())

    def _add_times(self) -> None:
        """The first stamps wait until there are enough to give the rate."""
        if not self._waiting:
            return
        time_ns = np.concatenate([batch.time_ns for batch in self._waiting])
        lines = [batch.lines for batch in self._waiting if batch.lines is not None]
        self._waiting.clear()
        if self._first_ns is None:
            self._first_ns, self.rate_hz = int(time_ns[0]), self._usual_rate_hz(time_ns)
            steps = np.diff(time_ns)
        else:
            steps = np.diff(time_ns, prepend=self._last_ns)
        self._last_ns = int(time_ns[-1])
        self._longest_ns = int(steps.max(initial=self._longest_ns))
        if self.rate_hz:
            self.gaps += int((steps > 2 * round(1e9 / self.rate_hz) + 1).sum())
        self.repeats += int((steps == 0).sum())
        if (steps < 0).any():
            row = np.argmax(steps < 0) - len(steps)
            where = f" at line {np.concatenate(lines)[row]}" if lines else ""
            self._faults.setdefault("order", f"time runs backwards{where}. Sort or split the log")

    def _usual_rate_hz(self, time_ns: Ints) -> float | None:
        """As a flight would find it."""
        try:
            return float(find_timing(time_ns, None, self._max_gap_s).rate_hz)
        except InputError as error:
            if self._kind:
                self._faults["rate"] = str(error)
        steps = np.diff(time_ns)
        return 1e9 / float(np.median(steps[steps > 0])) if (steps > 0).any() else None
