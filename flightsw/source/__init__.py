"""What a source of IMU samples gives the flight software.

A source is a subclass of `Imu`, named in the entry-point group `flightsw.sources`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol

import msgspec

from flightsw.aids.aid import Readings
from flightsw.aids.registry import Aids
from flightsw.bus.layout import Layout
from flightsw.config import Positive, Table, load_function
from flightsw.navigation.settings import Navigation
from flightsw.navigation.timing import Stamps, Timing
from flightsw.source.front_end import FrontEnd
from flightsw.state import Floats, Input, Ints, State, Track

__all__ = [
    "Batch", "ClosedLoopStream", "Controls", "FrontEnd", "Imu", "LiveStream", "LockstepStream",
    "Navigation", "Notice", "Readings", "Request", "SimulatedStream", "State", "Stream", "Timing",
]  # fmt: skip

Grade = Literal["perfect", "navigation", "tactical", "consumer"]


class Notice(NamedTuple):
    """Something for the flight to report as an event."""

    time_ns: int | None
    """None is now."""
    kind: str
    """The event's kind, such as "fault"."""
    text: str
    """What happened, in one line."""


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
    """What the flight is to report as events."""
    input: Input | None = None
    """In the first batch with samples, what they are, if `Stream.input` could not say."""


class _TakesFlags(type):
    """In release 0.1 there was one `Stream`, with flags. They still choose the kind."""

    def __call__(cls, *arguments: Any, **keys: Any) -> Any:
        kind: Any = cls
        for flag, flagged in _KINDS_BY_FLAG.items():
            if keys.get(flag) and not issubclass(kind, flagged):
                kind = flagged
        if kind is not cls:
            keys = dict.fromkeys(("timing", "initial", "truth")) | keys
        idle = _KEYS_OF_KINDS - {each.name for each in fields(kind)}
        return type.__call__(kind, *arguments, **{k: keys[k] for k in keys.keys() - idle})


@dataclass(frozen=True)
class Stream(metaclass=_TakesFlags):
    """A log: it is read ahead of the flight, and a bad sample in it is refused."""

    is_live: ClassVar[bool] = False
    """Whether samples come in their own time."""
    is_closed_loop: ClassVar[bool] = False
    """Whether a batch depends on what the flight made of the one before."""
    is_tolerant: ClassVar[bool] = False
    """Whether a bad sample is dropped and counted, and is no error."""

    name: str | Path
    """What an error calls it."""
    batches: Iterator[Batch]
    """The samples, in order."""
    input: Input = "increments"
    """Δθ (rad) and ΔV (m/s) on forward-right-down axes; their mean rates over each interval; or
    the body's roll, pitch and yaw on a platform (rad) and ΔV on the platform's axes."""
    _: KW_ONLY
    timing: Timing | None = None
    """The rate and the start, where the source knows them without looking at samples."""
    aids: frozenset[str] = frozenset()
    """The aids whose readings its batches can bring."""
    close: Callable[[], None] = lambda: None
    """Called when the flight has done with it."""
    initial: State | None = None
    """The true state at the start, if the source knows it."""
    truth: Callable[[Floats], Track] | None = None
    """The true state at given times in seconds."""


@dataclass(frozen=True, kw_only=True)
class SimulatedStream(Stream):
    """It knows the truth. A bad sample is an injected fault, and so is dropped and counted."""

    is_tolerant: ClassVar[bool] = True

    timing: Timing
    initial: State
    truth: Callable[[Floats], Track]


class ClosedLoopStream(SimulatedStream):
    """Each batch depends on the solution or the controls after the one before.

    Off the real-time clock it is asked for only once that has been flown.
    """

    is_closed_loop = True


@dataclass(frozen=True, kw_only=True)
class LiveStream(Stream):
    """Samples come in their own time, and a bad one is dropped and counted.

    `batches` must yield whatever has arrived at once, and an empty batch after 50 ms with nothing.
    It ends only if the sender says so.
    """

    is_live: ClassVar[bool] = True
    is_tolerant: ClassVar[bool] = True

    rate_hz: float | None = None
    """The nominal rate, if it is known."""
    timeout_s: float | None = None
    """How long it may be silent before the flight ends."""
    endpoint: str | None = None
    """Where it listens, with the port filled in."""


@dataclass(frozen=True, kw_only=True)
class LockstepStream(LiveStream):
    """The sender waits for the flight."""

    acknowledge: Callable[[Mapping[str, Any]], None]
    """Given the solution, once each batch that has a sample has been flown."""


_KINDS_BY_FLAG = {
    "is_tolerant": SimulatedStream,
    "is_closed_loop": ClosedLoopStream,
    "is_live": LiveStream,
    "acknowledge": LockstepStream,
}
_KEYS_OF_KINDS = {*_KINDS_BY_FLAG, "rate_hz", "timeout_s", "endpoint"}


class Controls(Protocol):
    """Fields of the tasks' topics, for a `ClosedLoopStream`."""

    def at(self, time_ns: int) -> tuple[list[float | None], int]:
        """Their values at the stamp of the last sample given, and the time until which they hold.

        A value is None before its topic's first message. In real time this waits for the tasks.
        """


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
    """The scenario's `[aids]` table."""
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
    controls: Callable[[Sequence[str]], Controls] | None = None
    """Takes names such as "autopilot.aileron". None if no tasks are flown."""
    inputs: Mapping[str, Callable[[Mapping[str, Any]], None]] = field(default_factory=dict)
    """What takes a message of each input topic. It raises `InputError` at a bad one."""
    layouts: Mapping[str, Layout] = field(default_factory=dict)
    """Of the input topics that come in datagrams to the source's own socket."""
    modules: dict[Path, ModuleType] = field(default_factory=dict)
    """The users' files that `load` has run, by path."""

    def load(self, call: str) -> Any:
        """What FILE.py:NAME or MODULE:NAME names. A file is run once for the whole scenario."""
        return load_function(call, self.folder, self.modules)


class Imu(Table, frozen=True, kw_only=True):
    """The scenario's `[imu]` table. A source adds its own keys."""

    source: str = "sim"
    """Where the samples come from. Each source has further keys of its own."""
    grade: Grade = "perfect"
    """The IMU's quality. It sets the errors that a simulator adds, and that the filter expects."""
    max_gap_s: Positive = 1.0
    """The outputs turn invalid after a longer gap in the samples."""
    sampling: Literal["mean", "instant"] | None = None
    """Whether a rate is the mean over its interval, as by default, or the value at its stamp."""
    stamps: Stamps | None = None
    """Whether a stamp says when its sample was taken, as by default, or only when it came."""
    front_end: FrontEnd | None = None
    """How to read an IMU that is not two plain triads of sensors."""
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0
    """The seed of whatever a simulator draws at random."""

    def open(self, request: Request) -> Stream:
        """Start reading. Raises `InputError` here, or later from `Stream.batches`."""
        raise NotImplementedError
