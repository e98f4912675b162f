"""The fast way to fly a scenario that has nothing but an IMU: no scheduler and no messages."""

from dataclasses import dataclass
from functools import lru_cache

import msgspec
import numpy as np

from flightsw import InputError, State, navigate
from flightsw.geo.tracks import velocity_ned
from flightsw.scenario import Scenario
from flightsw.state import Floats, Ints, Track
from hil.campaigns.points import Point, perfect_stream
from hil.sensors.datasheet import Datasheet
from hil.sensors.imu import Sensor
from hil.sources.sim import SimImu

_MAX_SAMPLES = 4_000_000
"""It holds the whole flight, at about 170 bytes a sample, which a `Flight` does not."""

_DEEP_M, _FAST_MPS = 10e3, 7e3
"""Near where a flight calls its solution invalid, which `navigate` only warns of."""


@dataclass(frozen=True)
class Shortcut:
    """What every run of a point has in common."""

    scenario: Scenario
    sheet: Datasheet
    rate_hz: float
    true_start: State
    time_s: Floats
    increments: Floats
    scored: Ints
    """How many samples there have been at each of the point's times."""
    truth: Track

    def fly(self, seed: int) -> Track:
        """The solution at the point's times. Raises `InputError` if it stops being valid."""
        samples = np.empty((len(self.time_s), 7))
        samples[:, 0] = self.time_s
        samples[:, 1:] = Sensor(self.sheet, self.rate_hz, seed).measure(self.increments)
        every = int(np.gcd.reduce(self.scored))
        start = self.scenario.initial.state(self.true_start, seed)
        settings = msgspec.structs.asdict(self.scenario.navigation)
        track = navigate(
            samples, start, every=every, max_gap_s=self.scenario.imu.max_gap_s, **settings
        )
        speed_mps = np.linalg.norm(velocity_ned(track), axis=1)
        if track["height_m"].min() < -_DEEP_M or speed_mps.max() > _FAST_MPS:
            raise InputError("it may have run away")
        return track[self.scored // every - 1]


@lru_cache(maxsize=1)
def find_shortcut(point: Point) -> Shortcut | None:
    """None if the point needs a whole `Flight`."""
    scenario = point.load()
    imu, duration_s = scenario.imu, point.duration_ns / 1e9
    if type(imu) is not SimImu or _has_more_than_an_imu(scenario, imu):
        return None
    if not 2 <= duration_s * imu.rate_hz <= _MAX_SAMPLES:
        return None
    stream = perfect_stream(scenario, duration_s)
    batches = list(stream.batches)
    stamps_ns = np.concatenate([batch.time_ns for batch in batches])
    time_s = stamps_ns / 1e9
    # `navigate` answers only at samples, and takes stamps in seconds, which far from 0 lose digits.
    if not np.isin(point.times_ns, stamps_ns).all() or np.spacing(np.abs(time_s).max()) > 5e-10:
        return None
    return Shortcut(
        scenario,
        imu.datasheet(),
        float(stream.timing.rate_hz),
        stream.initial,
        time_s,
        np.asfortranarray(np.concatenate([batch.values for batch in batches])),
        np.searchsorted(stamps_ns, point.times_ns, "right"),
        stream.truth(point.times_s),
    )


def _has_more_than_an_imu(scenario: Scenario, imu: SimImu) -> bool:
    sheet = imu.datasheet()
    return bool(
        scenario.aids.present()
        or scenario.initial.align
        or scenario.tasks
        or scenario.navigation.has_platform
        or imu.faults
        or imu.front_end
        or imu.stamps
        or imu.sampling
        or sheet.clock_error_ppm
        or sheet.gyro_range_dps
        or sheet.accel_range_g
    )
