"""The `plant` source: a user's own vehicle, as a Python class that is stepped with the controls."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flightsw.errors import BadKey, InputError, at_key, unknown
from flightsw.geo.ellipsoid import E2, RATE_RADPS, SEMI_MAJOR_M, ned_to_ecef, position
from flightsw.geo.rotations import conjugate, from_euler, multiply, norm, rotate, stack
from flightsw.source import Request, SimulatedStream
from flightsw.state import Floats, State
from hil.sources.simulator import placed
from hil.sources.stepped import DURATION_S, Stepped, Vehicle
from hil.trajectory.earth import gravity, normal_gravitation
from hil.trajectory.path import MOTION_FIELDS

_START = State(time_s=0.0, lat_deg=45, lon_deg=10, height_m=100)
_MOST_LAT_RAD = math.radians(89)


class PlantImu(Stepped, frozen=True, kw_only=True):
    plant: str
    """FILE.py:CLASS. Its `step(dt_s, controls)` gives any of MOTION_FIELDS after that time."""

    def open(self, request: Request) -> SimulatedStream:
        if request.navigation.has_platform:
            raise BadKey("imu.source", 'a plant has a strapdown IMU only. For a platform use "sim"')
        if "heading_deg" in request.initial:
            raise BadKey("initial.heading_deg", "the plant gives its own heading. Remove this")
        start = placed(_START, request.initial)
        schedule = self.schedule(request, start.time_s or 0.0, DURATION_S)
        with at_key("imu.plant"):
            kind, step_s = request.load(self.plant), float(1 / schedule.stamps.rate_hz)
            vehicle = _Plant(self.plant, kind, dict.fromkeys(self.controls, 0.0), start, step_s)
        return self.fly(vehicle, schedule, request)


class _Plant(Vehicle):
    """Within a step the velocity changes steadily, and the body turns steadily."""

    def __init__(
        self, name: str, kind: Any, controls: dict[str, float], start: State, step_s: float
    ) -> None:
        self.name, self._controls = name, controls
        try:
            self._plant = kind()
        except Exception as error:
            raise InputError(f"cannot make a {name}: {type(error).__name__}: {error}") from None
        place = math.radians(start.lat_deg), math.radians(start.lon_deg), start.height_m
        self._row = [*place, *self._motion(0.0, 0.0)]
        super().__init__(name, self._row, step_s)

    def steer(self, controls: Mapping[str, float]) -> None:
        self._controls |= controls

    def advance(self, step: int) -> Sequence[float]:
        lat, lon, height_m, *before = self._row
        motion = self._motion(self.step_s, step * self.step_s)
        north_m, east_m, down_m = ((before[i] + motion[i]) / 2 * self.step_s for i in range(3))
        if not abs(middle := lat + north_m / 2 / SEMI_MAJOR_M) < _MOST_LAT_RAD:
            raise InputError(f"{self.name} is within 1° of a pole, or its velocity is no number")
        flatness, mid_m = 1 - E2 * math.sin(middle) ** 2, height_m - down_m / 2
        prime_m = SEMI_MAJOR_M / math.sqrt(flatness)
        lat += north_m / (prime_m * (1 - E2) / flatness + mid_m)
        lon += east_m / ((prime_m + mid_m) * math.cos(middle))
        self._row = [lat, lon, height_m - down_m, *motion]
        return self._row

    def increments(self, rows: Floats) -> Floats:
        (lat, lon, height_m), dt_s = rows[:, :3].T, self.step_s
        to_ecef = ned_to_ecef(lat, lon)
        v_ecef, body = (
            rotate(to_ecef, rows[:, 3:6].T),
            multiply(to_ecef, from_euler(*rows[:, 6:].T)),
        )
        up = stack(np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat))
        pull = gravity(position(up, height_m), normal_gravitation)
        pull += 2 * RATE_RADPS * stack(v_ecef[1], -v_ecef[0], 0.0)
        dv_ecef = np.diff(v_ecef) - (pull[:, 1:] + pull[:, :-1]) / 2 * dt_s

        before, after = body[:, :-1], body[:, 1:]
        after = after * np.where((before * after).sum(axis=0) < 0, -1, 1)
        middle = (before + after) / norm(before + after)
        half_rad = RATE_RADPS * dt_s / 2
        earths = np.array([[math.cos(half_rad)], [0], [0], [math.sin(half_rad)]])
        turn = multiply(conjugate(before), multiply(earths, after))
        angle = 2 * np.arctan2(norm(turn[1:]), turn[0])
        # A steady force on a turning body gives less than its size times the time.
        shrink = np.sinc(angle / math.tau)
        dtheta, dv = 2 * turn[1:] / shrink, rotate(conjugate(middle), dv_ecef)
        along = dtheta * (dtheta * dv).sum(axis=0) / 24
        return np.vstack([dtheta, (dv - along) / shrink]).T

    def _motion(self, dt_s: float, time_s: float) -> list[float]:
        try:
            given = self._plant.step(dt_s, dict(self._controls))
            if not isinstance(given, Mapping):
                raise TypeError(f"step must return a dict with any of {', '.join(MOTION_FIELDS)}")
            for field in given.keys() - set(MOTION_FIELDS):
                raise ValueError(unknown("field", str(field), MOTION_FIELDS))
            values = [float(given.get(field, 0.0)) for field in MOTION_FIELDS]
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{self.name} failed at {time_s:g} s: {cause}") from error
        return [*values[:3], *map(math.radians, values[3:])]
