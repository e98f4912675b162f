"""A few plain sentences on what looks wrong with a recorded flight."""

import math
from collections.abc import Iterator

import numpy as np

from flightsw.filter.grades import GRADES
from hil.reports.digest import Digest
from hil.reports.filtering import BIASES
from hil.reports.page import Remarks, Section, number
from hil.reports.solution import SIGMAS

_FEWEST, _BACKWARDS_SHARE = 20, 0.7
_REJECTED_SHARE, _TOO_LARGE, _OFFSET_SIGMAS, _COVERED_SHARE = 0.02, 1.5, 0.8, 0.9
_LONG_S, _DELAY_S, _MOST_WARNINGS = 1.0, 0.05, 4
_TOLD_ELSEWHERE = {"fix_rejected", "overrun", "skipped", "late", "gap"}


def diagnosis(digest: Digest, notes: list[str]) -> Section:
    judges = (_validity, _warnings, _aids, _outages, _sensors, _direction, _truth, _losses)
    found = [sentence for judge in judges for sentence in judge(digest)]
    return Section("What looks wrong", "", [Remarks([*(found or ["Nothing does."]), *notes])])


def _validity(digest: Digest) -> Iterator[str]:
    solution, waited = digest.solution, digest.aiding.waited_for
    spans = solution.invalid.bounds_s
    if solution.messages and not solution.valid_messages:
        yield f"The solution was never valid{f': it was waiting for {waited}' if waited else ''}."
        return
    if spans and spans[0][0] < _LONG_S:
        (_, until_s), *spans = spans
        if waited and until_s > _LONG_S:
            yield f"The solution was valid only from {until_s:,.1f} s. It had waited for {waited}."
    if spans:
        total_s = sum(end_s - start_s for start_s, end_s in spans)
        yield f"It was invalid for {number(total_s, 's')}, first at {spans[0][0]:,.1f} s."


def _warnings(digest: Digest) -> Iterator[str]:
    """They name their own causes."""
    firsts = [e for e in digest.first_warnings.values() if e.kind not in _TOLD_ELSEWHERE]
    for event in firsts[:_MOST_WARNINGS]:
        count = digest.event_kinds[event.kind].counts[event.subject]
        again = f" This happened {count:,} times." if count > 1 else ""
        yield f"At {event.time_s:,.1f} s, {event.text.rstrip('.')}.{again}"


def _aids(digest: Digest) -> Iterator[str]:
    for (aid, label), kept in digest.aiding.residuals.items():
        name = aid if label == aid else f"{aid} {label}"
        if kept.rejections > _REJECTED_SHARE * kept.count:
            yield (
                f"{kept.rejections:,} of {kept.count:,} readings of {name} were rejected, "
                f"the first at {kept.first_rejected_s:,.1f} s."
            )
        if kept.counts.min() < _FEWEST:
            continue
        if np.abs(kept.sums / kept.counts).max() > _OFFSET_SIGMAS:
            yield (
                f"The residuals of {name} lie to one side of zero. Check its lever arm, its "
                "mounting and its units."
            )
        elif (ratio := math.sqrt((kept.squares / kept.counts).max())) > _TOO_LARGE:
            yield (
                f"The residuals of {name} are {ratio:.1f} times what the filter expects. The aid "
                "is noisier than stated, or the IMU is worse than its grade."
            )


def _outages(digest: Digest) -> Iterator[str]:
    if spans := digest.aiding.outages.bounds_s:
        start_s, end_s = max(spans, key=lambda span: span[1] - span[0])
        times = "once, for" if len(spans) == 1 else f"{len(spans)} times, at most for"
        yield f"There were no fixes {times} {end_s - start_s:,.0f} s from {start_s:,.0f} s."


def _sensors(digest: Digest) -> Iterator[str]:
    last, scenario = digest.aiding.learnt.last, digest.head.scenario
    grade = scenario.get("imu", {}).get("grade")
    sheet = {**GRADES.get(grade, {}), **((scenario.get("filter") or {}).get("sensor") or {})}
    for name, (title, size) in BIASES.items():
        expected = sheet.get("gyro_bias_deg_per_h" if name.startswith("gyro") else "accel_bias_mg")
        if expected and abs(bias := size * last.get(name, 0)) > SIGMAS * expected:
            what, unit = title.lower().split(", ")
            yield f"The {what} is {number(bias, unit)}, and the filter expects {expected:g}."
    stated_s = (scenario.get("aids", {}).get("gnss") or {}).get("delay_s", 0)
    delay_s, sd_s = last.get("gnss_delay_s", stated_s), last.get("sd_gnss_delay_s", 0)
    if abs(delay_s - stated_s) > max(_DELAY_S, SIGMAS * sd_s):
        yield (
            f"The fixes are stamped {abs(delay_s):.2f} s {'late' if delay_s > 0 else 'early'}, and "
            f"the scenario says {stated_s:g} s late. The filter has learnt this, and allows for it."
        )


def _direction(digest: Digest) -> Iterator[str]:
    if digest.solution.reversing > max(_FEWEST, _BACKWARDS_SHARE * digest.solution.moving):
        yield "It travels mostly backwards. If it did not, the IMU's axes are back to front."


def _truth(digest: Digest) -> Iterator[str]:
    score = digest.solution.score
    if score.bounded >= _FEWEST and (share := score.within.min() / score.bounded) < _COVERED_SHARE:
        yield f"The filter is too sure: one error is within {SIGMAS}σ {share:.0%} of the time."


def _losses(digest: Digest) -> Iterator[str]:
    counters = digest.counters
    if gaps := counters.get("gaps"):
        yield f"The IMU's samples have {'a gap' if gaps == 1 else f'{gaps:,} gaps'}."
    if digest.clock == "realtime" and (missed := counters.get("missed_deadlines")):
        yield f"Deadlines were missed: {missed:,} in all. The timeline shows whose."
