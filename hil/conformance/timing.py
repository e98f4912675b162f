"""When a topic's messages come: silence, rate, jitter, latency, gaps and order."""

import math
from collections.abc import Iterator

import numpy as np

from flightsw.state import Floats
from hil.conformance.feeds import Receipts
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
        self._points: list[tuple[float, float]] = []
        self._block = 1
        self._count = 0

    def add(self, index: Floats, time_s: Floats) -> None:
        offset_s, points, done = time_s - index * self._nominal_s, self._points, 0
        while done < len(index):
            if self._count == _BLOCKS * self._block:
                points[:] = map(min, points[::2], points[1::2])
                self._block *= 2
            part_s = offset_s[done : done + self._block - self._count % self._block]
            point = float(part_s.min()), float(index[done + part_s.argmin()])
            if self._count % self._block:
                points[-1] = min(points[-1], point)
            else:
                points.append(point)
            self._count, done = self._count + len(part_s), done + len(part_s)

    def periods_s(self) -> tuple[float, float, float]:
        """The least that it can be, the best estimate, and the most. Needs two points."""
        n = len(self._points)
        first, second = np.triu_indices(n, 1)
        offset_s, index = np.array(self._points).T
        steps = np.maximum(index[second] - index[first], 1)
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

    def add(self, late_s: Floats, arrivals: Receipts, time_s: Floats) -> None:
        if not len(late_s):
            return
        periods = np.diff(arrivals.at_s, prepend=self._last_at_s) / self._period_s
        surely_s, self._last_at_s = late_s - arrivals.doubt_s, float(arrivals.at_s[-1])
        is_seen = ~((surely_s <= self._allowed_s) & (self._allowed_s < late_s))
        self._unseen += int((~is_seen).sum())
        if not is_seen.any():
            return
        surely_s, time_s, periods = surely_s[is_seen], time_s[is_seen], periods[is_seen]
        self._count += len(surely_s)
        self._late += int((surely_s > self._allowed_s).sum())
        paced = self._held + np.cumsum((periods > 0.5) & (periods < 1.5))
        is_held = surely_s > _HELD_ALLOWANCES * self._allowed_s
        held = paced - np.maximum.accumulate(np.where(is_held, 0, paced))
        self._held, self._most_held = int(held[-1]), max(self._most_held, int(held.max()))
        if surely_s[worst := surely_s.argmax()] > self._worst_s:
            self._worst_s, self._worst_time_s = float(surely_s[worst]), float(time_s[worst])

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
        self._count = self._in_order = 0
        self._index = self._seq = self._time_s = self._step_s = 0.0
        self._first_at_s, self._last_at_s = math.inf, -math.inf
        self._promptest_s = self._least_late_s = math.inf

    def add(self, seq: Floats, time_s: Floats, arrivals: Receipts) -> None:
        is_first, self._count = not self._count, self._count + len(seq)
        if is_first:
            self._seq, self._time_s = seq[0], time_s[0]
            if self._is_whole and seq[0]:
                self._lost.add("at seq 0", int(seq[0]))
        steps, span_s = np.diff(seq, prepend=self._seq), np.diff(time_s, prepend=self._time_s)
        self._seq, self._time_s = seq[-1], time_s[-1]
        self._first_at_s = min(self._first_at_s, float((arrivals.at_s - arrivals.doubt_s).min()))
        self._last_at_s = max(self._last_at_s, float(arrivals.at_s.max()))
        ends = [at for at in np.flatnonzero(steps <= 0).tolist() if at or not is_first]
        for first, end in zip([0, *(at + 1 for at in ends)], [*ends, len(seq)], strict=True):
            if first < end:
                run, later = slice(first, end), slice(first or is_first, end)
                self._follow(seq[later], time_s[later], steps[later], span_s[later])
                self._time(time_s[run], steps[run], span_s[run], arrivals.at(run))
            if end < len(seq):
                order = f"seq {seq[end]:.0f} came after {seq[end] - steps[end]:.0f}"
                self._disorder.add(f"at {time_s[end]:.3f} s: {order}")
                self._promptest_s = math.inf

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

    def _time(self, time_s: Floats, steps: Floats, span_s: Floats, arrivals: Receipts) -> None:
        """Messages that are in order."""
        index = self._index + np.cumsum(steps)
        self._in_order, self._index = self._in_order + len(steps), index[-1]
        self._stamps.add(index, time_s)
        self._arrivals.add(index, arrivals.at_s)

        # Jitter counts from the promptest message so far, which may drift as two clocks do.
        drift_s = np.cumsum(np.maximum(span_s, 0)) * self._limits.rate_tolerance_percent / 100
        behind_s = arrivals.at_s - time_s - drift_s
        promptest_s = np.minimum(np.minimum.accumulate(behind_s), self._promptest_s)
        self._promptest_s = promptest_s[-1] + drift_s[-1]
        self._jitter.add(behind_s - promptest_s, arrivals, time_s)
        late_s = np.abs(arrivals.late_s[is_known := np.isfinite(arrivals.late_s)])
        self._least_late_s = float(late_s.min(initial=self._least_late_s))
        self._latency.add(late_s, arrivals.at(is_known), time_s[is_known])

    def _follow(self, seq: Floats, time_s: Floats, steps: Floats, span_s: Floats) -> None:
        for at in np.flatnonzero(steps > 1)[:1]:
            case = f"at seq {seq[at] - steps[at] + 1:.0f}, noticed at {time_s[at]:.3f} s"
            self._lost.add(case, int((steps - 1).sum()))
        step_s = np.append(self._step_s, span_s / steps)
        for at in np.flatnonzero((step_s[1:] <= 0) | (np.abs(np.diff(step_s)) > step_s[:-1] / 2)):
            if step_s[at] or step_s[at + 1] <= 0:  # after one that was wrong, any step will do
                self._disorder.add(
                    f"at {time_s[at]:.3f} s: time_s stepped by {step_s[at + 1]:.6g} s"
                )
                step_s[at + 1] = 0
        self._step_s = step_s[-1]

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
