"""Who is wrong when the filter and an aid go on disagreeing, and what is done about it."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.aids.aid import Reading
from flightsw.filter.bank import Bank, Channel
from flightsw.filter.dispute import Dispute, Rival
from flightsw.filter.epoch import Epoch
from flightsw.filter.gate import Fit, Manner, Report
from flightsw.filter.kalman import Kalman
from flightsw.filter.probation import Probation
from flightsw.filter.track_record import REFERENCES, TrackRecord
from flightsw.geo.matrices import length

_PATIENCE_NS = 15 * 10**9
"""For how long an aid that has jumped is waited for."""
_CALM_NS, _SILENT_NS, _SUSPECT_NS = 3 * 10**9, 5 * 10**9, 10 * 10**9
_THIRD_SOURCE = 5.0
"""The logarithm of the odds at which other aids have decided a dispute."""
_UNEXPLAINED_S = 300.0
"""How slowly a jump that was followed fades from the deviations."""


class IntegrityMonitor:
    def __init__(self, bank: Bank, report: Report, is_start_sure: bool) -> None:
        self.bank = bank
        """The solution. A rival may take its place."""
        self.dispute: Dispute | None = None
        self.probation = Probation(report)
        self._report, self.is_start_sure = report, is_start_sure
        self._records: dict[tuple[str, str], TrackRecord] = {}
        self._suspects: dict[str, int] = {}
        """The aids that have been found wrong, and when each last had its own states reopened."""
        self._unexplained = np.zeros(9)
        """On the Earth's axes: the jumps that were followed, though they may have been false."""
        self._has_unexplained = False
        self.climbed_ns: dict[str, int] = {}
        """By aid, when it last rose or sank as the IMU did not."""

    def manner(self, channel: Channel) -> Manner:
        if channel.is_weak or channel.name in self._suspects:
            return "strict"
        dispute = self.dispute
        has_jumped = dispute and dispute.channel is channel and dispute.best is dispute.step
        return "strict" if dispute and has_jumped and dispute.step else "lenient"

    def advance(self, now: Epoch, dt_s: float) -> list[Bank]:
        """Gives the solution and its rivals, which the caller is to carry forward."""
        if self._has_unexplained:
            self._unexplained *= math.exp(-dt_s / _UNEXPLAINED_S)
        if dispute := self.dispute:
            interval_ns = self._records[dispute.channel.name, dispute.label].interval_ns
            if now.time_ns - dispute.heard_ns > _SILENT_NS + 2 * interval_ns:
                self.dispute = None
        return (
            [self.bank, *(rival.bank for rival in self.dispute.rivals)]
            if self.dispute
            else [self.bank]
        )

    def start_afresh(self) -> None:
        """The operator has overruled it, or the IMU is known to have failed."""
        self.dispute = None
        for record in self._records.values():
            record.is_calm = False

    def clear(self, aid: str) -> None:
        """It has turned out to be right."""
        self._suspects.pop(aid, None)
        self.start_afresh()

    def is_agreeing(self, aid: str, label: str, time_ns: int) -> bool:
        record = self._records.get((aid, label))
        return bool(record and record.agreeing.lasts() and record.is_fresh(time_ns))

    def hear(
        self, channel: Channel, time_ns: int, reading: Reading, now: Epoch, fits: Sequence[Fit]
    ) -> None:
        """A reading has been put to the solution, with these fits."""
        is_suspect = channel.name in self._suspects
        if self.dispute:
            self.dispute.hear(channel, time_ns, reading, now, fits, is_suspect)
        if channel.is_constraint:
            return
        for fit in fits:
            label, dispute = fit.seen.label, self.dispute
            record = self._records.get((channel.name, label)) or self._first_record(channel, fit)
            is_abrupt = record.is_calm and fit.ratio > 1 and record.is_fresh(time_ns)
            if dispute and not dispute.rejections and record.agreeing.count and not fit.is_used:
                is_abrupt = record.is_fresh(time_ns)
                dispute = None if label == "position" else dispute  # this is news, and graver
            record.add(fit, time_ns)
            is_vertical = not record.is_calm and record.is_vertical(label)
            if is_vertical:
                self.climbed_ns[channel.name] = time_ns
            if is_suspect:
                self._review_suspect(channel, record, time_ns)
            elif dispute and dispute.channel is channel and dispute.label == label:
                dispute.note(time_ns, record.is_calm, fits)
                if self._goes_on(dispute, record):
                    self._make_rivals(dispute, self.bank.leader, reading, now, fits)
            elif record.is_calm:
                if self.probation.reason and not dispute:
                    self.probation.agree(channel.name, time_ns, now)
            elif not dispute or (label in REFERENCES and dispute.label not in REFERENCES):
                self.dispute = Dispute(channel, fit, time_ns, is_abrupt, is_vertical)
                self._make_rivals(self.dispute, fit.before or self.bank.leader, reading, now, fits)

    def variances(self, now: Epoch) -> list[float]:
        """Of the solution's errors on NED axes, with room for what is not settled."""
        variances = self.bank.variances()
        if self._has_unexplained:
            unexplained = (self._unexplained.reshape(3, 3) @ now.ecef_to_ned.T).ravel()
            variances = (variances + unexplained**2 / 2).tolist()
        return self.dispute.widen(self.bank.leader, variances) if self.dispute else variances

    def _first_record(self, channel: Channel, fit: Fit) -> TrackRecord:
        record = TrackRecord([0.0] * len(fit.whitened), is_confirmed=self.is_start_sure)
        return self._records.setdefault((channel.name, fit.seen.label), record)

    def _make_rivals(
        self, dispute: Dispute, kalman: Kalman, reading: Reading, now: Epoch, fits: Sequence[Fit]
    ) -> None:
        may_step = not dispute.attempts and dispute.label != "velocity"
        for rival in dispute.make_rivals(kalman, fits, may_step=may_step):
            if self.bank.is_searching and not rival.bank.is_searching:
                rival.bank.spread()
            rival.bank.take(dispute.channel, dispute.heard_ns, reading, now, "lenient")
        if dispute.is_unexplained and not dispute.step:
            self._give_up(dispute)

    def _goes_on(self, dispute: Dispute, record: TrackRecord) -> bool:
        """Settles it if that can be done. True if it needs another attempt."""
        if (best := dispute.best) and best.is_convincing and self._yields_to(dispute, best, record):
            return False
        if (
            dispute.opposed_by
            and not dispute.step
            and dispute.label not in REFERENCES
            and dispute.rejections
        ):
            self._give_up(dispute)
            return False
        if dispute.calm.lasts(_CALM_NS) or (dispute.calm.count and not best):
            self.dispute = None
            self.probation.vindicate(dispute.channel.name)
        return not (dispute.slip or dispute.calm.count)

    def _yields_to(self, dispute: Dispute, rival: Rival, record: TrackRecord) -> bool:
        """At once if the error is the solution's own. An aid that has jumped must wait."""
        is_borne_out = rival.witnesses_odds > _THIRD_SOURCE
        drift_m = length(rival.bank.leader.less(self.bank.leader)[3:6]) * record.interval_ns / 1e9
        is_jump = rival is dispute.step or (dispute.is_leap and length(dispute.onset) > 5 * drift_m)
        if not is_jump and (dispute.label in REFERENCES or is_borne_out):
            self._recover(dispute, dispute.least_of(rival))
            return True
        is_own = is_borne_out or not record.is_confirmed
        before = self._unexplained[dispute.part]
        is_back = length(before + dispute.onset) < length(before) / 2
        has_waited = dispute.heard_ns - dispute.began_ns >= _PATIENCE_NS or dispute.calm.lasts()
        if is_own or is_back or (has_waited and not dispute.channel.aid.IS_EASILY_DISTURBED):
            self._follow(dispute, rival, is_own=is_own)
        return self.dispute is None

    def _give_up(self, dispute: Dispute) -> None:
        """No error of the filter's would explain the aid's readings."""
        channel, time_ns = dispute.channel, dispute.heard_ns
        witness = dispute.opposed_by
        if dispute.label not in REFERENCES:
            witness = witness or self._witness(channel.name, time_ns)
        if witness or channel.aid.IS_EASILY_DISTURBED:
            sources = f"the IMU and {witness}, which agree" if witness else "the IMU"
            cause = "disturbed or not calibrated" if channel.aid.IS_EASILY_DISTURBED else "faulty"
            text = (
                f"{channel.name} is at odds with {sources}. It is likely {cause}, and is left out"
            )
            self._report("aid_faulty", channel.name, text)
            self._suspects[channel.name], self.dispute = time_ns, None
        else:
            self.probation.doubt(channel.name)

    def _witness(self, accuser: str, time_ns: int) -> str | None:
        others = (key for key in self._records if key[0] != accuser and key[1] in REFERENCES)
        return next(
            (name for name, label in others if self.is_agreeing(name, label, time_ns)), None
        )

    def _recover(self, dispute: Dispute, rival: Rival) -> None:
        name, apart = dispute.channel.name, rival.bank.leader.less(self.bank.leader)
        cause = (
            "a wrong delay" if rival is dispute.shift else "a slip or a change of bias in the IMU"
        )
        sizes = f"{length(apart[:3]):.3g} m, {length(apart[3:6]):.2g} m/s"
        text = (
            f"the solution had drifted from {name}, likely by {cause}. "
            f"It was moved by {sizes} and {math.degrees(length(apart[6:])):.2g}°"
        )
        self._adopt(dispute, rival, text)
        if not dispute.is_vertical:
            self.probation.note_recovery(name, dispute.heard_ns)

    def _follow(self, dispute: Dispute, rival: Rival, *, is_own: bool) -> None:
        what = dispute.channel.title(dispute.label)
        text = f"{what} was taken as true, and the solution moved to it"
        if dispute.is_abrupt and not is_own:
            self._unexplained[dispute.part] += dispute.onset
            self._has_unexplained = True
            text += ". It had jumped, and the deviations allow that it may be wrong"
        self._adopt(dispute, rival, text)

    def _adopt(self, dispute: Dispute, rival: Rival, text: str) -> None:
        self._report("fix_forced" if dispute.rejections else "reopened", dispute.channel.name, text)
        self.bank, self.dispute = rival.bank, None
        self.probation.restart()
        for record in self._records.values():
            record.trend = [0.0] * len(record.trend)

    def _review_suspect(self, channel: Channel, record: TrackRecord, time_ns: int) -> None:
        """An aid may only have changed its bias or its datum, so those are learnt again."""
        name, aid = channel.name, channel.aid
        is_opposed = aid.IS_EASILY_DISTURBED or self._witness(name, time_ns)
        if record.agreeing.lasts(_SUSPECT_NS) or not is_opposed:
            self._suspects.pop(name, None)
        elif record.failing.lasts() and time_ns - self._suspects.get(name, time_ns) > _SUSPECT_NS:
            self._suspects[name] = time_ns
            for kalman in self.bank.members:
                kalman.loosen_extras(aid.extras())
