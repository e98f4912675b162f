"""Topics against each other and against the truth, at the times that they have in common."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsw.bus.messages import TOPICS
from flightsw.geo import scoring
from flightsw.recording.format import TRUTH
from flightsw.state import STATE_FIELDS, TRACK_DTYPE, Floats, Track
from hil.conformance.content import Columns
from hil.conformance.findings import Finding, judged, not_judged
from hil.conformance.profile import Limits, Profile, Tolerances

_TICKS_PER_S = 100_000
_KEPT = 16_384
"""Messages of one topic that wait for a partner: about a minute of `motion`."""
_DV_NED = tuple(f"dv_{axis}_mps" for axis in "ned")
_PLACE, _VELOCITY, _ANGLES = slice(1, 4), slice(4, 7), slice(7, 10)
_STATE, _DV_SUM, _RUN, _TICK = slice(0, 10), slice(10, 13), 13, 14
"""A message as a row: its State, with NaN for what it lacks; its ΔV summed over an unbroken run of
messages; that run's number; and its time, rounded."""
_UNITS = {"position": " m", "velocity": " m/s", "ΔV": " m/s"}


class _Errors:
    def __init__(self) -> None:
        self.count, self.worst, self.worst_time_s, self._squares = 0, 0.0, 0.0, 0.0

    def add(self, errors: Floats, time_s: Floats) -> None:
        self.count += len(errors)
        self._squares += float(errors @ errors)
        if errors.max() > self.worst:
            self.worst, self.worst_time_s = float(errors.max()), float(time_s[errors.argmax()])

    @property
    def rms(self) -> float:
        return math.sqrt(self._squares / self.count)


class _Pair:
    """The differences between one topic and another, which may be the truth."""

    def __init__(self, is_one_point: bool) -> None:
        self._is_one_point = is_one_point
        self.errors: dict[str, _Errors] = {}
        self._last = np.full((2, 1, _TICK + 1), np.nan)

    def add(self, ours: Floats, theirs: Floats) -> None:
        """Rows of the same times."""
        self._measure(ours[:, _STATE], theirs[:, _STATE])
        if self._is_one_point:
            both = np.concatenate([self._last, [ours, theirs]], axis=1)
            change, self._last = np.diff(both, axis=1), both[:, -1:]
            error = np.linalg.norm(change[0, :, _DV_SUM] - change[1, :, _DV_SUM], axis=1)
            is_unbroken = (change[:, :, _RUN] == 0).all(axis=0)
            self._note("ΔV", error, ours[:, 0], is_unbroken & np.isfinite(error))

    def _measure(self, ours: Floats, theirs: Floats) -> None:
        is_known = np.isfinite(ours + theirs)
        place, velocity, angles = (is_known[:, p].all(axis=1) for p in (_PLACE, _VELOCITY, _ANGLES))
        track, other = (_track(np.where(is_known, rows, 0)) for rows in (ours, theirs))
        time_s = track["time_s"]
        if self._is_one_point:
            self._note("position", scoring.position_error_m(track, other), time_s, place)
            self._note("velocity", scoring.velocity_error_mps(track, other), time_s, velocity)
        turn_deg = scoring.errors_ned(other, track)[6:]
        self._note("attitude", np.linalg.norm(turn_deg, axis=0), time_s, angles)
        self._note("level", np.hypot(*turn_deg[:2]) / math.sqrt(2), time_s, angles)
        self._note("azimuth", np.abs(turn_deg[2]), time_s, angles)

    def _note(self, what: str, errors: Floats, time_s: Floats, is_known: Any) -> None:
        if is_known.any():
            self.errors.setdefault(what, _Errors()).add(errors[is_known], time_s[is_known])


def _track(rows: Floats) -> Track:
    return np.ascontiguousarray(rows).view(TRACK_DTYPE)[:, 0]


class Comparer:
    def __init__(self, profile: Profile, lever_arms: Collection[str]) -> None:
        self._profile = profile
        self._topics = [
            name
            for name, limits in profile.topics.items()
            if set(STATE_FIELDS[1:]) & set(_field_names(name, limits)) and name != TRUTH.name
        ]
        names = [*self._topics, TRUTH.name]
        away = {*lever_arms, *(n for n, limits in profile.topics.items() if limits.has_lever_arm)}
        self._pairs = {
            pair: _Pair(away.isdisjoint(pair)) for pair in itertools.combinations(names, 2)
        }
        self._kept = {name: np.empty((0, _TICK + 1)) for name in names}

    def add(self, topic: str, values: Columns, follows: NDArray[np.bool_]) -> None:
        """Valid messages, and whether each directly follows the one before."""
        if (kept := self._kept.get(topic)) is None:
            return
        rows = _rows(values, follows, kept[-1] if len(kept) else np.zeros(_TICK + 1))
        self._kept[topic] = np.concatenate([kept[-_KEPT:], rows])
        for pair, compared in self._pairs.items():
            if topic in pair and len(others := self._kept[pair[pair[0] == topic]]):
                order = np.argsort(ticks := others[:, _TICK], kind="stable")
                found = order[np.searchsorted(ticks[order], rows[:, _TICK], "right") - 1]
                if (is_shared := ticks[found] == rows[:, _TICK]).any():
                    both = rows[is_shared], others[found[is_shared]]
                    compared.add(*(both if pair[0] == topic else both[::-1]))

    def agreement(self) -> Iterator[tuple[str, Finding]]:
        for first, second in itertools.combinations(self._topics, 2):
            if len(self._kept[first]) and len(self._kept[second]):
                errors = self._pairs[first, second].errors
                yield f"{first}+{second}", _agreement(errors, self._profile.agreement)

    def accuracy(self, topic: str) -> Iterator[Finding]:
        if topic in self._topics:
            yield _accuracy(self._pairs[topic, TRUTH.name].errors, self._profile.topics[topic])


def _rows(values: Columns, follows: NDArray[np.bool_], last: Floats) -> Floats:
    """A message that lacks its ΔV breaks the run."""
    lacking = np.full(len(follows), np.nan)
    rows = np.array([values.get(name, lacking) for name in (*STATE_FIELDS, *_DV_NED, "", "")]).T
    has_dv = np.isfinite(rows[:, _DV_SUM]).all(axis=1)
    rows[:, _DV_SUM] = last[_DV_SUM] + np.cumsum(np.nan_to_num(rows[:, _DV_SUM]), axis=0)
    rows[:, _RUN] = last[_RUN] + np.cumsum(~(follows & has_dv))
    rows[:, _TICK] = np.round(values["time_s"] * _TICKS_PER_S)
    return rows


def _field_names(topic: str, limits: Limits) -> Sequence[str]:
    return [field.name for field in TOPICS[topic].fields] if topic in TOPICS else limits.fields


def _amount(what: str, value: float) -> str:
    return f"{value:.3g}{_UNITS.get(what, '°')}"


def _agreement(errors: dict[str, _Errors], tolerances: Tolerances) -> Finding:
    allowed = {
        "position": tolerances.position_m,
        "velocity": tolerances.velocity_mps,
        "attitude": tolerances.attitude_deg,
        "ΔV": tolerances.velocity_mps,
    }
    found = {what: errors[what] for what in allowed if what in errors}
    if not found:
        return not_judged("agreement", "they have no valid time in common")
    over = [
        f"{what} differs by {_amount(what, e.worst)} at {e.worst_time_s:.3f} s, "
        f"over {_amount(what, allowed[what])}"
        for what, e in found.items()
        if e.worst > allowed[what]
    ]
    within = ", ".join(f"{what} {_amount(what, e.worst)}" for what, e in found.items())
    times = max(e.count for e in found.values())
    return judged("agreement", not over, "; ".join(over) or f"at {times} times, within: {within}")


def _accuracy(errors: dict[str, _Errors], limits: Limits) -> Finding:
    allowed = {
        "position": limits.position_rms_m,
        "velocity": limits.velocity_rms_mps,
        "level": limits.level_rms_deg,
        "azimuth": limits.azimuth_rms_deg,
    }
    found = {what: (errors[what].rms, limit) for what, limit in allowed.items() if what in errors}
    if not found:
        return not_judged("accuracy", "there is no truth at its valid times")
    detail = "RMS " + ", ".join(
        f"{what} {_amount(what, rms)}"
        + (f" ({'over' if rms > limit else 'limit'} {_amount(what, limit)})" if limit else "")
        for what, (rms, limit) in found.items()
    )
    if not any(limit for _, limit in found.values()):
        return not_judged("accuracy", f"no limit is set; {detail}")
    is_met = all(rms <= (limit or math.inf) for rms, limit in found.values())
    return judged("accuracy", is_met, detail)
