"""The `jsbsim` source: an aircraft's dynamics, and a truth that owes nothing to this package."""

import math
import threading
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from flightsw.config import Positive, load_function
from flightsw.errors import BadKey, InputError, at_key
from flightsw.geo.ellipsoid import ned_to_ecef
from flightsw.geo.rotations import from_euler, norm, stack
from flightsw.source import Request, SimulatedStream
from flightsw.state import Floats, Ints, State, Track
from hil.sources.jsbsim_model import FOOT_M, trimmed
from hil.sources.simulator import Simulator, placed
from hil.trajectory.trajectory import since_start, to_track

_START = State(time_s=0.0, lat_deg=45, lon_deg=10, height_m=1200, heading_deg=60)
_DURATION_S = 120.0
_CONTROL_HZ = 50
_BATCH_S = 0.25
_FORESIGHT_S = 1.0
_PROPERTIES = (
    *("position/lat-geod-rad", "position/long-gc-rad", "position/geod-alt-ft"),
    *(f"velocities/v-{axis}-fps" for axis in ("north", "east", "down")),
    *(f"attitude/{angle}-rad" for angle in ("phi", "theta", "psi")),
    *(f"velocities/{axis}i-rad_sec" for axis in "pqr"),
    *(f"forces/fb{axis}-total-lbs" for axis in "xyz"),
    "inertia/mass-slugs",
)
_STATE, _RATE, _FORCE, _MASS = slice(0, 9), slice(9, 12), slice(12, 15), slice(15, 16)

PilotFunction = Callable[[float, Any], object]
"""Given the seconds since the start and the `jsbsim.FGFDMExec`, it moves the controls."""


class JsbsimImu(Simulator, frozen=True, kw_only=True):
    aircraft: str = "c172x"
    airspeed_mps: Positive = 50.0
    """True, at the start."""
    pilot: str | None = None
    """FILE.py:FUNCTION, a `PilotFunction`. By default the aircraft turns right and left."""

    def open(self, request: Request) -> SimulatedStream:
        if request.navigation.has_platform:
            raise BadKey("imu.source", 'jsbsim has a strapdown IMU only. For a platform use "sim"')
        with at_key("imu.pilot"):
            pilot = _weave if self.pilot is None else load_function(self.pilot, request.folder)
        start = placed(_START, request.initial)
        schedule = self.schedule(request, start.time_s or 0.0, _DURATION_S)
        stamps, count = schedule.stamps, schedule.count
        step_s, size = float(1 / stamps.rate_hz), stamps.count(_BATCH_S)
        flown = _Flown(trimmed(self.aircraft, start, self.airspeed_mps, step_s), pilot, step_s)

        def batch(first: int) -> tuple[Ints, Floats]:
            last = min(first + size, count)
            return stamps.edges_ns(first, last), flown.increments(first, last)

        samples = map(batch, range(0, count, size))
        perfect = schedule.stream(f"JSBSim's {self.aircraft}", samples, flown.states)
        return self.equip(perfect, request, _FORESIGHT_S)


def _weave(time_s: float, fdm: Any) -> None:
    """Banks 30° each way every 40 s, and damps the climb and the sideslip."""
    bank_error = math.radians(30) * math.sin(math.tau * time_s / 40) - fdm["attitude/phi-rad"]
    climb_mps = -fdm["velocities/v-down-fps"] * FOOT_M
    fdm["fcs/aileron-cmd-norm"] = 2 * bank_error - 0.5 * fdm["velocities/p-rad_sec"]
    fdm["fcs/elevator-cmd-norm"] = 0.03 * climb_mps + fdm["velocities/q-rad_sec"]
    fdm["fcs/rudder-cmd-norm"] = -2 * fdm["aero/beta-rad"]


class _Flown:
    """Steps JSBSim as far as it is asked about, and keeps every step. Threads may share it."""

    def __init__(self, fdm: Any, pilot: PilotFunction, step_s: float) -> None:
        self._fdm, self._pilot, self._step_s = fdm, pilot, step_s
        self._control_every = max(round(1 / (_CONTROL_HZ * step_s)), 1)
        manager = fdm.get_property_manager()
        self._readers = [manager.get_node(name).get_double_value for name in _PROPERTIES]
        self._history = array("d", [read() for read in self._readers])
        self._lock = threading.Lock()

    def increments(self, first: int, last: int) -> Floats:
        """As JSBSim integrates them: the rate from before each step, and the force's trapezoid."""
        rows = self._rows(np.arange(first, last + 1))
        force_mps2 = rows[:, _FORCE] / rows[:, _MASS] * FOOT_M
        return np.hstack([rows[:-1, _RATE], (force_mps2[:-1] + force_mps2[1:]) / 2]) * self._step_s

    def states(self, time_s: Floats) -> Track:
        """Interpolated between the steps."""
        times = since_start(time_s)
        steps = np.maximum(times, 0) / self._step_s
        before, after = (_channels(self._rows(k.astype(np.int64))) for k in (steps, np.ceil(steps)))
        quaternions = slice(0, 4), slice(8, 12)
        for q in quaternions:
            after[q] *= np.sign((before[q] * after[q]).sum(axis=0))
        state = before + steps % 1 * (after - before)
        for q in quaternions:
            state[q] /= norm(state[q])
        return to_track(times, state)

    def _rows(self, steps: Ints) -> Floats:
        with self._lock:
            for step in range(len(self._history) // len(_PROPERTIES) - 1, steps.max(initial=0)):
                self._advance(step)
            rows = np.frombuffer(self._history).reshape(-1, len(_PROPERTIES))[steps]
        if not (is_finite := np.isfinite(rows).all(axis=1)).all():
            raise InputError(
                f"JSBSim's flight has diverged by {steps[~is_finite].min() * self._step_s:.1f} s. "
                "Give an imu.pilot that suits the aircraft, or a higher rate_hz"
            )
        return rows

    def _advance(self, step: int) -> None:
        try:
            if step % self._control_every == 0:
                self._pilot(step * self._step_s, self._fdm)
            self._fdm.run()
        except Exception as error:
            raise InputError(
                f"JSBSim or its pilot failed at {step * self._step_s:g} s: "
                f"{type(error).__name__}: {error}"
            ) from error
        self._history.extend([read() for read in self._readers])


def _channels(rows: Floats) -> Floats:
    """Those of `Span.state`, with north-east-down as the level frame."""
    lat, lon, height_ft, *v_ned_fps, roll, pitch, heading = rows[:, _STATE].T
    metric = FOOT_M * stack(height_ft, *v_ned_fps)
    return np.concatenate([ned_to_ecef(lat, lon), metric, from_euler(roll, pitch, heading)])
