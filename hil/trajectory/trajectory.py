"""A flight's true states and a perfect IMU's increments, at any time from zero on."""

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from flightsw.errors import InputError
from flightsw.geo.ellipsoid import ned_to_ecef
from flightsw.geo.rotations import conjugate, multiply, rotate, to_euler, wrap_deg, z_axis
from flightsw.state import MAX_TIME_S, STATE_FIELDS, TRACK_DTYPE, Floats, Ints, Track
from hil.trajectory.earth import Gravitation, normal_gravitation
from hil.trajectory.path import FlightPath
from hil.trajectory.piecewise import Curve, Integral
from hil.trajectory.span import SPAN_S, Place, Span, fly
from hil.trajectory.stamps import NS_PER_S, Stamps

_SPAN_NS = SPAN_S * NS_PER_S
_SPANS_KEPT = 4
_EARLIEST_S = -1e-6
"""Zero, less what rounding can take from a time in another time base."""


class Trajectory:
    """A flight, worked out span by span as it is asked for.

    No result depends on what was asked before or with it, and threads may share one trajectory.
    The first request for a late time flies every span before it, keeping only where each began.
    """

    def __init__(self, path: FlightPath, gravitation: Gravitation = normal_gravitation) -> None:
        self.path = path
        """The flight that it follows."""
        self._gravitation = gravitation
        self._starts = [Place.start_of(path)]
        self._recent: dict[int, Span] = {}
        self._lock = threading.Lock()

    def states(self, time_s: ArrayLike) -> Track:
        """The state at each of these times, which may come in any order."""
        times = since_start(time_s)
        return to_track(times, evaluate(lambda n: self.span(n).state, 12, times))

    def increments(self, edges_ns: ArrayLike) -> Floats:
        """N × 6: Δθ (rad) and ΔV (m/s) on body axes, between N + 1 times in nanoseconds."""
        edges = np.asarray(edges_ns)
        if edges.ndim != 1 or not edges.size or edges.dtype.kind not in "iu":
            raise InputError("edges_ns must be a row of one or more integers")
        if edges[0] < 0 or np.any(edges[1:] < edges[:-1]):
            raise InputError("edges_ns must start at or after zero and never decrease")
        return integrate(lambda n: self.span(n).sensed, 6, edges.astype(np.int64, copy=False))

    def samples(self, rate_hz: float, duration_s: float | None = None) -> Floats:
        """N × 7 for `flightsw.navigate`, from time zero to the first stamp at or after the end."""
        stamps = Stamps(rate_hz)
        count = stamps.count(self.path.duration_s if duration_s is None else duration_s)
        edges_ns = stamps.edges_ns(0, count)
        return np.column_stack([edges_ns[1:] / NS_PER_S, self.increments(edges_ns)])

    def span(self, number: int) -> Span:
        """The flight from `number` · SPAN_S seconds on."""
        with self._lock:
            while len(self._starts) <= number:
                self._fly(len(self._starts) - 1)
            span = self._recent.pop(number, None) or self._fly(number)
            self._recent[number] = span
            if len(self._recent) > _SPANS_KEPT:
                del self._recent[next(iter(self._recent))]
            return span

    def forget(self) -> None:
        """Free the spans, which can be hundreds of megabytes. Any is flown again if asked for."""
        with self._lock:
            self._recent.clear()

    def _fly(self, number: int) -> Span:
        try:
            span = fly(self.path, self._gravitation, number * SPAN_S, self._starts[number])
        except MemoryError:
            raise InputError(
                f"after {number * SPAN_S} s the flight's motion is too fast to follow in the "
                "memory at hand; lower its frequency or its amplitude"
            ) from None
        if number + 1 == len(self._starts):
            self._starts.append(span.end)
        return span


def since_start(time_s: ArrayLike) -> Floats:
    """A row of times at which a flight has states."""
    times = np.asarray(time_s, dtype=np.float64).ravel()
    if not np.all((times >= _EARLIEST_S) & (times <= MAX_TIME_S)):
        raise InputError("a flight has states only at finite times from its start on")
    return times


def to_track(time_s: Floats, state: Floats) -> Track:
    """From the channels of `Span.state`."""
    track = np.empty(len(time_s), TRACK_DTYPE)
    for name, column in zip(STATE_FIELDS, (time_s, *_geodetic(state)), strict=True):
        track[name] = column
    return track


def evaluate(curve_of: Callable[[int], Curve], channels: int, time_s: Floats) -> Floats:
    """Channels × N: a function that is given span by span, at these times."""
    numbers = (np.maximum(time_s, 0) // SPAN_S).astype(np.int64)
    values = np.empty((channels, len(time_s)))
    for number in np.flatnonzero(np.bincount(numbers)).tolist():
        rows = np.flatnonzero(numbers == number)
        values[:, rows] = curve_of(number).at(time_s[rows] - number * SPAN_S)
    return values


def integrate(integral_of: Callable[[int], Integral], channels: int, edges_ns: Ints) -> Floats:
    """N × channels: the integrals of a function that is given span by span, between N + 1 times."""
    pieces = np.zeros((len(edges_ns) - 1, channels))
    for number in range(edges_ns[0] // _SPAN_NS, (edges_ns[-1] - 1) // _SPAN_NS + 1):
        start_ns = number * _SPAN_NS
        first = max(int(np.searchsorted(edges_ns, start_ns, side="right")) - 1, 0)
        last = int(np.searchsorted(edges_ns, start_ns + _SPAN_NS))
        within_s = np.clip(edges_ns[first : last + 1] - start_ns, 0, _SPAN_NS) / NS_PER_S
        pieces[first:last] += integral_of(number).between(within_s)
    return pieces


def _geodetic(state: Floats) -> tuple[Floats, ...]:
    """The fields of `State` after its time, from the channels of `Span.state`."""
    level_to_ecef, height_m, v_level, body_to_level = state[:4], state[4], state[5:8], state[8:]
    x, y, z = -z_axis(conjugate(level_to_ecef))
    lat, lon = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    # At a pole the longitude is arbitrary, and north is whatever that longitude makes it.
    level_to_ned = multiply(conjugate(ned_to_ecef(lat, lon)), level_to_ecef)
    roll_deg, pitch_deg, heading_deg = np.degrees(to_euler(multiply(level_to_ned, body_to_level)))
    return (
        np.degrees(lat),
        wrap_deg(np.degrees(lon), -180),
        height_m,
        *rotate(level_to_ned, v_level),
        wrap_deg(roll_deg, -180),
        pitch_deg,
        wrap_deg(heading_deg, 0),
    )
