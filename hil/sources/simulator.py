"""What the `sim` and `jsbsim` sources share: when and where they fly, and their stamps."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from flightsw.config import Positive
from flightsw.errors import BadKey, InputError
from flightsw.source import Batch, Request, SimulatedStream, Timing
from flightsw.state import MAX_TIME_S, STATE_FIELDS, Floats, Ints, State, Track, to_ns
from hil.sensors.instruments import Instruments
from hil.trajectory.stamps import Stamps

_PLACING_FIELDS = ("time_s", "lat_deg", "lon_deg", "height_m", "heading_deg")
_MOST_HEIGHT_M = 1e9

Samples = Iterator[tuple[Ints, Floats]]
"""Each batch's N + 1 edges, in nanoseconds since the start, and its N rows."""


def placed(usual: State, initial: Mapping[str, float]) -> State:
    """A flight's usual start, moved by the scenario's `[initial]`."""
    if refused := [
        name for name in initial if name in STATE_FIELDS and name not in _PLACING_FIELDS
    ]:
        raise InputError(
            f"a simulated flight sets {', '.join(refused)} itself; "
            f"[initial] may give only {', '.join(_PLACING_FIELDS)}"
        )
    if abs(initial.get("height_m", 0)) > _MOST_HEIGHT_M:
        raise BadKey("initial.height_m", f"a simulated flight starts within ±{_MOST_HEIGHT_M:g} m")
    return replace(usual, **{name: initial[name] for name in _PLACING_FIELDS if name in initial})


@dataclass(frozen=True)
class Schedule:
    """The samples that are to be made."""

    stamps: Stamps
    count: int
    start_s: float

    def stream(
        self,
        name: str,
        samples: Samples,
        states: Callable[[Floats], Track],
        kind: type[SimulatedStream] = SimulatedStream,
    ) -> SimulatedStream:
        """A perfect IMU's, given the true states by seconds since the start."""

        def truth(time_s: Floats) -> Track:
            track = states(np.subtract(time_s, self.start_s))
            track["time_s"] = time_s
            return track

        start_ns, (start,) = to_ns(self.start_s), truth(np.array([self.start_s]))
        return kind(
            name,
            (Batch(start_ns + edges_ns[1:], values) for edges_ns, values in samples),
            timing=Timing(self.stamps.rate_hz, start_ns, int(self.stamps.edges_ns(1, 1)[0])),
            initial=State(**{name: float(start[name]) for name in STATE_FIELDS}),
            truth=truth,
        )


class Simulator(Instruments, frozen=True, kw_only=True):
    rate_hz: float = 1024
    """The IMU's rate, from 25 to 8192."""
    duration_s: Positive | None = None
    """How long it is flown, unless the run says otherwise."""

    def schedule(self, request: Request, start_s: float, usual_duration_s: float) -> Schedule:
        if not 25 <= self.rate_hz <= 8192:
            raise InputError(f"rate_hz must lie between 25 and 8192, not {self.rate_hz:g}")
        stamps, duration_s = Stamps(self.rate_hz), request.duration_s
        if duration_s is None:
            duration_s = self.duration_s or usual_duration_s
        count = stamps.count(duration_s / (1 + self.datasheet().clock_error_ppm / 1e6))
        if start_s + duration_s > MAX_TIME_S:
            raise InputError(f"the flight must end by {MAX_TIME_S:g} s; give an earlier time_s")
        return Schedule(stamps, count, start_s)
