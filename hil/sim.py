"""The `sim` source: a perfect IMU on a built-in flight."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from flightsw.errors import InputError, unknown
from flightsw.source import Batch, Imu, Request, Stream
from flightsw.state import MAX_TIME_S, STATE_FIELDS, Floats, State, Track, to_ns
from flightsw.tables import BadKey
from hil.flights import FLIGHTS
from hil.path import FlightPath
from hil.span import SPAN_S
from hil.stamps import Stamps
from hil.trajectory import Trajectory

_PLACING_FIELDS = ("time_s", "lat_deg", "lon_deg", "height_m", "heading_deg")
_FIRST_BATCH = 1024
_LARGEST_BATCH = 65536

SCENARIOS = {name: {"imu": {"flight": name}} for name in FLIGHTS}


class SimImu(Imu, frozen=True, kw_only=True):
    """The `[imu]` table of a simulated flight. `[initial]` says when, where and which way."""

    flight: str = "manoeuvres"
    rate_hz: float = 1024

    def open(self, request: Request) -> Stream:
        if self.flight not in FLIGHTS:
            raise BadKey("imu.flight", unknown("flight", self.flight, FLIGHTS))
        if self.grade != "perfect":
            raise InputError(
                f'the simulator has no model of a {self.grade} IMU; set grade = "perfect"'
            )
        if not 25 <= self.rate_hz <= 8192:
            raise InputError(f"rate_hz must lie between 25 and 8192, not {self.rate_hz:g}")
        stamps = Stamps(self.rate_hz)
        path, start_s = self._place(request.initial)
        duration_s = path.duration_s if request.duration_s is None else request.duration_s
        count = stamps.count(duration_s)
        if start_s + duration_s > MAX_TIME_S:
            raise InputError(f"the flight must end by {MAX_TIME_S:g} s; give an earlier time_s")
        start_ns = to_ns(start_s)
        trajectory = Trajectory(path)

        def truth(time_s: Floats) -> Track:
            track = trajectory.states(np.subtract(time_s, start_s))
            track["time_s"] = time_s
            return track

        def batches() -> Iterator[Batch]:
            # At most a span each, so that a low rate does not mean a long wait.
            size = min(_LARGEST_BATCH, stamps.count(SPAN_S))
            first, last = 0, min(_FIRST_BATCH, count)
            while first < count:
                edges_ns = stamps.edges_ns(first, last)
                yield Batch(start_ns + edges_ns[1:], trajectory.increments(edges_ns))
                first, last = last, min((last // size + 1) * size, count)

        start = truth(np.array([start_s]))
        initial = State(**{name: float(start[name][0]) for name in STATE_FIELDS})
        return Stream(f"simulated flight {self.flight!r}", batches(), initial=initial, truth=truth)

    def _place(self, initial: Mapping[str, float]) -> tuple[FlightPath, float]:
        """The flight where `[initial]` puts it, and the time at which it starts."""
        refused = [name for name in initial if name not in _PLACING_FIELDS]
        if refused:
            raise InputError(
                f"the simulated flight {self.flight!r} sets {', '.join(refused)} itself; "
                f"[initial] may give only {', '.join(_PLACING_FIELDS)}"
            )
        path = FLIGHTS[self.flight]
        usual = State(lat_deg=path.lat_deg, lon_deg=path.lon_deg, height_m=path.height_m)
        start = replace(usual, **initial)
        path = replace(path, lat_deg=start.lat_deg, lon_deg=start.lon_deg, height_m=start.height_m)
        if "heading_deg" in initial:
            path = path.headed(start.heading_deg)
        return path, start.time_s or 0.0
