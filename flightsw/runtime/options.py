"""How to run a scenario. `Flight` describes each option."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from flightsw.errors import InputError
from flightsw.state import MAX_TIME_S
from scheduler.executive import Clock, check_settings


@dataclass(frozen=True)
class Options:
    duration_s: float | None
    clock: Clock
    speed: float
    cpus: Sequence[int]
    require_realtime: bool
    overwrite: bool
    out: Path | None
    record: Path | None
    trace: Path | None

    def __post_init__(self) -> None:
        check_settings(self.clock, self.speed, self.cpus, self.require_realtime)
        span_s = self.duration_s
        if span_s is not None and not (isinstance(span_s, Real) and 1e-9 <= span_s <= MAX_TIME_S):
            raise InputError(f"the duration must be a positive number of seconds, not {span_s}")
        if self.record and self.record.exists() and not self.overwrite:
            raise InputError(f"{self.record} exists. Choose another name, or pass --overwrite")

    @property
    def is_realtime(self) -> bool:
        return self.clock == "realtime"
