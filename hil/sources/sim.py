"""The `sim` source: a strapdown IMU or a platform on a simulated flight."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal

import msgspec
import numpy as np

from flightsw.config import Positive
from flightsw.errors import BadKey, at_key, unknown
from flightsw.source import ClosedLoopStream, Request, SimulatedStream
from flightsw.state import State, to_ns
from hil.flights import FLIGHTS
from hil.flights.function import from_function
from hil.flights.segments import Segment, Speed, from_segments
from hil.flights.vibration import Vibration, shaken
from hil.platform import IdealPlatform, torqued
from hil.sensors.gimballed import GimballedSensor
from hil.sources.simulator import Samples, Schedule, Simulator, placed
from hil.trajectory import Trajectory
from hil.trajectory.earth import GRAVITATIONS
from hil.trajectory.path import FlightPath

_FORESIGHT_S = 2.0
"""Over the longest time between an aid's readings."""
_KINDS_BY_KEY = {
    "start_speed_mps": "segments",
    "breaks_s": "a function",
    "smoothing_s": "a recording",
}
"""The keys that only one kind of flight takes."""

SCENARIOS = {name: {"imu": {"flight": name}} for name in FLIGHTS}


class SimImu(Simulator, frozen=True, kw_only=True):
    """The `[imu]` table of a simulated flight. `[initial]` says when, where and which way."""

    flight: str | None = None
    """A built-in name, FILE.py:FUNCTION or FILE.csv. With no segments either, "manoeuvres"."""
    segments: tuple[Segment, ...] = ()
    """A flight made of legs, in place of `flight`."""
    start_speed_mps: Speed | None = None
    """For `segments`: the speed at the start. By default 0."""
    breaks_s: tuple[Positive, ...] | None = None
    """For a function: the times at which its slope or its formula changes."""
    smoothing_s: Positive | None = None
    """For a CSV file: fit its rows with knots at least this far apart, to remove noise."""
    vibrations: Annotated[tuple[Vibration, ...], msgspec.Meta(max_length=32)] = ()
    """Coning, rocking and shaking on top of the flight."""
    gravity: Literal["wgs84", "j2", "wgs72"] = "wgs84"
    """The model of the true gravity."""

    def open(self, request: Request) -> SimulatedStream:
        path = shaken(_moved(self._path(request), request.initial), self.vibrations)
        schedule = self.schedule(request, path.time_s, path.duration_s)
        trajectory = Trajectory(path, GRAVITATIONS[self.gravity])
        if request.navigation.has_platform:
            samples, is_closed_loop = self._platform(request, trajectory, schedule)
        else:
            batches = schedule.stamps.batches(schedule.count)
            samples = ((edges, trajectory.increments(edges)) for edges in batches)
            is_closed_loop = False
        kind = ClosedLoopStream if is_closed_loop else SimulatedStream
        perfect = replace(
            schedule.stream("the simulated flight", samples, trajectory.states, kind),
            input="gimbals" if request.navigation.has_platform else "increments",
            close=trajectory.forget,
        )
        return self.equip(perfect, request, _FORESIGHT_S)

    def _path(self, request: Request) -> FlightPath:
        """The flight that this table chooses."""
        if self.segments:
            if self.flight is not None:
                raise BadKey("imu.flight", "the segments are a flight too. Give only one of them")
            self._check_keys("segments")
            return from_segments(self.segments, self.start_speed_mps or 0.0)
        name = "manoeuvres" if self.flight is None else self.flight
        if name.lower().endswith(".csv"):
            from hil.flights.recorded import from_recording

            self._check_keys("a recording")
            return from_recording(request.folder / name, self.smoothing_s or 0.0, request.warn)
        if ":" in name or name.endswith(".py"):
            self._check_keys("a function")
            with at_key("imu.flight"):
                function = request.load(name)
            return replace(from_function(function, name), breaks_s=self.breaks_s or ())
        if name not in FLIGHTS:
            others = "Or write FILE.csv, or FILE.py:FUNCTION"
            raise BadKey("imu.flight", f"{unknown('flight', name, FLIGHTS)}. {others}")
        self._check_keys("a built-in flight")
        return FLIGHTS[name]

    def _check_keys(self, kind: str) -> None:
        for key, taker in _KINDS_BY_KEY.items():
            if taker != kind and getattr(self, key) is not None:
                raise BadKey(f"imu.{key}", f"goes with {taker}, not with {kind}; remove it")

    def _platform(
        self, request: Request, trajectory: Trajectory, schedule: Schedule
    ) -> tuple[Samples, bool]:
        """Each batch's edges and values, and whether the navigator's signals turn the platform."""
        navigation, solution, sheet = request.navigation, request.solution, self.datasheet()
        stamps, count, start_ns = schedule.stamps, schedule.count, to_ns(schedule.start_s)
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


def _moved(path: FlightPath, initial: Mapping[str, float]) -> FlightPath:
    """The flight when and where `[initial]` puts it."""
    place = {name: getattr(path, name) for name in ("time_s", "lat_deg", "lon_deg", "height_m")}
    start = placed(State(**place), initial)
    path = replace(path, **{name: getattr(start, name) for name in place})
    return path.headed(start.heading_deg) if "heading_deg" in initial else path
