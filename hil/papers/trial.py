"""One flight's samples, for any number of algorithms to fly."""

from typing import Any

import numpy as np

from flightsw import State, navigate
from flightsw.geo import scoring
from flightsw.state import STATE_FIELDS, Floats, Track
from hil.trajectory import Trajectory
from hil.trajectory.earth import GRAVITATIONS
from hil.trajectory.path import FlightPath
from hil.trajectory.stamps import NS_PER_S


class Trial:
    """A perfect IMU at any rate whose interval is a whole number of nanoseconds."""

    def __init__(self, path: FlightPath, rate_hz: float, gravity: str = "wgs84") -> None:
        self.trajectory = Trajectory(path, GRAVITATIONS[gravity])
        self.rate_hz = rate_hz
        count = round(path.duration_s * rate_hz)
        edges_ns = np.arange(count + 1) * round(NS_PER_S / rate_hz)
        increments = self.trajectory.increments(edges_ns)
        self.samples = np.column_stack([edges_ns[1:] / NS_PER_S, increments])
        start = self.trajectory.states([0.0])[0]
        self.start = State(**{name: float(start[name]) for name in STATE_FIELDS})

    def truth(self, every: int) -> Track:
        """After each `every` samples."""
        return self.trajectory.states(self.samples[every - 1 :: every, 0])

    def altimeter(self, every: int) -> Floats:
        """A perfect one, as `navigate` takes it."""
        truth = self.truth(every)
        return np.column_stack([truth["time_s"], truth["height_m"]])

    def fly(self, algorithm: str, every: int | None = None, **settings: Any) -> Track:
        """The solution after each `every` samples, or only at the end."""
        return navigate(self.samples, self.start, algorithm, every or len(self.samples), **settings)


def largest_horizontal_error_m(track: Track, truth: Track) -> float:
    return float(scoring.horizontal_error_m(track, truth).max())
