"""The `[navigation]` table, and the C settings that it resolves to."""

from dataclasses import dataclass
from typing import Any

from flightsw._kernels import ffi, lib
from flightsw.errors import unknown
from flightsw.navigation.timing import Timing
from flightsw.state import MAX_TIME_S, STATE_FIELDS, State, to_ns
from flightsw.tables import BadKey, Positive, Table

ALGORITHMS = {"precise": lib.FSW_PRECISE}


class Navigation(Table, frozen=True, kw_only=True):
    algorithm: str = "precise"
    strapdown_hz: Positive = 256
    velocity_hz: Positive = 128
    position_hz: Positive = 32


def c_state(state: State) -> dict[str, float]:
    return {name: float(getattr(state, name) or 0) for name in STATE_FIELDS}


@dataclass(frozen=True)
class Setup:
    """Everything that the solution depends on, besides the samples."""

    navigation: Navigation
    initial: State
    timing: Timing
    rates: bool
    max_gap_s: float

    def to_c(self) -> Any:
        navigation, timing = self.navigation, self.timing
        if navigation.algorithm not in ALGORITHMS:
            raise BadKey(
                "navigation.algorithm", unknown("algorithm", navigation.algorithm, ALGORITHMS)
            )
        velocity_every = max(round(timing.rate_hz / navigation.velocity_hz), 1)
        cycles = max(round(timing.rate_hz / velocity_every / navigation.position_hz), 1)
        return ffi.new(
            "fsw_settings *",
            {
                "family": ALGORITHMS[navigation.algorithm],
                "velocity_every": velocity_every,
                "position_every": velocity_every * cycles,
                "initial": c_state(self.initial),
                "start_ns": timing.start_ns,
                "usual_ns": timing.usual_ns,
                "first_ns": timing.first_ns,
                "max_gap_ns": to_ns(min(self.max_gap_s, MAX_TIME_S)),
                "rates": self.rates,
            },
        )
