"""A ROS bag's Imu, NavSatFix, MagneticField and stamped velocities, at their headers' times."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from flightsw.errors import InputError, extra
from flightsw.inputs.logs.records import IMU, UTC_S, VELOCITY, Format, Record, Records
from flightsw.inputs.logs.ros1 import messages as ros1_messages
from flightsw.protocols.fix import per_axis
from flightsw.state import RATE_FIELDS

_UT_PER_T = 1e6


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _rates(message: Any) -> Mapping[str, float]:
    values = *_xyz(message.angular_velocity), *_xyz(message.linear_acceleration)
    return dict(zip(RATE_FIELDS, values, strict=True))


def _fix(message: Any) -> Mapping[str, float]:
    if message.status.status < 0:
        return {}
    fix = {"lat_deg": message.latitude, "lon_deg": message.longitude, "height_m": message.altitude}
    if message.position_covariance_type:
        east, north, up = (math.sqrt(abs(v)) for v in message.position_covariance[::4].tolist())
        fix |= {"position_sd_m": per_axis(east, north), "height_sd_m": per_axis(up)}
    return fix | {UTC_S: message.header.stamp.sec}


def _field(message: Any) -> Mapping[str, float]:
    tesla = _xyz(message.magnetic_field)
    return {f"mag_{axis}_ut": t * _UT_PER_T for axis, t in zip("xyz", tesla, strict=True)}


def _velocity(vector: Any) -> Mapping[str, float]:
    """From east, north and up. A driver that knows no climb leaves it 0."""
    return {"vn_mps": vector.y, "ve_mps": vector.x} | ({"vd_mps": -vector.z} if vector.z else {})


_TYPES: dict[str, tuple[str, Callable[[Any], Mapping[str, float]]]] = {
    "sensor_msgs/msg/Imu": (IMU, _rates),
    "sensor_msgs/msg/NavSatFix": ("gnss", _fix),
    "sensor_msgs/msg/MagneticField": ("magnetometer", _field),
    "geometry_msgs/msg/TwistStamped": (VELOCITY, lambda m: _velocity(m.twist.linear)),
    "geometry_msgs/msg/TwistWithCovarianceStamped": (
        VELOCITY,
        lambda m: _velocity(m.twist.twist.linear),
    ),
    "geometry_msgs/msg/Vector3Stamped": (VELOCITY, lambda m: _velocity(m.vector)),
}


def _records(path: Path, *, is_ros1: bool) -> Records:
    types = extra("rosbags.typesys", "ros")
    store = types.get_typestore(types.Stores.ROS1_NOETIC if is_ros1 else types.Stores.ROS2_HUMBLE)
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    for item in ros1_messages(path, _TYPES.keys()) if is_ros1 else _ros2_messages(path):
        if isinstance(item, str):
            yield item
            continue
        topic, name, data = item
        kind, read = _TYPES[name]
        try:
            message = decode(data, name)
        except Exception:  # rosbags raises whatever the bytes happen to cause
            yield f"damaged messages of {topic} left out"
            continue
        time_ns = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        if not (values := read(message)):
            yield f"messages of {topic} left out for having no satellite fix"
        else:
            yield Record(kind, topic, time_ns, values)


def _ros2_messages(path: Path) -> Iterator[tuple[str, str, bytes]]:
    rosbag2 = extra("rosbags.rosbag2", "ros")
    try:
        with rosbag2.Reader(path.parent if path.name == "metadata.yaml" else path) as bag:
            if wanted := [c for c in bag.connections if c.msgtype in _TYPES]:
                for connection, _, data in bag.messages(wanted):
                    yield connection.topic, connection.msgtype, data
    except Exception as error:
        raise InputError(f"{path}: the bag is damaged ({error}). Try `ros2 bag reindex`") from None


ROS1, ROS2 = (
    Format(
        f"ROS {generation} bag",
        partial(_records, is_ros1=generation == 1),
        knows_axes=False,
        has_namesakes=True,
        remedy="Of a bag, sensor_msgs' Imu, NavSatFix and MagneticField are read",
    )
    for generation in (1, 2)
)
