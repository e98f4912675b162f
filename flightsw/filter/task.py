"""The slow task: it aligns, and then runs the Kalman filter.

Its life is written as a generator that is sent the time of each release.
"""

import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass

import numpy as np

from flightsw._kernels import lib
from flightsw.aids.aid import Aid, Reading, within
from flightsw.aids.gnss import Gnss
from flightsw.filter.corrector import Corrector
from flightsw.filter.epoch import Epoch
from flightsw.filter.estimator import OLDEST_READING_NS, Estimator
from flightsw.filter.gate import InnovationGate, Report
from flightsw.filter.gyrocompass import Gyrocompass, expected_heading_sd_deg, levelling_turn
from flightsw.filter.inbox import Arrival, Inbox
from flightsw.filter.initial import Initial
from flightsw.filter.kalman import TURN
from flightsw.filter.tuning import Tuning
from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2, locate
from flightsw.geo.matrices import body_to_ned, rotation_vector
from flightsw.state import POSITION_FIELDS, VELOCITY_FIELDS, Floats, State
from scheduler import Tick

_COARSE_NS = 10**9
_STRAY_NS = 10 * 10**9
_EXACT = (1e-3, 1e-4, 1e-6, 1e-6)
_ROUGH = (10.0, 1.0, 2.0, 10.0)
"""The errors of an initial state from a simulator, and from a person."""
_MOVING_MPS, _UNKNOWN_MPS = 3.0, 100.0

Life = Generator[None, None, None]


@dataclass(frozen=True)
class FilterPlan:
    """What the task is to do, settled before the flight."""

    initial: Initial
    start: State
    is_start_exact: bool
    tuning: Tuning
    aids: Mapping[str, Aid]
    """The filter's. With none, it does not run."""
    is_live: bool

    @property
    def needs_task(self) -> bool:
        return bool(self.aids or self.initial.align)


class FilterTask:
    def __init__(
        self,
        plan: FilterPlan,
        corrector: Corrector,
        inbox: Inbox,
        report: Report,
        record: Callable[[str, int, Reading], None],
    ) -> None:
        self.gate = InnovationGate(report)
        self._plan, self._corrector, self._inbox = plan, corrector, inbox
        self._report, self._record = report, record
        self._life = self._live()
        self._time_ns = 0
        self._arrivals: list[Arrival] = []
        self._start_ns = corrector.last_ns
        self._resets = 0
        self._tuning = plan.tuning

    def __call__(self, tick: Tick) -> None:
        self._time_ns = tick.time_ns
        self._arrivals = list(self._usable_arrivals())
        now = self._corrector.read(tick.time_ns)
        if now.resets != self._resets:  # the operator has said where we are, and how we lie
            self._resets, self._corrector.biases = now.resets, np.zeros(6)
            self._life = self._filter(self._plan.initial.sds(_ROUGH))
        if now.fault not in (lib.FSW_DIVERGED, lib.FSW_SILENT):
            next(self._life, None)

    def close(self) -> None:
        """Let go of the navigator, which the suspended generator holds."""
        self._life = (_ for _ in ())

    def _usable_arrivals(self) -> Generator[Arrival, None, None]:
        horizon_ns = self._time_ns + _STRAY_NS if self._plan.is_live else 2**63 - 1
        for arrival in self._inbox.take_until(self._time_ns, horizon_ns):
            aid, reading, age_ns = arrival.aid, arrival.reading, self._time_ns - arrival.time_ns
            is_early = arrival.time_ns < self._start_ns
            if is_early and not self._plan.is_live:
                continue
            self._record(aid, arrival.stamp_ns, reading)
            if not 0 <= age_ns <= OLDEST_READING_NS:
                text = f"a {aid} reading is {age_ns / 1e9:.3g} s old; check its time base"
                self._report("fix_rejected", aid, text)
            elif abs(reading.get("lat_deg", 0)) > 90 or max(map(abs, reading.values())) > 1e10:
                self._report("fix_rejected", aid, f"a {aid} reading is out of range")
            elif not (is_early or within(self._plan.aids[aid].outages_s, reading["time_s"])):
                yield arrival

    def _live(self) -> Life:
        plan = self._plan
        if plan.initial.align == "gnss":
            yield from self._align_from_gnss()
        elif plan.initial.align:
            yield from self._align_at_rest()
        else:
            yield from self._filter(plan.initial.sds(_EXACT if plan.is_start_exact else _ROUGH))

    def _hold(
        self, place: Reading, turn_ecef: Floats | None = None, *, makes_valid: bool = False
    ) -> Life:
        """Put the navigator at rest at a place, and wait until that has been done."""
        change = np.zeros(15)
        change[TURN] = 0 if turn_ecef is None else turn_ecef
        self._corrector.post(self._time_ns, change, hold_at=place, makes_valid=makes_valid)
        yield
        while not self._corrector.has_landed(self._time_ns):
            yield

    def _level_coarsely(self, place: Reading, span_ns: int) -> Life:
        first = now = self._now()
        while now.time_ns - first.time_ns < span_ns:
            yield from self._hold(place)
            now = self._now()
        to_ned = locate(place["lat_deg"], place["lon_deg"], 0)[1]
        yield from self._hold(place, levelling_turn(now.dv_ned_total - first.dv_ned_total) @ to_ned)

    def _align_at_rest(self) -> Life:
        plan, span_s = self._plan, self._plan.initial.alignment_s
        place, first = self._start_place(), self._now()
        yield from self._level_coarsely(place, min(_COARSE_NS, round(span_s * 1e8)))
        compass, now = Gyrocompass(self._now(), span_s), self._now()
        # Ending a release early has the outputs valid when the time is up.
        end_ns = self._start_ns + span_s * 1e9 - 2 * self._corrector.due_ns(0)
        while self._time_ns < end_ns:
            yield from self._hold(place)
            compass.add(now := self._now())
        if plan.initial.align == "gyrocompass":
            turn = compass.turn(self._corrector.due_ns(self._time_ns))
            heading_deg = 2 * expected_heading_sd_deg(plan.tuning, plan.start.lat_deg, span_s)
        else:
            x, y, z = (first.dv_total - now.dv_total).tolist()
            angles = np.degrees([math.atan2(y, z), math.atan2(-x, math.hypot(y, z))]).tolist()
            wanted = now.ecef_to_ned.T @ body_to_ned(angles[0], angles[1], plan.start.heading_deg)
            turn, heading_deg = rotation_vector(wanted @ now.body_to_ecef.T), _ROUGH[3]
        yield from self._hold(place, turn, makes_valid=True)
        tilt_deg = math.degrees(plan.tuning.accel.bias / STANDARD_GRAVITY_MPS2) + 0.005
        yield from self._filter(plan.initial.sds((_ROUGH[0], 0.1, tilt_deg, heading_deg)))

    def _align_from_gnss(self) -> Life:
        gnss, fix = self._plan.aids["gnss"], None
        assert isinstance(gnss, Gnss)
        while fix is None:
            for _ in self._hold(self._start_place()):
                fix = self._newest_fix() or fix
                yield
        first = self._now()
        yield from self._level_coarsely(fix, _COARSE_NS)
        speed_mps = math.hypot(*(fix.get(name, _UNKNOWN_MPS) for name in VELOCITY_FIELDS[:2]))
        tilt_rad = math.radians(20 if speed_mps > _MOVING_MPS else 5)
        sds = np.repeat([3 * (speed_mps + 10), speed_mps + 10, tilt_rad, 0], [3, 3, 2, 1])
        if speed_mps < _MOVING_MPS or "vn_mps" not in fix:
            self._tuning = self._tuning.allowing_for(first, self._now())
        yield from self._filter(sds, (gnss, fix))

    def _start_place(self) -> Reading:
        return {name: getattr(self._plan.start, name) for name in POSITION_FIELDS}

    def _newest_fix(self) -> Reading | None:
        return next((a.reading for a in reversed(self._arrivals) if a.aid == "gnss"), None)

    def _filter(self, sds: Floats, search_from: tuple[Gnss, Reading] | None = None) -> Life:
        aids = self._plan.aids
        if not aids:
            return
        estimator = Estimator(
            self._tuning, aids, self._corrector, self.gate, self._now(), sds, search_from
        )
        since_ns = self._time_ns
        while True:
            for arrival in self._arrivals:
                if arrival.time_ns >= since_ns:
                    estimator.take(arrival.aid, arrival.time_ns, arrival.reading)
            for name, aid in aids.items():
                if not (aid.REQUIRED or within(aid.outages_s, self._time_ns / 1e9)):
                    estimator.take(name, self._time_ns, estimator.motion())
            if estimator.correct():
                # The turn is far from small, so nothing from before it may be compared with after.
                yield
                while not self._corrector.has_landed(self._time_ns):
                    yield
                since_ns = self._corrector.last_ns
            else:
                yield
            estimator.advance(self._time_ns)

    def _now(self) -> Epoch:
        return self._corrector.read(self._time_ns)
