"""Any algorithm on any flight, with the kind of IMU that it expects."""

from dataclasses import dataclass

import numpy as np

from flightsw import State, navigate
from flightsw.geo import scoring
from flightsw.navigation.settings import Navigation
from flightsw.state import GIMBAL_FIELDS
from hil.flights import FLIGHTS
from hil.platform import platform_samples
from hil.trajectory import Trajectory
from tests.support import log_scenario, state_at

FAMILIES = [
    "precise", "wander-baseline", "wander-upgraded", "space-stable", "eci", "ecef",
    "tangent-plane", "ned", "wu-pan", "savage", "bar-itzhack",
]  # fmt: skip
_TRAJECTORIES = {name: Trajectory(path) for name, path in FLIGHTS.items()}


@dataclass
class Case:
    settings: dict
    trajectory: Trajectory
    start: State
    samples: np.ndarray
    gimbal_deg: np.ndarray | None
    baro: np.ndarray | None

    def navigate(self, every=1):
        aids = {"baro": self.baro, "gimbal_deg": self.gimbal_deg}
        return navigate(self.samples, self.start, every=every, **aids, **self.settings)

    def worst(self, error=scoring.position_error_m, every=64):
        track = self.navigate(every)
        return error(track, self.trajectory.states(track["time_s"])).max()

    def scenario(self, folder):
        """The same samples and readings, as logs."""
        scenario = {**log_scenario(folder, self.samples, self.start), "navigation": self.settings}
        if self.gimbal_deg is not None:
            rows = [self.samples[:, 0], np.radians(self.gimbal_deg), self.samples[:, 4:]]
            _write(scenario["imu"]["path"], GIMBAL_FIELDS, np.column_stack(rows))
        if self.baro is not None:
            _write(folder / "baro.csv", ["altitude_m"], self.baro)
            scenario["aids"] = {"baro": {"path": str(folder / "baro.csv")}}
        return scenario


def case(flight, duration_s, algorithm, *, rate_hz=256, has_baro=False, **settings):
    trajectory, settings = _TRAJECTORIES[flight], {"algorithm": algorithm, **settings}
    navigation = Navigation(**settings).resolved(has_altitude=has_baro)
    if navigation.has_platform:
        samples, gimbal_deg = platform_samples(trajectory, navigation, rate_hz, duration_s)
    else:
        samples, gimbal_deg = trajectory.samples(rate_hz, duration_s), None
    time_s = np.arange(32 * duration_s + 1) / 32
    baro = np.column_stack([time_s, trajectory.states(time_s)["height_m"]]) if has_baro else None
    return Case(settings, trajectory, state_at(trajectory), samples, gimbal_deg, baro)


def _write(path, fields, rows):
    header = ",".join(["time_s", *fields])
    np.savetxt(path, rows, delimiter=",", header=header, comments="", fmt="%.17g")
