"""Which of the aids' readings are measurements at all."""

from collections.abc import Callable, Iterator, Mapping

from flightsw.aids.aid import Aid, Reading, within
from flightsw.aids.gnss import velocity_of
from flightsw.filter.gate import InnovationGate, Report
from flightsw.filter.inbox import Arrival, Inbox

OLDEST_READING_NS = 1_800_000_000
_STRAY_NS = 10 * 10**9
_AT_REST_NS = 10**9
"""At rest a receiver may well say the same again, so a repeat then counts once in this long."""
_BEGINNING_NS = 3 * 10**9
"""Rest is judged as the repeats begin. Left without them, the solution would soon seem to move."""


class Screening:
    def __init__(
        self,
        aids: Mapping[str, Aid],
        inbox: Inbox,
        gate: InnovationGate,
        report: Report,
        record: Callable[[str, int, Reading], None],
        start_ns: int,
        *,
        is_live: bool,
        is_simulated: bool,
    ) -> None:
        self._aids, self._inbox, self._gate = aids, inbox, gate
        self._report, self._record = report, record
        self._start_ns, self._is_live = start_ns, is_live
        self._simulated = {name for name, aid in aids.items() if is_simulated and not aid.path}
        self._last: dict[str, Arrival] = {}
        self._resting: set[str] = set()
        """The aids whose present reading began at rest."""

    def arrivals(self, now_ns: int, is_at_rest: Callable[[], bool]) -> Iterator[Arrival]:
        """Every reading is recorded as it came, whether it is given here or not."""
        horizon_ns = now_ns + _STRAY_NS if self._is_live else 2**63 - 1
        for arrival in self._inbox.take_until(now_ns, horizon_ns):
            name, reading, age_ns = arrival.aid, arrival.reading, now_ns - arrival.time_ns
            is_early = arrival.time_ns < self._start_ns
            if is_early and not self._is_live:
                continue
            self._record(name, arrival.stamp_ns, reading)
            if not 0 <= age_ns <= OLDEST_READING_NS:
                text = f"a {name} reading is {age_ns / 1e9:.3g} s old; check its time base"
                self._report("fix_rejected", name, text)
            elif abs(reading.get("lat_deg", 0)) > 90 or max(map(abs, reading.values())) > 1e10:
                self._report("fix_rejected", name, f"a {name} reading is out of range")
            elif not is_early and self._is_news(arrival, is_at_rest):
                self._last[name] = arrival._replace(reading=dict(reading))
                if not within(self._aids[name].outages_s, reading["time_s"]):
                    reading.update(velocity_of(reading))
                    yield arrival

    def _is_news(self, arrival: Arrival, is_at_rest: Callable[[], bool]) -> bool:
        name, reading, last = arrival.aid, arrival.reading, self._last.get(arrival.aid)
        since_ns = abs(arrival.time_ns - last.time_ns) if last else 2**63
        if "lat_deg" not in reading or name in self._simulated:
            return since_ns >= self._aids[name].LEAST_INTERVAL_S * 1e9
        if reading.get("fix", 1) <= 0 or reading["lat_deg"] == reading["lon_deg"] == 0:
            what = "marked as no fix" if reading.get("fix", 1) <= 0 else "all zeros"
            self._report("fix_rejected", name, f"a {name} reading is {what}, and is left out")
        elif last and {**last.reading, "time_s": reading["time_s"]} == reading:
            if since_ns <= _BEGINNING_NS and is_at_rest():
                self._resting.add(name)
            if since_ns >= _AT_REST_NS and name in self._resting:
                return True
            self._report(
                "fix_repeated", name, f"a {name} reading repeats the last, and is left out"
            )
        else:
            self._resting.discard(name)
            return True
        self._gate.ignore(name)
        return False
