"""What a source of IMU samples gives the flight software.

A source is a subclass of `Imu`, named in the entry-point group `flightsw.sources`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

from flightsw.aids.tables import Aids
from flightsw.front_ends.table import FrontEnd
from flightsw.navigation.settings import Navigation
from flightsw.navigation.timing import Timing
from flightsw.state import Floats, Input, Ints, State, Track
from flightsw.tables import Positive, Table

Grade = Literal["perfect", "navigation", "tactical", "consumer"]


@dataclass(frozen=True)
class Readings:
    """An aid's readings in order of time, by field. NaN is a field that one reading lacks."""

    time_ns: Ints
    values: Mapping[str, Floats]


class Notice(NamedTuple):
    """Something for the flight to report as an event."""

    time_ns: int | None
    """None is now."""
    kind: str
    text: str


@dataclass(frozen=True)
class Batch:
    """Consecutive samples as the source has them; the flight checks their order and gaps."""

    time_ns: Ints
    """N stamps, each the end of its sample's interval."""
    values: Floats
    """N × 6, as `Stream.input` says."""
    lines: Ints | None = None
    """Where each sample stands in its file, from 1."""
    skipped: int = 0
    """Bad rows or messages that were left out."""
    cause: str = ""
    """Why the last of those was."""
    aids: Mapping[str, Readings] = field(default_factory=dict)
    """Readings that came with them, by the aid's name."""
    notices: Sequence[Notice] = ()
    input: Input | None = None
    """In the first batch with samples, what they are, if `Stream.input` could not say."""


@dataclass(frozen=True)
class Stream:
    """An opened source."""

    name: str | Path
    """What an error calls it."""
    batches: Iterator[Batch]
    input: Input = "increments"
    """Δθ (rad) and ΔV (m/s) on forward-right-down axes; their mean rates over each interval; or
    the body's roll, pitch and yaw on a platform (rad) and ΔV on the platform's axes."""
    timing: Timing | None = None
    """The rate and the start, where the source knows them without looking at samples."""
    is_closed_loop: bool = False
    """Whether each batch depends on the solution after the one before."""
    aids: frozenset[str] = frozenset()
    """The aids whose readings its batches can bring."""
    is_tolerant: bool = False
    """Whether bad samples are dropped and counted, as a live source's are, instead of refused."""
    is_live: bool = False
    """Whether samples come in their own time. `batches` must then yield whatever has arrived at
    once, and an empty batch after 50 ms with nothing; it ends only if the sender says so."""
    rate_hz: float | None = None
    """A live source's nominal rate, if it is known."""
    timeout_s: float | None = None
    """How long a live source may be silent before the flight ends."""
    endpoint: str | None = None
    """Where a live source listens, with the port filled in."""
    acknowledge: Callable[[Mapping[str, Any]], None] | None = None
    """In lockstep: given the solution, once each batch that has a sample has been flown."""
    close: Callable[[], None] = lambda: None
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
    navigation: Navigation = field(default_factory=Navigation)
    """Resolved: it says which kind of IMU is expected."""
    aids: Aids = field(default_factory=Aids)
    solution: Callable[[int], Mapping[str, float]] | None = None
    """The solution at the stamp of the last sample given, or at the start. None in real time."""
    folder: Path = Path()
    """The scenario's, for names of files that are not `Path` keys."""
    fields: Sequence[str] | None = None
    """The channels that a front end wants in each row, in place of the usual six."""
    keys: str | Path | None = None
    """The folder of CURVE keys, for a source that binds a ZeroMQ socket."""
    insecure: bool = False
    """Whether it may listen beyond loopback with none."""


class Imu(Table, frozen=True, kw_only=True):
    """The scenario's `[imu]` table. A source adds its own keys."""

    source: str = "sim"
    grade: Grade = "perfect"
    max_gap_s: Positive = 1.0
    front_end: FrontEnd | None = None
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0
    """Of whatever a simulator draws at random."""

    def open(self, request: Request) -> Stream:
        """Start reading. Raises `InputError` here, or later from `Stream.batches`."""
        raise NotImplementedError
