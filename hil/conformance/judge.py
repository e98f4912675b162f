"""One pass over a feed, in bounded memory, to a verdict."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from flightsw.bus.messages import Field
from flightsw.recording.format import TRUTH
from hil.conformance.comparing import Comparer
from hil.conformance.content import Columns, Content, rows_of
from hil.conformance.feeds import Feed, Heard, HeardMany, Receipts
from hil.conformance.findings import Finding, judged, not_judged, verdict
from hil.conformance.profile import Limits, Profile
from hil.conformance.series import Freeze, Resolution, Totals
from hil.conformance.timing import TimingCheck

_BATCH = 2048
_TRUTH_LIMITS = Limits(fields=tuple(field.name for field in TRUTH.fields))


class _Topic:
    def __init__(self, name: str, limits: Limits, comparer: Comparer, *, is_whole: bool) -> None:
        self._name, self._comparer = name, comparer
        self._content, self._timing = Content(name, limits), TimingCheck(limits, is_whole=is_whole)
        self._freeze, self._resolution, self._totals = Freeze(), Resolution(limits), Totals()
        self._last: Columns | None = None
        """The last message that had a number and a time."""

    def add(self, heard: HeardMany) -> None:
        values = self._content.add(heard.rows)
        if not (is_usable := np.isfinite(values["seq"] + values["time_s"])).any():
            return
        values = rows_of(values, is_usable)
        self._timing.add(values["seq"], values["time_s"], heard.arrivals.at(is_usable))
        last = self._last or dict.fromkeys(values, np.array([np.nan]))
        before = {name: np.append(last[name], column[:-1]) for name, column in values.items()}
        self._last = rows_of(values, [-1])
        is_valid, was_valid = (
            each.get("valid", each["seq"] * 0 + 1) != 0 for each in (values, before)
        )
        follows = (was_valid & (before["seq"] + 1 == values["seq"]))[is_valid]
        if is_valid.any():
            before, values = rows_of(before, is_valid), rows_of(values, is_valid)
            self._freeze.add(before, values, follows)
            self._comparer.add(self._name, values, follows)
            before, values = rows_of(before, follows), rows_of(values, follows)
            self._resolution.add(before, values)
            self._totals.add(before, values)

    def findings(self, begin_s: float, end_s: float) -> Iterator[Finding]:
        if not self._content.count:
            yield judged("silence", False, "silent: no message came")
            return
        yield from self._timing.findings(begin_s, end_s)
        yield from self._content.findings()
        yield self._freeze.finding()
        yield from self._resolution.findings()
        yield from self._totals.findings()
        yield from self._comparer.accuracy(self._name)


def judge(
    feed: Feed, profile: Profile, declared: Mapping[str, Sequence[Field]] = {}
) -> dict[str, Any]:
    """`declared` has the fields of users' topics, and may grow as the feed is read."""
    own: dict[str, Content] = {}
    comparer, truth = Comparer(profile, feed.lever_arms), Content(TRUTH.name, _TRUTH_LIMITS)
    topics = {
        name: _Topic(name, limits, comparer, is_whole=feed.is_whole)
        for name, limits in profile.topics.items()
    }
    begin_s, count = math.inf, 0
    for heard in _batches(feed):
        if heard.topic in topics:
            begin_s, count = min(begin_s, float(heard.arrivals.at_s.min())), count + len(heard.rows)
            topics[heard.topic].add(heard)
        if fields := declared.get(heard.topic):
            if heard.topic not in own:
                limits = Limits(fields=tuple(field.name for field in fields))
                own[heard.topic] = Content(heard.topic, limits, fields)
            own[heard.topic].add(heard.rows)
        if heard.topic == TRUTH.name:
            values = truth.add(heard.rows)
            if (has_time := np.isfinite(values["time_s"])).any():
                comparer.add(TRUTH.name, rows_of(values, has_time), ~has_time[has_time])

    rows = [(name, f) for name, t in topics.items() for f in t.findings(begin_s, feed.end_s)]
    rows += comparer.agreement()
    rows = [(name, _unless_skipped(name, finding, profile)) for name, finding in rows]
    rows += [(name, next(c.findings())._replace(check="types")) for name, c in own.items()]
    if feed.malformed:
        detail = f"{feed.malformed} messages are not a topic and a map with text keys"
        rows.append(("bus", judged("schema", False, detail)))
    if not count and all(finding.verdict != "fail" for _, finding in rows):
        rows.append(("bus", judged("silence", False, "silent: no message came")))
    if feed.was_interrupted:
        rows.append(("bus", judged("silence", False, "interrupted before all was heard")))
    return verdict(rows, feed.name, count, max(feed.end_s - begin_s, 0.0), feed.notes)


def _batches(feed: Feed) -> Iterator[HeardMany]:
    """Single messages are gathered by topic."""
    waiting: dict[str, list[Heard]] = defaultdict(list)

    def gathered() -> Iterator[HeardMany]:
        for topic in list(waiting):
            _, rows, receipts = zip(*waiting.pop(topic), strict=True)
            yield HeardMany(topic, rows, Receipts(*np.array(receipts, float).T))

    for count, heard in enumerate(feed, 1):
        if isinstance(heard, HeardMany):
            yield heard
            continue
        waiting[heard.topic].append(heard)
        yield from () if count % _BATCH else gathered()
    yield from gathered()


def _unless_skipped(name: str, finding: Finding, profile: Profile) -> Finding:
    if any(finding.check in profile.topics[topic].skip for topic in name.split("+")):
        return not_judged(finding.check, f"the profile skips it; {finding.detail}")
    return finding
