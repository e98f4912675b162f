"""How to run a scenario. `Flight` describes each option."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from flightsw.errors import InputError
from flightsw.files import Destination, begins_with
from flightsw.recording.csv_folder import csv_destination
from flightsw.recording.messages import chosen
from flightsw.state import MAX_TIME_S
from scheduler.executive import Clock, check_settings
from scheduler.trace import TRACE_OPENING

if TYPE_CHECKING:
    from flightsw.filter.tape import Tape


@dataclass(frozen=True)
class Options:
    duration_s: float | None
    clock: Clock
    speed: float
    cpus: Sequence[int]
    require_realtime: bool
    out: Path | None
    record: Path | None
    trace: Path | None
    topics: Sequence[str] | None
    tape: "Tape | None"

    def __post_init__(self) -> None:
        check_settings(self.clock, self.speed, self.cpus, self.require_realtime)
        span_s = self.duration_s
        if span_s is not None and not (isinstance(span_s, Real) and 1e-9 <= span_s <= MAX_TIME_S):
            raise InputError(f"the duration must be a positive number of seconds, not {span_s}")

    @property
    def is_realtime(self) -> bool:
        return self.clock == "realtime"

    def written(self, topics: Iterable[str]) -> list[str]:
        """Those of the flight's topics that go into its files."""
        if self.out is None and self.record is None:
            if self.topics is not None:
                raise InputError("--topics chooses what --out and --record write. Give one of them")
            return []
        return chosen(self.topics, list(topics))

    def destinations(self, topics: Iterable[str]) -> Iterator[Destination]:
        topics = self.written(topics)
        if self.out is not None:
            yield from (csv_destination(self.out, topic) for topic in topics)
        if self.record is not None:
            yield Destination(self.record)
        if self.trace is not None:
            yield Destination(self.trace, begins_with(TRACE_OPENING))
