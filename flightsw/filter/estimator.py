"""The filter in a closed loop: it follows the navigator, takes readings, and corrects."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.aids.aid import Aid, Extra, Reading
from flightsw.aids.airspeed import WIND
from flightsw.aids.baro import Baro
from flightsw.aids.gnss import DELAY
from flightsw.filter.bank import Bank, Channel
from flightsw.filter.blind_spots import BlindSpots
from flightsw.filter.corrector import Corrector
from flightsw.filter.delay_check import DelayCheck
from flightsw.filter.epoch import Epoch, Trail
from flightsw.filter.gate import Fit, InnovationGate, Report
from flightsw.filter.height_check import HeightCheck
from flightsw.filter.inbox import Arrival
from flightsw.filter.integrity import IntegrityMonitor
from flightsw.filter.kalman import Kalman
from flightsw.filter.motion import SPAN_S, Motion
from flightsw.filter.reach import ReachCheck
from flightsw.filter.track_record import Run
from flightsw.filter.tuning import Tuning
from flightsw.filter.wind import Wind
from flightsw.navigation.causes import RESTORABLE
from flightsw.state import Floats

_AHEAD_NS = 20_000_000
"""A reading that describes a time further ahead than this waits for it."""
_LOST_PER_ROOT_S = np.repeat([10.0, 5.0, 0.1], 3)
"""How fast position, velocity and attitude become unknown in a long gap."""
_BLIND_PER_ROOT_S = np.repeat([0.0, 0.5, 0.03, 0.06], [3, 3, 2, 1])
"""The same where a straight line stands in for the samples."""
_WAITING = {"vehicle", "airspeed", "doppler", "zero_velocity", "magnetometer"}
_KNOWN_MPS, _LEVEL_RAD = 2.0, math.radians(3)
_SEARCHING_NS = 450_000_000
"""The least time between uses of a constraint by eight filters."""
_LEARNT_S = 0.02
_NEAR_RAD = math.radians(2)
"""The navigator must be so near the filter before its outputs become valid."""
_ROUGH = {"magnetometer", "airspeed", "heading"}
"""Until the vehicle turns, these give the heading only as well as a bias or the wind is known."""
_HEADLESS = {"baro", "zero_velocity"}
"""The aids that can tell nothing of the heading."""


class Estimator:
    def __init__(
        self,
        tuning: Tuning,
        aids: Mapping[str, Aid],
        corrector: Corrector,
        gate: InnovationGate,
        report: Report,
        now: Epoch,
        sds_ned: Floats,
        *,
        is_start_exact: bool = False,
        make: Callable[[Tuning, Sequence[Extra], Trail], Kalman] = Kalman,
    ) -> None:
        """`sds_ned` has the errors of position, velocity and attitude to begin with."""
        self.is_aligning = False
        self.corrections = 0
        self.failing = Run()
        """While aligning: of the fixes that no heading explains."""
        self._corrector, self._gate, self._report = corrector, gate, report
        self._trail = Trail(now, corrector.biases)
        kalman = make(tuning, [e for aid in aids.values() for e in aid.extras()], self._trail)
        kalman.loosen_pose(sds_ned)
        self.monitor = IntegrityMonitor(Bank(kalman), report, is_start_exact)
        self._reach = ReachCheck(report, now.time_ns, is_start_exact)
        self._channels = {
            name: Channel(
                name,
                aid,
                ffi.new("vec3 *", aid.lever_arm_m),
                kalman.index[DELAY] if name == "gnss" else 0,
                corrector.read,
                aid.is_constraint,
                aid.is_constraint or aid.IS_EASILY_DISTURBED,
            )
            for name, aid in aids.items()
        }
        baro = aids.get("baro")
        gnss = self._channels.get("gnss")
        self._height = (
            HeightCheck(baro, gnss, self.monitor, report) if isinstance(baro, Baro) else None
        )
        self._blind_spots = BlindSpots(tuning, corrector.sample_ns, now)
        self._can_search = bool(aids.keys() - _HEADLESS)
        self._rough_rad = math.radians(30 if aids.keys() & _ROUGH else 12)
        self._recent = deque([now])
        self._early: list[Arrival] = []
        self._constrained_ns: dict[str, int] = {}
        self._wind, self._delay_check = Wind(), DelayCheck()
        self._is_posted = self._has_news = self._is_placed = False

    @property
    def now(self) -> Epoch:
        return self._trail.now

    @property
    def kalman(self) -> Kalman:
        return self.monitor.bank.leader

    @property
    def doubt(self) -> str:
        """Why the outputs are invalid, if it is for doubt."""
        return self.monitor.probation.reason or self._reach.reason

    @property
    def reservation(self) -> str:
        """Why the deviations are widened, if that has been announced."""
        return self._height.reason if self._height else ""

    def is_troubled_by(self, aid: str) -> bool:
        dispute = self.monitor.dispute
        is_disputed = dispute and dispute.channel.name == aid and not dispute.is_vertical
        return bool(is_disputed or self.failing.count or self.doubt)

    def advance(self, now: Epoch) -> None:
        """Bring the filter to a time, through the moment at which a correction takes effect."""
        trail, corrector, before = self._trail, self._corrector, self.now
        if self._is_posted and corrector.has_landed(now.time_ns):
            landed_ns = min(max(corrector.last_ns, before.time_ns + 1), now.time_ns)
            trail.extend(corrector.read(landed_ns), corrector.edit)
            self._is_posted = False
        if trail.now.time_ns < now.time_ns:
            trail.extend(now)
        dt_s, blind_s = (now.time_ns - before.time_ns) / 1e9, self._blind_spots.look(now)
        unknown = _BLIND_PER_ROOT_S * math.sqrt(blind_s) if blind_s else None
        if now.c.lost_s > before.c.lost_s:
            unknown, self._is_placed = _LOST_PER_ROOT_S * math.sqrt(dt_s), False
            self.monitor.start_afresh()
        for bank in self.monitor.advance(now, dt_s):
            for kalman in bank.members:
                kalman.advance()
                if unknown is not None:
                    kalman.loosen_pose(unknown)
            if self._can_search:
                bank.review(dt_s, self._rough_rad)
        self._recent.append(now)
        while self._recent[0].time_ns < now.time_ns - SPAN_S * 1e9:
            self._recent.popleft()

    def take(self, arrivals: Sequence[Arrival]) -> None:
        waiting, self._early = [*self._early, *arrivals], []
        for arrival in waiting:
            channel = self._channels[arrival.aid]
            described_ns = channel.described_ns(self.kalman, arrival.time_ns)
            if described_ns > self.now.time_ns + _AHEAD_NS:
                self._early.append(arrival)
            elif described_ns >= self._trail.start_ns:
                self._use(channel, arrival.time_ns, arrival.reading)

    def constrain(self, name: str) -> None:
        time_ns = self.now.time_ns
        if self.monitor.bank.is_searching:
            if time_ns - self._constrained_ns.get(name, -(2**63)) < _SEARCHING_NS:
                return
            self._constrained_ns[name] = time_ns
        self._use(self._channels[name], time_ns, Motion(self._recent, self.kalman))

    def is_aligned(self) -> bool:
        """Whether alignment could end with this correction."""
        if self.monitor.bank.is_searching or self.failing.count or not self._is_placed:
            return False
        return math.hypot(*self.kalman.correction(0)[6:9]) < _NEAR_RAD

    def begin_alignment(self, velocity_ned: Floats, delay_s: float, *, has_heading: bool) -> None:
        """From a first fix. With the velocity and tilt still wild, the delay cannot be learnt."""
        self.is_aligning = True
        self.kalman.velocity[:] = velocity_ned @ self.now.ecef_to_ned
        self.kalman.set_extra(DELAY, delay_s, 0)
        if not has_heading:
            self.monitor.bank.spread()

    def end_alignment(self) -> None:
        self.is_aligning, gnss = False, self._channels["gnss"]
        self.monitor.is_start_sure = self._reach.is_confirmed = True
        self.kalman.loosen_delay(gnss.delay, gnss.aid.extras()[0].sd)

    def review_delay(self, delay_s: float, variance: float) -> None:
        gnss = self._channels["gnss"]
        if not self.is_aligning and (sd_s := self._delay_check.further_sd_s(delay_s, variance)):
            for kalman in self.monitor.bank.members:
                kalman.loosen_delay(gnss.delay, sd_s)
                kalman.loosen_extras(gnss.aid.extras())

    def correct(self) -> None:
        """Post what the filter knows, unless the last correction is still on its way."""
        if self._is_posted:
            return
        now, fault = self.now, self.now.c.fault
        self.corrections += self._has_news
        is_ready = self._is_placed and not self.is_aligning
        self._corrector.post(
            now.time_ns,
            self.kalman.correction(self._corrector.delay_ns / 1e9),
            self._estimate(),
            makes_valid=is_ready and (fault in RESTORABLE or fault == lib.FSW_ALIGNING),
            doubts=self.is_aligning or bool(self.doubt),
        )
        self._is_posted, self._has_news = True, False
        self._is_placed &= fault != lib.FSW_VALID

    def _use(self, channel: Channel, time_ns: int, reading: Reading) -> None:
        name, gate, monitor, now = channel.name, self._gate, self.monitor, self.now
        is_forced = name in gate.overridden
        gate.overridden.discard(name)
        if name in gate.withheld and not is_forced:
            gate.verdicts[name] = "withheld"
            return
        if self.is_aligning and not self._can_use_yet(name):
            return
        manner = "forced" if is_forced else monitor.manner(channel)
        if not (fits := monitor.bank.take(channel, time_ns, reading, now, manner)):
            gate.idle.add(name)
            return
        gate.count(name, time_ns, reading, fits)
        for fit in fits:
            self._has_news |= fit.is_used
            self._is_placed |= fit.is_used and fit.seen.label == "position"
        if self._height and not self.is_aligning and (name == "baro" or channel.is_level_only):
            view = channel.predict(self.kalman, time_ns, now)
            if name == "baro":
                self._height.add_altitude(time_ns, reading["altitude_m"], view.height_m)
                self._wind.add(reading, view)
            else:
                self._height.add_fix(time_ns, reading, view.height_m)
        if channel.is_constraint and not (monitor.dispute or is_forced):
            return
        if self.is_aligning:
            if name == "gnss":
                self.failing.add(time_ns, not all(fit.is_used for fit in fits))
        elif self._reach.allows(name, time_ns, fits, self.kalman):
            self._announce(channel, fits, is_forced)
            if is_forced:
                monitor.start_afresh()
            else:
                monitor.hear(channel, time_ns, reading, now, fits)

    def _can_use_yet(self, name: str) -> bool:
        """An aid that is linearised about a wild velocity or tilt would mislead the search."""
        if name not in _WAITING:
            return True
        variances = self.kalman.variances()
        return max(variances[3:5]) < _KNOWN_MPS**2 and max(variances[6:8]) < _LEVEL_RAD**2

    def _announce(self, channel: Channel, fits: Sequence[Fit], is_forced: bool) -> None:
        for fit in fits:
            if is_forced and fit.before:
                kind, text = "fix_forced", "was taken as true, and the solution moved to it"
            elif not (fit.is_used or channel.is_weak):
                kind, text = (
                    "fix_rejected",
                    f"rejected: it is {fit.sigmas:.0f} sigma from the solution",
                )
            else:
                continue
            self._report(kind, channel.name, f"{channel.title(fit.seen.label)} {text}")

    def _unlearnt_delay_s(self, gnss: Channel) -> float:
        """Gentle motion teaches the filter less of the delay than it thinks, since errors of tilt
        pass for acceleration. So what it has half learnt is not counted in the deviations."""
        variance = self.kalman.p.item(gnss.delay, gnss.delay)
        if variance < _LEARNT_S**2:
            return 0.0
        most = gnss.aid.extras()[0].sd ** 2 - variance
        return math.sqrt(max(min(25 * (variance - _LEARNT_S**2), most), 0))

    def unsettled(self) -> list[float]:
        """What the integrity checks add to the variances, on NED axes."""
        pairs = zip(self._widened(), self.monitor.bank.variances(), strict=True)
        return [max(widened - own, 0) for widened, own in pairs]

    def _widened(self) -> list[float]:
        variances = self.monitor.variances(self.now)
        if self._height:
            variances[2] += self._height.height_variance
            variances[5] += self._height.climb_variance
        return variances

    def _estimate(self) -> list[float]:
        variances, kalman = self._widened(), self.kalman
        if (gnss := self._channels.get("gnss")) and (sd_s := self._unlearnt_delay_s(gnss)):
            for axis, speed_mps in enumerate(self.now.ecef_to_ned.dot(kalman.velocity).tolist()):
                variances[axis] += (speed_mps * sd_s) ** 2
        first = kalman.index.get(WIND[0])
        wind = kalman.x[first : first + 2] if first else self._wind.north_east_mps
        return estimate_of(list(map(math.sqrt, variances)), wind.tolist(), self.corrections)


def estimate_of(
    sds_ned: Sequence[float], wind_mps: Sequence[float] = (0.0, 0.0), corrections: int = 0
) -> list[float]:
    """The numbers of ESTIMATE_FIELDS."""
    return [*sds_ned[:6], *map(math.degrees, sds_ned[6:]), *wind_mps, corrections]
