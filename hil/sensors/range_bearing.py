"""TACAN: the slant range of a station, and its true bearing from the aircraft."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import msgspec
import numpy as np

from flightsw.config import NotNegative
from flightsw.geo.rotations import conjugate, norm, rotate, stack, wrap_deg
from flightsw.geo.tracks import ned_to_ecef, position_ecef
from flightsw.state import POSITION_FIELDS, Floats, Track
from hil.sensors.aid import Reader, SimulatedAid
from hil.sensors.drift import generator
from hil.sensors.geometry import moved

_DEFAULT_DISTANCE_M = 20_000.0


class RangeBearingRadio(SimulatedAid, frozen=True, kw_only=True):
    TYPICAL: ClassVar[Mapping[str, Any]] = {
        "rate_hz": 1.0,
        "range_noise_m": 183.0,
        "bearing_noise_deg": 1.0,
    }
    STATED_BY: ClassVar[Mapping[str, str]] = {
        "range_noise_m": "range_sd_m",
        "bearing_noise_deg": "bearing_sd_deg",
    }

    range_noise_m: NotNegative = 0.0
    """White noise on each slant range."""
    bearing_noise_deg: NotNegative = 0.0
    """White noise on each bearing."""
    station_lat_deg: Annotated[float, msgspec.Meta(ge=-90, le=90)] | None = None
    """Where the station is. By default, 20 km to the right of the start."""
    station_lon_deg: float | None = None
    """Give it together with `station_lat_deg`."""
    station_height_m: float = 0.0
    """The station's height above the ellipsoid."""

    def __post_init__(self) -> None:
        if (self.station_lat_deg is None) != (self.station_lon_deg is None):
            raise ValueError("give both station_lat_deg and station_lon_deg, or neither")

    def reader(self, seed: int) -> Reader:
        rng = generator(seed, "range and bearing noise")
        station: Track | None = None

        def read(true: Track) -> Mapping[str, Floats]:
            nonlocal station
            station = self._station(true[:1]) if station is None else station
            noise = rng.standard_normal((len(true), 2)).T
            sight_ecef = position_ecef(station) - position_ecef(true)
            north, east, _ = rotate(conjugate(ned_to_ecef(true)), sight_ecef)
            bearing_deg = np.degrees(np.arctan2(east, north)) + self.bearing_noise_deg * noise[1]
            return {
                "range_m": np.abs(norm(sight_ecef) + self.range_noise_m * noise[0]),
                "bearing_deg": wrap_deg(bearing_deg, 0),
                **{f"station_{name}": station[name].repeat(len(true)) for name in POSITION_FIELDS},
            }

        return read

    def _station(self, start: Track) -> Track:
        """By default abeam to the right of the start, where a straight flight does not go."""
        heading = np.radians(start["heading_deg"])
        station = moved(start, _DEFAULT_DISTANCE_M * stack(-np.sin(heading), np.cos(heading), 0.0))
        if self.station_lat_deg is not None:
            station["lat_deg"], station["lon_deg"] = self.station_lat_deg, self.station_lon_deg
        station["height_m"] = self.station_height_m
        return station
