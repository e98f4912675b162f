"""One pass over a feed, in bounded memory, to a verdict."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flightsw.bus.messages import Field
from flightsw.recording.format import TRUTH
from hil.conformance.comparing import Comparer
from hil.conformance.content import Content, Values
from hil.conformance.feeds import Feed, Heard
from hil.conformance.findings import Finding, judged, not_judged, verdict
from hil.conformance.profile import Limits, Profile
from hil.conformance.series import Freeze, Resolution, Totals
from hil.conformance.timing import TimingCheck

_TRUTH_LIMITS = Limits(fields=tuple(field.name for field in TRUTH.fields))


class _Topic:
    def __init__(self, name: str, limits: Limits, comparer: Comparer, *, is_whole: bool) -> None:
        self._name, self._comparer = name, comparer
        self._content, self._timing = Content(name, limits), TimingCheck(limits, is_whole=is_whole)
        self._freeze, self._resolution, self._totals = Freeze(), Resolution(limits), Totals()
        self._before: Values | None = None

    def add(self, heard: Heard) -> None:
        values = self._content.add(heard.fields)
        if not ("seq" in values and "time_s" in values):
            return
        self._timing.add(int(values["seq"]), values["time_s"], heard.arrival)
        before, self._before = self._before, None
        if not values.get("valid", True):
            return
        self._before = values
        if before and before["seq"] + 1 != values["seq"]:
            before = None
        self._freeze.add(before, values)
        self._comparer.add(self._name, values, follows=before is not None)
        if before:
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
    for heard in feed:
        if heard.topic in topics:
            begin_s, count = min(begin_s, heard.arrival.at_s), count + 1
            topics[heard.topic].add(heard)
        if fields := declared.get(heard.topic):
            if heard.topic not in own:
                limits = Limits(fields=tuple(field.name for field in fields))
                own[heard.topic] = Content(heard.topic, limits, fields)
            own[heard.topic].add(heard.fields)
        if heard.topic == TRUTH.name and "time_s" in (values := truth.add(heard.fields)):
            comparer.add(TRUTH.name, values, follows=False)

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


def _unless_skipped(name: str, finding: Finding, profile: Profile) -> Finding:
    if any(finding.check in profile.topics[topic].skip for topic in name.split("+")):
        return not_judged(finding.check, f"the profile skips it; {finding.detail}")
    return finding
