"""A PX4 ULog's IMU and aids, in time since the autopilot started."""

import math
from collections.abc import Mapping
from pathlib import Path

from flightsw.inputs.logs.records import IMU, UTC_S, Format, Record, Records
from flightsw.inputs.logs.ulog_messages import messages
from flightsw.protocols.fix import HEIGHT_MSL
from flightsw.state import RATE_FIELDS, VELOCITY_FIELDS

_Message = Mapping[str, float]
_CHANNELS = [f"{name}[{axis}]" for name in ("gyro_rad", "accelerometer_m_s2") for axis in range(3)]
_GNSS_FIELDS: dict[str, dict[str, float]] = {
    "lat_deg": {"latitude_deg": 1, "latitude": 1, "lat": 1e7},
    "lon_deg": {"longitude_deg": 1, "longitude": 1, "lon": 1e7},
    "height_m": {"altitude_ellipsoid_m": 1, "altitude_ellipsoid": 1, "alt_ellipsoid": 1e3},
    HEIGHT_MSL: {"altitude_msl_m": 1, "altitude_msl": 1, "alt": 1e3},
    "vn_mps": {"vel_n_m_s": 1, "vel_north": 1},
    "ve_mps": {"vel_e_m_s": 1, "vel_east": 1},
    "vd_mps": {"vel_d_m_s": 1, "vel_down": 1},
    "position_sd_m": {"eph": 1},
    "height_sd_m": {"epv": 1},
    "velocity_sd_mps": {"s_variance_m_s": 1, "speed_accuracy": 1},  # both are deviations
    UTC_S: {"time_utc_usec": 1e6},
}
"""Each field's names in PX4's releases, and their counts to our unit."""
_MEASURED_FIXES = range(3, 7)
"""From three dimensions to fixed RTK. An 8 is extrapolated."""
_NO_TIME = 0x7FFFFFFF
_UT_PER_GAUSS = 100


def _records(path: Path) -> Records:
    for message in messages(path, _TOPICS.keys()):
        if isinstance(message, str):
            yield message
            continue
        topic, instance, fields = message
        kind, read = _TOPICS[topic]
        origin = f"{topic} {instance}" if instance else topic
        try:
            time_us = fields.get("timestamp_sample") or fields["timestamp"]
            time_ns, found = int(time_us) * 1000, read(fields)
        except (KeyError, ValueError, OverflowError):
            yield f"{topic} messages left out for lacking a field"
            continue
        if kind == IMU:
            yield _sample(Record(kind, origin, time_ns, found), fields)
        elif found:
            yield Record(kind, origin, time_ns, found)
        elif kind == "gnss":
            yield f"{origin} messages left out for having no satellite fix"


def _sample(record: Record, message: _Message) -> Record:
    if message.get("accelerometer_timestamp_relative") == _NO_TIME:
        return record._replace(values={}, remark="its accelerometers are marked as invalid")
    if message.get("accelerometer_clipping") or message.get("gyro_clipping"):
        return record._replace(remark="clipped")
    return record


def _rates(message: _Message) -> _Message:
    return dict(zip(RATE_FIELDS, map(message.__getitem__, _CHANNELS), strict=True))


def _fix(message: _Message) -> _Message:
    message = {name.removeprefix("receiver."): value for name, value in message.items()}
    if message["fix_type"] not in _MEASURED_FIXES:
        return {}
    fix = {
        field: message[name] / counts
        for field, names in _GNSS_FIELDS.items()
        for name, counts in names.items()
        if name in message and (message[name] > 0 or "_sd_" not in field)
    }
    if HEIGHT_MSL in fix:  # some drivers leave the other at 0
        fix.pop(HEIGHT_MSL if 0 < abs(fix.get("height_m", 0)) < math.inf else "height_m", None)
    has_velocity = message.get("vel_ned_valid", 1)
    return {name: x for name, x in fix.items() if has_velocity or name not in VELOCITY_FIELDS}


def _field(message: _Message) -> _Message:
    gauss = (message[f"magnetometer_ga[{axis}]"] for axis in range(3))
    return {f"mag_{axis}_ut": g * _UT_PER_GAUSS for axis, g in zip("xyz", gauss, strict=True)}


def _airspeed(message: _Message) -> _Message:
    """With no sensor selected, PX4 makes one up from the ground speed."""
    is_sensed = message.get("selected_airspeed_index", message.get("airspeed_source", 1)) in (
        1,
        2,
        3,
    )
    return {"tas_mps": message["true_airspeed_m_s"]} if is_sensed else {}


_TOPICS = {
    "sensor_combined": (IMU, _rates),
    **dict.fromkeys(
        ("vehicle_gps_position", "vehicle_gnss", "sensor_gps", "sensor_gnss"), ("gnss", _fix)
    ),
    "vehicle_air_data": ("baro", lambda message: {"altitude_m": message["baro_alt_meter"]}),
    "vehicle_magnetometer": ("magnetometer", _field),
    **dict.fromkeys(("airspeed", "airspeed_validated"), ("airspeed", _airspeed)),
}
ULOG = Format(
    "PX4 ULog",
    _records,
    prefers="vehicle_",
    remedy="PX4's default profile logs sensor_combined and the aids",
)
