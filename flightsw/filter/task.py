"""The slow task: it aligns, and then runs the Kalman filter.

Its life is written as a generator that is resumed at each release.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from flightsw._kernels import lib
from flightsw.aids.aid import Reading, within
from flightsw.aids.gnss import DELAY
from flightsw.filter.alignment import Alignment, Steps
from flightsw.filter.corrector import Corrector
from flightsw.filter.cross_check import CrossCheck
from flightsw.filter.epoch import Epoch
from flightsw.filter.estimator import Estimator, estimate_of
from flightsw.filter.gate import InnovationGate, Report
from flightsw.filter.inbox import Arrival, Inbox
from flightsw.filter.kalman import Kalman
from flightsw.filter.plan import ROUGH, FilterPlan
from flightsw.filter.screening import Screening
from flightsw.filter.status import status_fields
from flightsw.geo.matrices import length
from flightsw.state import VELOCITY_FIELDS, Floats
from scheduler import Tick

if TYPE_CHECKING:
    from flightsw.filter.tape import Tape

_STILL_MPS = 0.5
_LOOK_NS = 10**9
_WORTH_SAYING_S = 0.05
_HEADING = (
    "the heading, which a change of speed or a turn will show. It could also come from "
    "heading_deg in [initial], or a heading, magnetometer, vehicle or airspeed aid"
)
_AGREEMENT = "the IMU and gnss to agree. Check the IMU's axes, signs and units, and the fixes' time"


class FilterTask:
    def __init__(
        self,
        plan: FilterPlan,
        corrector: Corrector,
        inbox: Inbox,
        report: Report,
        record: Callable[[str, int, Reading], None],
        tape: "Tape | None" = None,
    ) -> None:
        self._tape = tape
        self.gate = InnovationGate()
        self._plan, self._corrector, self._report = plan, corrector, report
        self._screening = Screening(
            plan.aids,
            inbox,
            self.gate,
            report,
            record,
            corrector.last_ns,
            is_live=plan.is_live,
            is_simulated=plan.is_start_exact,
        )
        self._alignment: Alignment | None = Alignment(plan, corrector, report, lambda: self._now)
        self._estimator: Estimator | None = None
        self._constraints = {name: aid for name, aid in plan.aids.items() if aid.is_constraint}
        self._cross_check, self._delay_s = CrossCheck(), 0.0
        self._looked_ns, self._said_delay_s = corrector.last_ns, 0.0
        self._now: Epoch
        self._arrivals: list[Arrival] = []
        self._resets = 0
        self._life = self._live()
        if not plan.initial.align:
            corrector.begin(estimate_of(plan.start_sds().tolist()))

    def __call__(self, tick: Tick) -> None:
        self._now = now = self._corrector.read(tick.time_ns)
        self._arrivals = list(self._screening.arrivals(tick.time_ns, self._is_at_rest))
        self._cross_check.add_epoch(now)
        for arrival in self._arrivals:
            if arrival.aid == "gnss":
                self._cross_check.add_fix(arrival.time_ns, arrival.reading)
        if now.c.resets != self._resets:  # the operator has said where we are, and how we lie
            self._resets, self._life = now.c.resets, self._after_reset()
        if now.c.fault not in (lib.FSW_DIVERGED, lib.FSW_SILENT):
            next(self._life, None)
        if self._tape and self._estimator:
            self._tape.follow(tick, self._estimator.kalman, self._estimator.unsettled())

    def status(self) -> dict[str, object]:
        """The fields of the `filter` topic that have a value so far."""
        estimator, status, reason = self._estimator, "tracking", ""
        if estimator is None or estimator.is_aligning:
            status, reason = "aligning", self._alignment.waiting_for if self._alignment else ""
        elif reason := estimator.doubt:
            status = "doubting"
        elif reason := estimator.reservation:
            status = "disputing"
        elif (dispute := estimator.monitor.dispute) and dispute.doubts > 1:
            status, reason = "disputing", f"{dispute.channel.name} {dispute.label} disagrees"
        fields = status_fields(self._plan.aids, self.gate, estimator.kalman if estimator else None)
        return {"status": status, "reason": reason, **dict(fields)}

    def close(self) -> None:
        """Let go of the navigator, which the suspended generator holds."""
        self._life, self._alignment, self._estimator = (_ for _ in ()), None, None

    def _live(self) -> Steps[None]:
        plan = self._plan
        assert self._alignment
        if plan.initial.align == "gnss":
            yield from self._align_from_gnss(plan.has_heading)
            return
        if plan.aids and not plan.has_heading and plan.initial.align != "gyrocompass":
            text = "[initial] has no heading_deg, so the heading is unknown until an aid shows it"
            self._report("heading_unknown", "initial", text)
        sds = (yield from self._alignment.at_rest()) if plan.initial.align else plan.start_sds()
        if plan.aids:
            is_exact = plan.is_start_exact and plan.initial.position_sd_m is None
            yield from self._filter(self._begin(sds, is_exact=is_exact))
            yield from self._align_from_gnss(False)

    def _after_reset(self) -> Steps[None]:
        self._corrector.forget_biases()
        if self._plan.aids:
            yield from self._filter(self._begin(self._plan.initial.sds(ROUGH)))
            yield from self._align_from_gnss(False)

    def _align_from_gnss(self, has_heading: bool) -> Steps[None]:
        """And again, whenever the filter gives up."""
        alignment, first_ns = self._alignment, self._now.time_ns
        assert alignment
        while True:
            fix, sds = yield from alignment.at_first_fix(self._newest_fix)
            if has_heading:
                drift_rad = alignment.tuning.gyro.bias * (self._now.time_ns - first_ns) / 1e9
                sds[8] = math.hypot(self._plan.initial.sds(ROUGH)[8], drift_rad)
            estimator = self._begin(sds)
            velocity_ned = np.array([fix.get(name, 0.0) for name in VELOCITY_FIELDS])
            estimator.begin_alignment(velocity_ned, self._delay_s, has_heading=has_heading)
            yield from self._filter(estimator)
            has_heading = False

    def _begin(self, sds: Floats, *, is_exact: bool = False) -> Estimator:
        assert self._alignment
        parts = self._alignment.tuning, self._plan.aids, self._corrector, self.gate, self._report
        make = self._tape.begin if self._tape else Kalman
        estimator = Estimator(*parts, self._now, sds, is_start_exact=is_exact, make=make)
        estimator.corrections = self._estimator.corrections if self._estimator else 0
        self._estimator = estimator
        return estimator

    def _filter(self, estimator: Estimator) -> Steps[None]:
        """Ends only if alignment from GNSS must begin again."""
        alignment = self._alignment
        assert alignment
        while True:
            estimator.take(self._arrivals)
            for name, aid in self._constraints.items():
                if not within(aid.outages_s, self._now.time_ns / 1e9):
                    estimator.constrain(name)
            is_aligned = estimator.is_aligning and estimator.is_aligned()
            if self._has_wrong_delay(estimator, is_aligned):
                break
            if is_aligned:
                estimator.end_alignment()
            elif estimator.failing.lasts():
                alignment.wait_for("imu", _AGREEMENT)
                break
            elif estimator.is_aligning and estimator.monitor.bank.is_searching:
                alignment.wait_for("heading", _HEADING)
            estimator.correct()
            yield
            estimator.advance(self._now)
        estimator.is_aligning = True
        while not self._corrector.has_landed(self._now.time_ns):
            yield

    def _has_wrong_delay(self, estimator: Estimator, is_aligned: bool) -> bool:
        """Looks for the cause of any trouble with GNSS, and says what the fixes' delay is."""
        kalman, time_ns = estimator.kalman, self._now.time_ns
        is_due = is_aligned or time_ns - self._looked_ns >= _LOOK_NS
        if not is_due or DELAY not in kalman.index:
            return False
        self._looked_ns, index = time_ns, kalman.index[DELAY]
        learnt_s, variance = kalman.x.item(index), kalman.p.item(index, index)
        estimator.review_delay(learnt_s, variance)
        is_troubled = is_aligned or estimator.is_troubled_by("gnss")
        found = self._cross_check.find(learnt_s) if is_troubled else None
        if found and found.reversed_axis:
            estimator.monitor.probation.condemn(
                "gnss",
                f"the IMU and gnss disagree, and would agree if the {found.reversed_axis} gyro had "
                "the other sign. Check the IMU's axes",
            )
        elif found and self._plan.aids["gnss"].extras()[0].sd:
            self._delay_s = self._said_delay_s = found.delay_s
            self._report(
                "wrong_delay", "gnss", f"{self._delay_text(found.delay_s)}. Aligning again"
            )
            return True
        is_sure = variance < (_WORTH_SAYING_S / 4) ** 2 and not estimator.is_aligning
        if is_sure and abs(learnt_s - self._said_delay_s) > _WORTH_SAYING_S:
            self._said_delay_s = learnt_s
            self._report("delay", "gnss", self._delay_text(learnt_s))
        return False

    def _delay_text(self, beyond_s: float) -> str:
        gnss = self._plan.aids["gnss"]
        delay_s = gnss.delay_s + beyond_s
        key, value = (
            ("delay_s", delay_s)
            if 0 <= delay_s <= 1.5
            else ("time_offset_s", gnss.time_offset_s - beyond_s)
        )
        return (
            f"the fixes are stamped {abs(delay_s):.2f} s {'late' if delay_s > 0 else 'early'}, "
            f"which is allowed for. To start from that, set {key} = {value:.2f} in [aids.gnss]"
        )

    def _newest_fix(self) -> Reading | None:
        return next((a.reading for a in reversed(self._arrivals) if a.aid == "gnss"), None)

    def _is_at_rest(self) -> bool:
        if not self._estimator:
            return True
        kalman = self._estimator.kalman
        return length(kalman.velocity) < _STILL_MPS + 2 * math.sqrt(max(kalman.variances()[3:5]))
