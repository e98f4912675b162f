"""A filter's history on disk, for the smoother to go back through.

Every filter writes an entry for each epoch, which names the entry before it. A copy goes on from
its original's. So whichever of the headings and rivals wins, its whole past can be followed.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple, Self

import numpy as np
import zstandard

from flightsw._kernels import ffi, lib
from flightsw.aids.aid import Extra
from flightsw.aids.gnss import DELAY
from flightsw.filter.epoch import Trail
from flightsw.filter.kalman import Kalman
from flightsw.filter.tuning import Tuning
from flightsw.state import Floats
from scheduler import Tick

SHOWN = 16
"""The errors of the pose, the six biases with their drifts, and the fixes' delay."""
_HEAD = struct.Struct("=qiiq4?")
_FIRST, _NOT_LEADING = -1, (math.nan,) * 9


class Entry(NamedTuple):
    time_ns: int
    is_valid: bool
    has_been_valid: bool
    """Whether the flight has, in any attempt."""
    is_guessing: bool
    """Whether its heading is one of several guesses."""
    is_break: bool
    """Whether the heading is about to be started afresh. Another entry of this time follows."""
    pose: Floats
    values: Floats
    """Of the biases and the delay."""
    unsettled: Floats
    """The variances that the integrity checks add to the pose's, on NED axes. NaN while another
    filter was the solution."""
    shown: Floats
    """The matrix that takes the states to those shown."""
    covariance: Floats
    """Between those shown and all the states."""
    steps: Floats
    """Since the entry before, as csrc/filter/kalman.h describes them."""


class Tape:
    def __init__(self, file: IO[bytes]) -> None:
        self.valid_ns = math.inf
        """When the solution was first valid."""
        self._first: Tick | None = None
        self._period_ns = 1.0
        self._file, self._size = file, 0
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._leaders: list[TapedKalman] = []
        """The last of each attempt at filtering."""
        self._shown: Floats = np.empty(0)

    def begin(self, tuning: Tuning, extras: Sequence[Extra], trail: Trail) -> Kalman:
        self._leaders.append(kalman := TapedKalman(tuning, extras, trail, self))
        self._shown = np.eye(SHOWN, len(kalman.x))
        self._shown[9:15, 15:21], self._shown[15] = np.eye(6), 0
        if DELAY in kalman.index:
            self._shown[15, kalman.index[DELAY]] = 1
        return kalman

    def follow(self, tick: Tick, leader: Kalman, unsettled: Sequence[float]) -> None:
        """At the end of each epoch."""
        assert isinstance(leader, TapedKalman)
        self._leaders[-1], leader.unsettled = leader, unsettled
        if leader.is_valid:
            self.valid_ns = min(self.valid_ns, tick.time_ns)
        first = self._first = self._first or tick
        self._period_ns = (tick.time_ns - first.time_ns) / max(tick.seq - first.seq, 1) or 1

    def epoch_of(self, time_ns: int) -> int:
        """Counted from the flight's start."""
        assert self._first
        return self._first.seq + round((time_ns - self._first.time_ns) / self._period_ns)

    def attempts(self) -> Iterator[Iterator[Entry]]:
        """The last first, and each from its end to its beginning."""
        for leader in self._leaders:
            leader.write(is_break=False)
        return (self._back_from(leader.last) for leader in reversed(self._leaders))

    def add(self, before: int, time_ns: int, flags: Sequence[bool], kalman: "TapedKalman") -> int:
        """Gives the entry's place."""
        shown = (self._shown @ kalman.x)[9:], kalman.unsettled, (self._shown @ kalman.p).ravel()
        numbers = np.concatenate([kalman.pose, *shown, *kalman.steps])
        packed, at = self._compressor.compress(numbers.tobytes()), self._size
        head = _HEAD.pack(before, len(packed), len(kalman.x), time_ns, *flags)
        self._size += self._file.write(head + packed)
        return at

    def _back_from(self, at: int) -> Iterator[Entry]:
        while at != _FIRST:
            self._file.seek(at)
            at, size, n, time_ns, *flags = _HEAD.unpack(self._file.read(_HEAD.size))
            numbers = np.frombuffer(zstandard.decompress(self._file.read(size)))
            end = 31 + SHOWN * n
            parts = numbers[:15], numbers[15:22], numbers[22:31], self._shown
            matrices = numbers[31:end].reshape(SHOWN, n), numbers[end:].reshape(-1, 2 * n + 2)
            yield Entry._make([time_ns, *flags, *parts, *matrices])


class TapedKalman(Kalman):
    def __init__(self, tuning: Tuning, extras: Sequence[Extra], trail: Trail, tape: Tape) -> None:
        super().__init__(tuning, extras, trail)
        self.last, self.steps = _FIRST, list[Floats]()
        self.unsettled: Sequence[float] = _NOT_LEADING
        self._tape, self._now = tape, trail.now
        self._is_guessing = False
        self._rows = np.zeros((lib.FSW_MOST_TAPED, 2 * len(self.x) + 2))
        self._c.tape = self._pointers["tape"] = ffi.from_buffer("double[]", self._rows)

    @property
    def is_valid(self) -> bool:
        return bool(self._now.c.fault == lib.FSW_VALID)

    def write(self, *, is_break: bool) -> None:
        flags = self.is_valid, self._now.time_ns >= self._tape.valid_ns, self._is_guessing, is_break
        self.last, self.steps = self._tape.add(self.last, self._now.time_ns, flags, self), []

    def advance(self) -> None:
        self.write(is_break=False)
        super().advance()
        self._now, self.unsettled = self._trail.now, _NOT_LEADING
        self._take_steps()

    def update(self, rows: int, discount: float = 1.0) -> None:
        super().update(rows, discount)
        self._take_steps()

    def transform(self, first: int, rows: Floats) -> None:
        super().transform(first, rows)
        self._take_steps()

    def point(self, turn_rad: float, sd_rad: float) -> None:
        self.write(is_break=True)
        self._is_guessing = True
        super().point(turn_rad, sd_rad)

    def end_search(self, sds_ned: Floats) -> None:
        self.write(is_break=True)
        self._is_guessing = False
        super().end_search(sds_ned)

    def _twin(self) -> Self:
        twin = type(self)(self.tuning, self._extras, self._trail, self._tape)
        twin.last, twin.steps, twin._now = self.last, self.steps[:], self._now
        twin._is_guessing = self._is_guessing
        return twin

    def _take_steps(self) -> None:
        self.steps.append(self._rows[: self._c.taped].flatten())
        self._c.taped = 0
