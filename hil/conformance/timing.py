"""When a topic's messages come: silence, rate, jitter, latency, gaps and order."""

import math
from collections.abc import Iterator

import numpy as np

from hil.conformance.feeds import Receipt
from hil.conformance.findings import Finding, Tally, judged, not_judged
from hil.conformance.profile import Check, Limits

_BLOCKS = 32
_CONFIDENCE_SIGMAS = 3.3
_SILENT_PERIODS, _SILENT_MARGIN_S = 3, 0.25
_HELD_MESSAGES, _HELD_ALLOWANCES = 8, 3
_OTHER_CLOCK_S = 10.0
"""A sender whose promptest message seems this late, or early, has a clock of its own."""


class Trend:
    """The period of a series of times, which delays do not disturb.

    The series is cut into at most 32 blocks, and each keeps only its promptest point. The period is
    the median slope between those points (the Theil–Sen estimator), and its bounds are the ranks
    that the variance of Kendall's tau gives.
    """

    def __init__(self, nominal_s: float) -> None:
        self._nominal_s = nominal_s
        self._points: list[tuple[float, int]] = []
        self._block = 1
        self._count = 0

    def add(self, index: int, time_s: float) -> None:
        point, points = (time_s - index * self._nominal_s, index), self._points
        if self._count == _BLOCKS * self._block:
            points[:] = map(min, points[::2], points[1::2])
            self._block *= 2
        if self._count % self._block:
            points[-1] = min(points[-1], point)
        else:
            points.append(point)
        self._count += 1

    def periods_s(self) -> tuple[float, float, float]:
        """The least that it can be, the best estimate, and the most. Needs two points."""
        n = len(self._points)
        first, second = np.triu_indices(n, 1)
        offset_s = np.array([offset for offset, _ in self._points])
        index = np.array([index for _, index in self._points], dtype=object)
        steps = (index[second] - index[first]).astype(float)
        slopes = self._nominal_s + np.sort((offset_s[second] - offset_s[first]) / steps)
        spread = _CONFIDENCE_SIGMAS * math.sqrt(n * (n - 1) * (2 * n + 5) / 18)
        rank = max(int((len(slopes) - spread) / 2), 0)
        return float(slopes[rank]), float(np.median(slopes)), float(slopes[-1 - rank])


class Punctuality:
    """Most messages must be on time, none very late, and no run of them held back.

    A computer that stalls sends its backlog at once. Messages that are late and yet come at their
    own pace are being held, however few they are.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits, self._period_s = limits, 1 / limits.rate_hz
        self._allowed_s = limits.on_time_periods * self._period_s
        self._count = self._late = self._unseen = self._held = self._most_held = 0
        self._worst_s = self._worst_time_s = 0.0
        self._last_at_s = -math.inf

    def add(self, late_s: float, arrival: Receipt, time_s: float) -> None:
        surely_s = late_s - arrival.doubt_s
        is_paced = 0.5 < (arrival.at_s - self._last_at_s) / self._period_s < 1.5
        self._last_at_s = arrival.at_s
        if surely_s <= self._allowed_s < late_s:
            self._unseen += 1
            return
        self._count += 1
        self._late += surely_s > self._allowed_s
        self._held = self._held + is_paced if surely_s > _HELD_ALLOWANCES * self._allowed_s else 0
        self._most_held = max(self._most_held, self._held)
        if surely_s > self._worst_s:
            self._worst_s, self._worst_time_s = surely_s, time_s

    def finding(self, check: Check) -> Finding:
        limits, worst_s = self._limits, self._worst_s
        percent = 100 * (self._count - self._late) / (self._count or 1)
        detail = f"{percent:.1f}% within {self._allowed_s * 1e3:.3g} ms"
        detail += f", worst {worst_s * 1e3:.1f} ms"
        detail += f"; {self._unseen} came while the checker stalled" if self._unseen else ""
        if self._count and percent < limits.on_time_percent:
            cause = f"{limits.on_time_percent:g}% must be on time"
        elif worst_s > self._allowed_s and worst_s >= limits.max_late_s:
            cause = f"none may be {limits.max_late_s * 1e3:g} ms late"
        elif self._most_held >= _HELD_MESSAGES:
            cause = f"{self._most_held} in a row were held back"
        elif self._unseen > self._count:
            return not_judged(check, "the checker stalled too often to time most messages")
        else:
            return judged(check, True, detail)
        return judged(check, False, f"delayed at {self._worst_time_s:.3f} s: {detail}; {cause}")


class TimingCheck:
    def __init__(self, limits: Limits, *, is_whole: bool) -> None:
        self._limits, self._is_whole = limits, is_whole
        self._stamps, self._arrivals = Trend(1 / limits.rate_hz), Trend(1 / limits.rate_hz)
        self._jitter, self._latency = Punctuality(limits), Punctuality(limits)
        self._lost, self._disorder = Tally(), Tally()
        self._count = self._in_order = self._index = self._seq = 0
        self._time_s = self._step_s = 0.0
        self._first_at_s, self._last_at_s = math.inf, -math.inf
        self._promptest_s = self._least_late_s = math.inf

    def add(self, seq: int, time_s: float, arrival: Receipt) -> None:
        steps, span_s = seq - self._seq, time_s - self._time_s
        is_first = not self._count
        self._count += 1
        self._seq, self._time_s = seq, time_s
        self._first_at_s = min(self._first_at_s, arrival.at_s - arrival.doubt_s)
        self._last_at_s = max(self._last_at_s, arrival.at_s)
        if is_first:
            steps, span_s = 0, 0.0
            if self._is_whole and seq:
                self._lost.add("at seq 0", seq)
        elif steps <= 0:
            self._disorder.add(f"at {time_s:.3f} s: seq {seq} came after {seq - steps}")
            self._promptest_s = math.inf
            return
        else:
            self._follow(steps, span_s)
        self._in_order += 1
        self._index += steps
        self._stamps.add(self._index, time_s)
        self._arrivals.add(self._index, arrival.at_s)

        # Jitter counts from the promptest message so far, which may drift as two clocks do.
        drift_s = max(span_s, 0) * self._limits.rate_tolerance_percent / 100
        self._promptest_s = min(self._promptest_s + drift_s, arrival.at_s - time_s)
        self._jitter.add(arrival.at_s - time_s - self._promptest_s, arrival, time_s)
        if arrival.late_s is not None and math.isfinite(arrival.late_s):
            self._least_late_s = min(self._least_late_s, abs(arrival.late_s))
            self._latency.add(abs(arrival.late_s), arrival, time_s)

    def findings(self, begin_s: float, end_s: float) -> Iterator[Finding]:
        """`begin_s` and `end_s` are when the bus as a whole was heard."""
        if not self._count:
            yield judged("silence", False, "no message has a usable seq and time_s")
            return
        yield self._silence(begin_s, end_s)
        if self._in_order < 2:
            yield judged("rate", False, "one message shows no rate. Check for longer")
        else:
            yield self._rate()
            yield self._jitter.finding("jitter")
        if self._least_late_s < _OTHER_CLOCK_S:
            yield self._latency.finding("latency")
        else:
            yield not_judged("latency", "the sender does not share our monotonic clock")
        sent = self._count + self._lost.count
        yield self._lost.finding("gaps", "dropped or lost", sent, self._limits.lost_percent)
        yield self._disorder.finding("order", "out of order", self._count)

    def _follow(self, steps: int, span_s: float) -> None:
        where = f"at {self._time_s:.3f} s"
        if steps > 1:
            self._lost.add(f"at seq {self._seq - steps + 1}, noticed {where}", steps - 1)
        step_s = span_s / steps
        if step_s <= 0 or (self._step_s and abs(step_s - self._step_s) > self._step_s / 2):
            self._disorder.add(f"{where}: time_s stepped by {step_s:.6g} s")
            step_s = 0
        self._step_s = step_s

    def _silence(self, begin_s: float, end_s: float) -> Finding:
        allowed_s = _SILENT_PERIODS / self._limits.rate_hz + _SILENT_MARGIN_S
        edges = {"first": self._first_at_s - begin_s, "last": end_s - self._last_at_s}
        silent = [f"silent for the {edge} {s:.2f} s" for edge, s in edges.items() if s > allowed_s]
        return judged("silence", not silent, ", ".join(silent) or f"{self._count} messages")

    def _rate(self) -> Finding:
        rate_hz, percent = self._limits.rate_hz, self._limits.rate_tolerance_percent
        slowest_hz, fastest_hz = (rate_hz * (1 + sign * percent / 100) for sign in (-1, 1))
        is_met, parts = True, []
        for word, trend in (("stamped", self._stamps), ("delivered", self._arrivals)):
            most_hz, best_hz, least_hz = (1 / s if s > 0 else math.inf for s in trend.periods_s())
            is_met &= least_hz <= fastest_hz and most_hz >= slowest_hz
            doubt_hz = max(most_hz - best_hz, best_hz - least_hz)
            doubt = f" ± {doubt_hz:.2g}" if doubt_hz > rate_hz * 1e-5 else ""
            parts.append(f"{best_hz:.3f}{doubt} Hz {word}")
        return judged("rate", is_met, f"{', '.join(parts)}; needs {rate_hz:g} Hz ± {percent:g}%")
