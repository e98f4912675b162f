"""What an aid is: a table of the scenario that turns readings into observations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from flightsw.aids.prediction import Prediction
from flightsw.config import Table, Vector
from flightsw.config.text_keys import BadRows, ColumnKey, DecimalMark, Separator
from flightsw.geo.ellipsoid import locate
from flightsw.geo.geoid import Separation
from flightsw.protocols.fix import TimeBase
from flightsw.state import MAX_TIME_S, VELOCITY_FIELDS, Floats, Ints

__all__ = [
    "SOURCE_KEYS", "Aid", "Extra", "Observation", "Prediction", "Reading", "Readings", "Sd",
    "angle_residual", "observe_position", "observe_velocity",
]  # fmt: skip

Reading = Mapping[str, float]
"""One reading's values, by field."""
Sd = Annotated[float, msgspec.Meta(ge=1e-6, le=1e6)]
"""The type of a key that is a standard deviation, and may not be zero."""
Spans = tuple[tuple[float, float], ...]
SOURCE_KEYS = frozenset(
    {"path", "port", "baud", "endpoint", "layout", "decoder", "topic", "velocity_topic"}
    | {"columns", "scale", "skip_rows", "bad_rows", "separator", "decimal", "encoding"}
    | {"geoid_separation_m", "time_base", "leap_seconds", "time_offset_s"}
)
"""An aid's keys that say where its readings come from, and how to read them."""
NED_RESIDUALS = {"position": ("n_m", "e_m", "d_m"), "velocity": ("vn_mps", "ve_mps", "vd_mps")}


@dataclass(frozen=True)
class Readings:
    """An aid's readings in order of time, by field. NaN is a field that one reading lacks."""

    time_ns: Ints
    """The stamp of each reading."""
    values: Mapping[str, Floats]
    """For each field, its value in each reading."""


@dataclass(frozen=True)
class Extra:
    """A state that an aid adds: a constant, or a random walk."""

    name: str
    """What `Prediction.extra` and the `filter` topic call it."""
    sd: float
    """Its uncertainty at the start."""
    walk_per_root_s: float = 0.0
    """How fast it may wander."""


@dataclass(frozen=True)
class Observation:
    """Measured less predicted, with its rows of the measurement matrix and its errors."""

    label: str
    """Which part of the reading it is, such as "position"."""
    residual: Floats
    """Measured less predicted."""
    jacobian: Floats
    """How the prediction depends on the filter's state, with a row for each number."""
    sd: Floats | float
    """The error of each number, or of all alike."""


class Aid(Table, frozen=True, kw_only=True):
    """An `[aids.NAME]` table: where an aid's readings come from, and what the filter believes."""

    REQUIRED: ClassVar[tuple[str, ...]] = ()
    """The fields of a reading after `time_s`."""
    OPTIONAL: ClassVar[tuple[str, ...]] = ()
    """The further fields that a reading may have."""
    RESIDUALS: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """By an observation's label, what the `filter` topic calls the numbers of its residual."""
    IS_EASILY_DISTURBED: ClassVar[bool] = False
    """If so, a doubtful reading is left out, and only a run of them is worth an event."""
    LEAST_INTERVAL_S: ClassVar[float] = 0.0
    """Readings closer together than this share their errors, and only the first is used."""

    path: Path | None = None
    """A log of its readings. With none of this, `port` and `endpoint`, they come with the IMU's."""
    port: Path | None = None
    """A serial port of its own."""
    baud: Annotated[int, msgspec.Meta(gt=0, le=10**8)] = 115_200
    """The port's rate."""
    endpoint: str | None = None
    """A socket of its own: udp://HOST:PORT to listen at, or tcp://HOST:PORT to connect to."""
    layout: Path | None = None
    """The layout of its datagrams, at its own `endpoint` or else at that of a `udp` source."""
    decoder: str | None = None
    """FILE.py:NAME of a decoder for its wire. By default a receiver's UBX and NMEA are decoded."""

    columns: dict[str, ColumnKey | tuple[ColumnKey, ColumnKey]] = msgspec.field(
        default_factory=dict
    )
    """Where a table has each field. `time_s` may have two: a date and a time, or a week's."""
    scale: dict[str, float] = msgspec.field(default_factory=dict)
    """What multiplies each field's column, before any unit in its title applies."""
    skip_rows: int = 0
    """Rows to drop from the top of a table."""
    bad_rows: BadRows = "stop"
    """What a table's malformed row does."""
    separator: Separator | None = None
    """What stands between a table's cells. It is detected by default."""
    decimal: DecimalMark | None = None
    """A table's decimal mark. It is detected by default."""
    encoding: str | None = None
    """A table's encoding, as Python names it."""
    topic: str | None = None
    """Which of a log's streams to read, if it has several of the kind."""

    geoid_separation_m: Separation | None = None
    """Sea level's height above the ellipsoid, for heights above the sea. By default EGM96's."""
    time_base: TimeBase | None = None
    """The IMU's, if it keeps GPS time or UTC. The readings' stamps are brought to it."""
    leap_seconds: Annotated[int, msgspec.Meta(ge=0, le=100)] | None = None
    """GPS time less UTC, which has been 18 since 2017."""
    time_offset_s: Annotated[float, msgspec.Meta(ge=-MAX_TIME_S, le=MAX_TIME_S)] = 0.0
    """Added to its stamps, to reach the IMU's time base."""
    delay_s: Annotated[float, msgspec.Meta(ge=0, le=1.5)] = 0.0
    """A reading describes the time this long before its stamp."""
    lever_arm_m: Vector = (0.0, 0.0, 0.0)
    """From the IMU to the sensor: forward, right and down."""
    outages_s: Spans = ()
    """Spans of time, each as [from, until], in which its readings are withheld."""

    @property
    def has_own_source(self) -> bool:
        """Whether its readings come from a log or a wire of its own."""
        return bool(self.path or self.port or self.endpoint)

    @property
    def is_constraint(self) -> bool:
        """A constraint has no readings, and no source."""
        return not (self.REQUIRED or self.OPTIONAL)

    def extras(self) -> tuple[Extra, ...]:
        """The states that it adds to the filter."""
        return ()

    def observe(self, reading: Reading, view: Prediction) -> Iterator[Observation]:
        """Each is tested and used by itself, and `view` does not change in between."""
        raise NotImplementedError

    def is_plausible(self, view: Prediction) -> bool:
        """While the heading is sought, False counts against the one that `view` has."""
        return True


_locate = lru_cache(maxsize=1)(locate)
"""A fix is wanted for its position and its velocity, and by each of several filters."""


def within(spans: Spans, time_s: float) -> bool:
    return bool(spans) and any(start_s <= time_s < end_s for start_s, end_s in spans)


def angle_residual(measured_deg: float, predicted_rad: float) -> float:
    """Measured less predicted, in radians, the short way round."""
    return math.remainder(math.radians(measured_deg) - predicted_rad, math.tau)


def observe_position(reading: Reading, view: Prediction, sd_ned: Floats) -> Observation:
    """Without a height, only the level part."""
    axes = 3 if "height_m" in reading else 2
    fix, to_ned = _locate(
        reading["lat_deg"], reading["lon_deg"], reading.get("height_m", view.height_m)
    )
    residual = to_ned.dot(fix - view.position)
    if abs(residual[2]) > 1e6:  # the far side of the Earth is straight down, but no match
        residual[:2] = abs(residual[2])
    return Observation(
        "position", residual[:axes], to_ned[:axes].dot(view.position_by_state), sd_ned[:axes]
    )


def observe_velocity(
    reading: Reading,
    view: Prediction,
    sd_mps: Floats | float,
    lag_s: tuple[float, Floats] | None = None,
) -> Iterator[Observation]:
    """Whichever components the reading has, on the local axes of its own position."""
    if axes := [axis for axis, name in enumerate(VELOCITY_FIELDS) if name in reading]:
        velocity, by_state = view.velocity, view.velocity_by_state
        if lag_s:
            velocity = velocity - lag_s[0] * view.acceleration
            by_state = by_state - view.acceleration[:, None].dot(lag_s[1][None])
        to_ned = _locate(reading["lat_deg"], reading["lon_deg"], reading.get("height_m", 0))[1]
        if len(axes) < 3:
            to_ned, sd_mps = to_ned[axes], np.broadcast_to(sd_mps, 3)[axes]
        measured = np.array([reading[VELOCITY_FIELDS[axis]] for axis in axes])
        yield Observation("velocity", measured - to_ned.dot(velocity), to_ned.dot(by_state), sd_mps)
