"""The `jsbsim` source: an aircraft's dynamics, and a truth that owes nothing to this package."""

import math
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from flightsw.config import Positive
from flightsw.errors import BadKey, InputError, at_key
from flightsw.source import Request, SimulatedStream
from flightsw.state import Floats, State
from hil.sources.jsbsim_model import FOOT_M, trimmed
from hil.sources.simulator import placed
from hil.sources.stepped import DURATION_S, Stepped, Vehicle

_START = State(time_s=0.0, lat_deg=45, lon_deg=10, height_m=1200, heading_deg=60)
_CONTROL_HZ = 50
_PROPERTIES = (
    *("position/lat-geod-rad", "position/long-gc-rad", "position/geod-alt-ft"),
    *(f"velocities/v-{axis}-fps" for axis in ("north", "east", "down")),
    *(f"attitude/{angle}-rad" for angle in ("phi", "theta", "psi")),
    *(f"velocities/{axis}i-rad_sec" for axis in "pqr"),
    *(f"forces/fb{axis}-total-lbs" for axis in "xyz"),
    "inertia/mass-slugs",
)
_RATE, _FORCE, _MASS = slice(9, 12), slice(12, 15), slice(15, 16)

PilotFunction = Callable[[float, Any], object]
"""Given the seconds since the start and the `jsbsim.FGFDMExec`, it moves the controls."""


class JsbsimImu(Stepped, frozen=True, kw_only=True):
    aircraft: str = "c172x"
    """One of the models that come with JSBSim."""
    airspeed_mps: Positive = 50.0
    """The true airspeed at the start."""
    pilot: str | None = None
    """FILE.py:FUNCTION, a `PilotFunction`. With no controls either, the aircraft weaves."""

    def open(self, request: Request) -> SimulatedStream:
        if request.navigation.has_platform:
            raise BadKey("imu.source", 'jsbsim has a strapdown IMU only. For a platform use "sim"')
        with at_key("imu.pilot"):
            pilot = request.load(self.pilot) if self.pilot else None if self.controls else _weave
        start = placed(_START, request.initial)
        schedule = self.schedule(request, start.time_s or 0.0, DURATION_S)
        step_s = float(1 / schedule.stamps.rate_hz)
        fdm = trimmed(self.aircraft, start, self.airspeed_mps, step_s)
        for name in self.controls:
            _require_property(fdm, name)
        return self.fly(
            _Aircraft(f"JSBSim's {self.aircraft}", fdm, pilot, step_s), schedule, request
        )


def _require_property(fdm: Any, name: str) -> None:
    """JSBSim would make a new one, which moved nothing."""
    settable = [line.split()[0] for line in fdm.get_property_catalog() if "W" in line.split()[-1]]
    if name.replace("[0]", "") not in {each.replace("[0]", "") for each in settable}:
        hint = "".join(f" Did you mean {n!r}?" for n in get_close_matches(name, settable, n=1))
        raise BadKey("imu.controls", f"the aircraft has no property {name!r} to set.{hint}")


def _weave(time_s: float, fdm: Any) -> None:
    """Banks 30° each way every 40 s, and damps the climb and the sideslip."""
    bank_error = math.radians(30) * math.sin(math.tau * time_s / 40) - fdm["attitude/phi-rad"]
    climb_mps = -fdm["velocities/v-down-fps"] * FOOT_M
    fdm["fcs/aileron-cmd-norm"] = 2 * bank_error - 0.5 * fdm["velocities/p-rad_sec"]
    fdm["fcs/elevator-cmd-norm"] = 0.03 * climb_mps + fdm["velocities/q-rad_sec"]
    fdm["fcs/rudder-cmd-norm"] = -2 * fdm["aero/beta-rad"]


class _Aircraft(Vehicle):
    LENGTH_M = FOOT_M
    REMEDY = ". Give an imu.pilot or controls that suit the aircraft, or a higher rate_hz"

    def __init__(self, name: str, fdm: Any, pilot: PilotFunction | None, step_s: float) -> None:
        self._fdm, self._pilot = fdm, pilot
        self._control_every = max(round(1 / (_CONTROL_HZ * step_s)), 1)
        manager = fdm.get_property_manager()
        self._readers = [manager.get_node(name).get_double_value for name in _PROPERTIES]
        super().__init__(name, [read() for read in self._readers], step_s)

    def steer(self, controls: Mapping[str, float]) -> None:
        for name, value in controls.items():
            self._fdm[name] = value

    def advance(self, step: int) -> Sequence[float]:
        try:
            if self._pilot and step % self._control_every == 0:
                self._pilot(step * self.step_s, self._fdm)
            self._fdm.run()
        except Exception as error:
            raise InputError(
                f"JSBSim or its pilot failed at {step * self.step_s:g} s: "
                f"{type(error).__name__}: {error}"
            ) from error
        return [read() for read in self._readers]

    def increments(self, rows: Floats) -> Floats:
        """As JSBSim integrates them: the rate from before each step, and the force's trapezoid."""
        force_mps2 = rows[:, _FORCE] / rows[:, _MASS] * FOOT_M
        return np.hstack([rows[:-1, _RATE], (force_mps2[:-1] + force_mps2[1:]) / 2]) * self.step_s
