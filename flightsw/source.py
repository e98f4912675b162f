"""What a source of IMU samples gives the flight software.

A source is a subclass of `Imu`, named in the entry-point group `flightsw.sources`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flightsw.state import Floats, Ints, State, Track
from flightsw.tables import Positive, Table

Grade = Literal["perfect", "navigation", "tactical", "consumer"]


@dataclass(frozen=True)
class Batch:
    """Consecutive samples as the source has them; the flight checks their order and gaps."""

    time_ns: Ints
    """N stamps, each the end of its sample's interval."""
    values: Floats
    """N × 6 on forward-right-down axes: Δθ (rad) and ΔV (m/s), or rates (rad/s and m/s²)."""
    lines: Ints | None = None
    """Where each sample stands in its file, from 1."""
    skipped: int = 0
    """Bad rows that the scenario said to leave out."""


@dataclass(frozen=True)
class Stream:
    """An opened source."""

    name: str | Path
    """What an error calls it."""
    batches: Iterator[Batch]
    rates: bool = False
    """Whether the values are mean rates over each interval instead of increments."""
    initial: State | None = None
    """The initial state, where the source knows it."""
    truth: Callable[[Floats], Track] | None = None
    """The true state at given times in seconds, where the source knows it."""


@dataclass(frozen=True)
class Request:
    """What a flight tells the source that it opens."""

    initial: Mapping[str, float]
    """The State fields that the scenario's `[initial]` table gives."""
    duration_s: float | None
    """How long the flight is to last; None leaves that to the source."""
    warn: Callable[[str], None]
    """Takes one line for the user."""


class Imu(Table, frozen=True, kw_only=True):
    """The scenario's `[imu]` table. A source adds its own keys."""

    source: str = "sim"
    grade: Grade = "perfect"
    max_gap_s: Positive = 1.0

    def open(self, request: Request) -> Stream:
        """Start reading. Raises `InputError` here, or later from `Stream.batches`."""
        raise NotImplementedError
