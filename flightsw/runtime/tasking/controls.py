"""A simulator's controls: fields of topics, by the rule by which tasks read them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from flightsw.errors import InputError, unknown
from flightsw.runtime.tasking.exchange import Exchange, Shared
from scheduler.executive import Executive
from scheduler.task import first_release, release_ns

_UNSCHEDULED_NS = 20_000_000
"""How often a topic that no task writes is looked at."""
_NAP_S, _LONGEST_NAP_S = 2e-4, 0.02


@dataclass
class Pace:
    """What the controls must know of a flight that is under way in real time."""

    executive: Executive
    horizon_ns: Callable[[], int]
    speed: float


@dataclass
class FlightControls:
    exchange: Exchange
    start_ns: int | None = None
    pace: Pace | None = None
    wanted: list[tuple[Shared, str]] = field(default_factory=list)

    def choose(self, names: Sequence[str]) -> "FlightControls":
        for name in names:
            topic_name, dot, field_name = name.partition(".")
            if not dot:
                raise InputError(f"write TOPIC.FIELD, not {name!r}")
            if field_name not in (topic := self.exchange.opened(topic_name)).names:
                raise InputError(f"{topic_name}: {unknown('field', field_name, topic.names)}")
            self.wanted.append((topic, field_name))
        return self

    def at(self, time_ns: int) -> tuple[list[float | None], int]:
        """The first time asked for is the start."""
        self.start_ns = start_ns = time_ns if self.start_ns is None else self.start_ns
        topics = dict.fromkeys(topic for topic, _ in self.wanted)
        until_ns = min(self._await(topic, time_ns - start_ns) for topic in topics)
        # The samples are what is recorded, so this read need bind no replay.
        read = {topic: topic.read(time_ns, is_binding=False) or {} for topic in topics}
        return [read[topic].get(name) for topic, name in self.wanted], start_ns + until_ns

    def _await(self, topic: Shared, elapsed_ns: int) -> int:
        """Wait for the job that decides it, but not past its deadline. Gives when the next is due.

        While samples are missing no job can be released, and the controls stay as they are.
        """
        writer, pace = topic.writer, self.pace
        if writer is None:
            while pace and self._nap(
                pace, elapsed_ns - _UNSCHEDULED_NS, elapsed_ns - _UNSCHEDULED_NS
            ):
                continue
            return elapsed_ns + _UNSCHEDULED_NS
        seq = first_release(writer, elapsed_ns - topic.c.delay_ns + 1)
        if pace and seq:
            needed_ns = min(release_ns(writer, seq - 1) + 1, pace.horizon_ns())
            names = frozenset([writer.name])
            while pace.executive.done_until_ns(names) < needed_ns:
                if not self._nap(pace, needed_ns, elapsed_ns):
                    break
        return int(release_ns(writer, seq) + topic.c.delay_ns)

    def _nap(self, pace: Pace, hope_ns: int, limit_ns: int) -> bool:
        """Sleep until about the one time. False if the other has come."""
        if (now_ns := pace.executive.now_ns) >= limit_ns or pace.executive.is_stopped:
            return False
        time.sleep(min(max(hope_ns - now_ns, 0) / 1e9 / pace.speed + _NAP_S, _LONGEST_NAP_S))
        return True
