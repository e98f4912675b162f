"""What the sources share whose vehicle is stepped, and may be steered by the flight's tasks."""

import threading
from array import array
from collections.abc import Mapping, Sequence
from typing import ClassVar

import msgspec
import numpy as np

from flightsw.errors import InputError, at_key
from flightsw.geo.ellipsoid import ned_to_ecef
from flightsw.geo.rotations import from_euler, norm, stack
from flightsw.source import ClosedLoopStream, Controls, Request, SimulatedStream
from flightsw.state import Floats, Ints, Track, to_ns
from hil.sources.simulator import Samples, Schedule, Simulator
from hil.trajectory.trajectory import since_start, to_track

DURATION_S = 120.0
_BATCH_S = 0.25
_FORESIGHT_S = 1.0


class Vehicle:
    """Steps as far as it is asked about, and keeps every step. Threads may share it.

    A step's row begins with latitude, longitude, height, velocity, roll, pitch and heading.
    """

    LENGTH_M: ClassVar[float] = 1.0
    """The unit of its rows' lengths. Angles are radians."""
    REMEDY: ClassVar[str] = ""

    def __init__(self, name: str, first_row: Sequence[float], step_s: float) -> None:
        self.name, self.step_s = name, step_s
        self.last_step: int | None = None
        """In a closed loop, the last for which the controls are known."""
        self._history, self._width = array("d", first_row), len(first_row)
        self._lock = threading.Lock()

    def steer(self, controls: Mapping[str, float]) -> None:
        """Those that have a value yet, from the next step on."""
        raise NotImplementedError

    def advance(self, step: int) -> Sequence[float]:
        """The row after this step."""
        raise NotImplementedError

    def increments(self, rows: Floats) -> Floats:
        """N × 6, between N + 1 rows."""
        raise NotImplementedError

    def states(self, time_s: Floats) -> Track:
        """Interpolated between the steps."""
        times = since_start(time_s)
        steps = np.maximum(times, 0) / self.step_s
        if self.last_step is not None:
            if steps.max(initial=0) > self.last_step + 2:
                raise InputError("a closed loop has no truth yet at a time that it has not flown")
            steps = np.minimum(steps, self.last_step)
        before, after = (self._channels(k.astype(np.int64)) for k in (steps, np.ceil(steps)))
        quaternions = slice(0, 4), slice(8, 12)
        for q in quaternions:
            after[q] *= np.sign((before[q] * after[q]).sum(axis=0))
        state = before + steps % 1 * (after - before)
        for q in quaternions:
            state[q] /= norm(state[q])
        return to_track(times, state)

    def rows(self, steps: Ints) -> Floats:
        with self._lock:
            for step in range(len(self._history) // self._width - 1, steps.max(initial=0)):
                self._history.extend(self.advance(step))
            rows = np.frombuffer(self._history).reshape(-1, self._width)[steps]
        if not (is_finite := np.isfinite(rows).all(axis=1)).all():
            by_s = steps[~is_finite].min() * self.step_s
            raise InputError(f"the flight of {self.name} has diverged by {by_s:.1f} s{self.REMEDY}")
        return rows

    def _channels(self, steps: Ints) -> Floats:
        """Those of `Span.state`, with north-east-down as the level frame."""
        lat, lon, height, *v_ned, roll, pitch, heading = self.rows(steps)[:, :9].T
        metric = self.LENGTH_M * stack(height, *v_ned)
        return np.concatenate([ned_to_ecef(lat, lon), metric, from_euler(roll, pitch, heading)])


class Stepped(Simulator, frozen=True, kw_only=True):
    controls: dict[str, str] = msgspec.field(default_factory=dict)
    """For each of the vehicle's controls, the TOPIC.FIELD that drives it."""

    def fly(self, vehicle: Vehicle, schedule: Schedule, request: Request) -> SimulatedStream:
        if not (self.controls and request.controls):
            if self.controls:
                request.warn("no tasks are flown here, so the controls stay as they start")
            perfect = schedule.stream(vehicle.name, _open_loop(vehicle, schedule), vehicle.states)
            return self.equip(perfect, request, _FORESIGHT_S)
        with at_key("imu.controls"):
            controls = request.controls(list(self.controls.values()))
        vehicle.last_step, samples = 0, self._closed_loop(vehicle, schedule, controls)
        return self.equip(
            schedule.stream(vehicle.name, samples, vehicle.states, ClosedLoopStream), request
        )

    def _closed_loop(self, vehicle: Vehicle, schedule: Schedule, controls: Controls) -> Samples:
        """A batch lasts while the controls hold, and so is the same on every clock."""
        stamps, start_ns, sheet = schedule.stamps, to_ns(schedule.start_s), self.datasheet()
        first, size = 0, stamps.count(_BATCH_S)
        while first < schedule.count:
            edges_ns = stamps.edges_ns(first, min(first + size, schedule.count))
            stamps_ns = start_ns + sheet.by_its_clock(edges_ns)
            values, until_ns = controls.at(int(stamps_ns[0]))
            pairs = zip(self.controls, values, strict=True)
            vehicle.steer({name: float(value) for name, value in pairs if value is not None})
            count = min(int(np.searchsorted(stamps_ns, until_ns)), len(edges_ns) - 1)
            rows = vehicle.rows(np.arange(first, first + count + 1))
            vehicle.last_step = first = first + count
            yield edges_ns[: count + 1], vehicle.increments(rows)


def _open_loop(vehicle: Vehicle, schedule: Schedule) -> Samples:
    size = schedule.stamps.count(_BATCH_S)
    for first in range(0, schedule.count, size):
        last = min(first + size, schedule.count)
        rows = vehicle.rows(np.arange(first, last + 1))
        yield schedule.stamps.edges_ns(first, last), vehicle.increments(rows)
