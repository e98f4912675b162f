"""A PX4 ULog's IMU samples, GNSS fixes and barometer, in time since the autopilot started."""

import contextlib
import io
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsw.errors import InputError, extra
from flightsw.inputs.axes import turned
from flightsw.source import Batch, Readings
from flightsw.state import MAX_TIME_S, Floats, Ints

_Topic = Mapping[str, NDArray[Any]]

_IMU, _BARO, _GNSS = "sensor_combined", "vehicle_air_data", ("vehicle_gps_position", "sensor_gps")
_CHANNELS = [f"{name}[{axis}]" for name in ("gyro_rad", "accelerometer_m_s2") for axis in range(3)]
_GNSS_FIELDS: dict[str, dict[str, float]] = {
    "lat_deg": {"latitude_deg": 1, "lat": 1e7},
    "lon_deg": {"longitude_deg": 1, "lon": 1e7},
    "height_m": {"altitude_ellipsoid_m": 1, "alt_ellipsoid": 1e3},
    "vn_mps": {"vel_n_m_s": 1},
    "ve_mps": {"vel_e_m_s": 1},
    "vd_mps": {"vel_d_m_s": 1},
    "position_sd_m": {"eph": 1},
    "height_sd_m": {"epv": 1},
    "velocity_sd_mps": {"s_variance_m_s": 1},  # a deviation, despite its name
}
"""Each field's names in PX4's releases, and their counts to our unit."""
_FIX_3D = 3
_AT_A_TIME = 4096
_MOST_REPEATS = 4


@dataclass(frozen=True)
class Ulog:
    path: Path
    imu: _Topic | None
    aids: Mapping[str, Readings]

    def batches(self, to_body: Floats, shift_ns: int, *, skip: bool) -> Iterator[Batch]:
        """Mean rates, each batch with the readings up to its last sample."""
        if not (self.imu and set(_CHANNELS) <= set(self.imu)):
            raise InputError(f"{self.path}: it has no {_IMU} topic. Log with PX4's default profile")
        time_ns = _time_ns(self.imu)
        values = np.column_stack([_floats(self.imu[name]) for name in _CHANNELS])
        is_sound = np.isfinite(values).all(axis=1) & (time_ns >= 0)
        if not (is_sound.all() or (skip and is_sound.any())):
            raise InputError(
                f"{self.path}: sample {np.argmin(is_sound) + 1} of {_IMU} is damaged. "
                'Set bad_rows = "skip"'
            )
        values = turned(values[is_sound], to_body)
        return self._cut(time_ns[is_sound], values, shift_ns, int((~is_sound).sum()))

    def _cut(self, time_ns: Ints, values: Floats, shift_ns: int, skipped: int) -> Iterator[Batch]:
        after_ns = -1.0
        for first in range(0, len(time_ns), _AT_A_TIME):
            part = slice(first, first + _AT_A_TIME)
            until_ns = time_ns[part][-1] if part.stop < len(time_ns) else np.inf
            aids = {}
            for name, readings in self.aids.items():
                if (due := (readings.time_ns > after_ns) & (readings.time_ns <= until_ns)).any():
                    fields = {field: column[due] for field, column in readings.values.items()}
                    aids[name] = Readings(readings.time_ns[due] + shift_ns, fields)
            yield Batch(time_ns[part] + shift_ns, values[part], None, skipped, aids=aids)
            after_ns, skipped = until_ns, 0


class _Finite(io.BufferedReader):
    """pyulog can circle for ever at the end of a damaged file, stepping back more than it read."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._short_reads = Counter[tuple[int, int]]()

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        if size and len(data) < size:
            self._short_reads[size, len(data)] += 1
            if self._short_reads[size, len(data)] > _MOST_REPEATS:
                raise EOFError("it ends inside a message")
        return data


def read_ulog(path: Path, warn: Callable[[str], None]) -> Ulog:
    """Loads the topics that it needs, whole."""
    pyulog = extra("pyulog", "ulog")
    try:
        with _Finite(path) as file, contextlib.redirect_stdout(io.StringIO()):
            log = pyulog.ULog(file, [_IMU, _BARO, *_GNSS])
    except Exception as error:  # pyulog raises whatever a damaged file happens to cause
        raise InputError(f"{path}: the ULog is damaged ({error}). Copy it again") from None
    if log.file_corruption:
        warn(f"{path}: parts of the ULog are damaged, and left out")
    instances = sorted(log.data_list, key=lambda topic: -topic.multi_id)
    topics: dict[str, _Topic] = {t.name: t.data for t in instances if "timestamp" in t.data}
    aids = {
        "gnss": _gnss(next((topics[name] for name in _GNSS if name in topics), {})),
        "baro": _baro(topics.get(_BARO, {})),
    }
    return Ulog(path, topics.get(_IMU), {name: aid for name, aid in aids.items() if aid})


def _gnss(topic: _Topic) -> Readings | None:
    values = {
        field: _floats(topic[name]) / counts
        for field, names in _GNSS_FIELDS.items()
        for name, counts in names.items()
        if name in topic
    }
    position = [values.get(field, np.nan) for field in ("lat_deg", "lon_deg", "height_m")]
    for field, column in values.items():
        if field.endswith("_mps"):
            column[topic.get("vel_ned_valid", 1) == 0] = np.nan
        if "_sd_" in field:
            column[~(column > 0)] = np.nan
    has_fix = np.isfinite(sum(position)) & (topic.get("fix_type", 0) >= _FIX_3D)
    return _readings(topic, values, has_fix)


def _baro(topic: _Topic) -> Readings | None:
    altitude_m = _floats(topic.get("baro_alt_meter", np.empty(0)))
    return _readings(topic, {"altitude_m": altitude_m}, np.isfinite(altitude_m))


def _readings(topic: _Topic, values: Mapping[str, Floats], is_sound: Any) -> Readings | None:
    if not np.any(is_sound):
        return None
    time_ns = _time_ns(topic)
    rows = np.flatnonzero(is_sound & (time_ns >= 0))
    time_ns, firsts = np.unique(time_ns[rows], return_index=True)
    return Readings(time_ns, {field: column[rows[firsts]] for field, column in values.items()})


def _time_ns(topic: _Topic) -> Ints:
    """Negative where the stamp is out of range."""
    time_us = topic["timestamp"]
    return np.where(time_us < MAX_TIME_S * 1e6, time_us.astype(np.int64), -1) * 1000


def _floats(column: NDArray[Any]) -> Floats:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return column.astype(np.float64)
