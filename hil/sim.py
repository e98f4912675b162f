"""The `sim` source: a strapdown IMU or a platform on a simulated flight."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from flightsw.errors import InputError, unknown
from flightsw.navigation.timing import Timing
from flightsw.source import Batch, Request, Stream
from flightsw.state import MAX_TIME_S, STATE_FIELDS, Floats, Ints, State, Track, to_ns
from flightsw.tables import BadKey
from hil.earth import GRAVITATIONS
from hil.flights import FLIGHTS
from hil.path import FlightPath
from hil.platform import IdealPlatform, torqued
from hil.sensors.gimballed import GimballedSensor
from hil.sensors.instruments import Instruments
from hil.stamps import Stamps
from hil.trajectory import Trajectory

_PLACING_FIELDS = ("time_s", "lat_deg", "lon_deg", "height_m", "heading_deg")
_FORESIGHT_S = 2.0
"""Over the longest time between an aid's readings."""

SCENARIOS = {name: {"imu": {"flight": name}} for name in FLIGHTS}


class SimImu(Instruments, frozen=True, kw_only=True):
    """The `[imu]` table of a simulated flight. `[initial]` says when, where and which way."""

    flight: str = "manoeuvres"
    rate_hz: float = 1024
    gravity: Literal["wgs84", "j2", "wgs72"] = "wgs84"

    def open(self, request: Request) -> Stream:
        if not 25 <= self.rate_hz <= 8192:
            raise InputError(f"rate_hz must lie between 25 and 8192, not {self.rate_hz:g}")
        stamps = Stamps(self.rate_hz)
        path, start_s = self._place(self._path(request), request.initial)
        duration_s = path.duration_s if request.duration_s is None else request.duration_s
        count = stamps.count(duration_s / (1 + self.datasheet().clock_error_ppm / 1e6))
        if start_s + duration_s > MAX_TIME_S:
            raise InputError(f"the flight must end by {MAX_TIME_S:g} s; give an earlier time_s")
        start_ns = to_ns(start_s)
        trajectory = Trajectory(path, GRAVITATIONS[self.gravity])

        def truth(time_s: Floats) -> Track:
            track = trajectory.states(np.subtract(time_s, start_s))
            track["time_s"] = time_s
            return track

        if request.navigation.has_platform:
            samples, is_closed_loop = self._platform(request, trajectory, stamps, count, start_ns)
        else:
            samples = ((edges, trajectory.increments(edges)) for edges in stamps.batches(count))
            is_closed_loop = False
        start = truth(np.array([start_s]))
        perfect = Stream(
            f"simulated flight {self.flight!r}",
            (Batch(start_ns + edges_ns[1:], values) for edges_ns, values in samples),
            input="gimbals" if request.navigation.has_platform else "increments",
            timing=Timing(stamps.rate_hz, start_ns, int(stamps.edges_ns(1, 1)[0])),
            is_closed_loop=is_closed_loop,
            initial=State(**{name: float(start[name][0]) for name in STATE_FIELDS}),
            truth=truth,
        )
        return self.equip(perfect, request, _FORESIGHT_S)

    def _path(self, request: Request) -> FlightPath:
        """The flight that this table chooses."""
        if self.flight not in FLIGHTS:
            raise BadKey("imu.flight", unknown("flight", self.flight, FLIGHTS))
        return FLIGHTS[self.flight]

    def _platform(
        self, request: Request, trajectory: Trajectory, stamps: Stamps, count: int, start_ns: int
    ) -> tuple[Iterator[tuple[Ints, Floats]], bool]:
        """Each batch's edges and values, and whether the navigator's signals turn the platform."""
        navigation, solution, sheet = request.navigation, request.solution, self.datasheet()
        ideal = IdealPlatform(trajectory, navigation)
        sensor = None
        if not sheet.is_perfect:
            sensor = GimballedSensor(sheet, self.rate_hz, self.seed, ideal.start)

        def torque_at(elapsed_ns: int) -> tuple[float, ...]:
            assert solution
            now = solution(start_ns + int(sheet.by_its_clock(np.array(elapsed_ns))))
            return now["torque_x_radps"], now["torque_y_radps"], now["torque_z_radps"]

        is_torqued = navigation.imu_kind != "space-stable"
        # Faults would put the batches out of step with the navigator's cycles.
        is_closed_loop = is_torqued and solution is not None and not self.faults
        if is_closed_loop:
            batches = torqued(ideal, stamps, count, navigation.cycles(stamps.rate_hz)[1], torque_at)
        else:
            batches = ((edges, ideal.carry(edges)) for edges in stamps.batches(count))
        if is_torqued and not is_closed_loop and (sensor or self.faults):
            request.warn(
                "in real time, or with faults, the platform follows the ideal frame and not the "
                "navigator's torquing, so its errors have no Schuler loop"
            )
        samples = ((edges, (sensor.measure(c) if sensor else c).values()) for edges, c in batches)
        return samples, is_closed_loop

    def _place(self, path: FlightPath, initial: Mapping[str, float]) -> tuple[FlightPath, float]:
        """The flight where `[initial]` puts it, and the time at which it starts."""
        refused = [name for name in initial if name not in _PLACING_FIELDS]
        if refused:
            raise InputError(
                f"the simulated flight {self.flight!r} sets {', '.join(refused)} itself; "
                f"[initial] may give only {', '.join(_PLACING_FIELDS)}"
            )
        usual = State(lat_deg=path.lat_deg, lon_deg=path.lon_deg, height_m=path.height_m)
        start = replace(usual, **initial)
        path = replace(path, lat_deg=start.lat_deg, lon_deg=start.lon_deg, height_m=start.height_m)
        if "heading_deg" in initial:
            path = path.headed(start.heading_deg)
        return path, start.time_s or 0.0
