"""An MCAP file of ROS 2's standard messages, in little-endian CDR."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.bus.messages import CONTROL
from flightsw.errors import InputError
from flightsw.exports.frames import (
    BODY,
    TO_FLU,
    WORLD,
    LocalMap,
    fixes,
    position_covariance,
    valid_rows,
)
from flightsw.exports.tracks import Columns
from flightsw.recording.mcap_writer import McapWriter
from flightsw.recording.messages import Messages
from flightsw.recording.reader import Recording
from flightsw.state import POSITION_FIELDS, RATE_FIELDS, Floats, Ints

_XYZ = "float64 x;float64 y;float64 z"
_DEFINITIONS = {
    "sensor_msgs/Imu": "std_msgs/Header header;"
    "geometry_msgs/Quaternion orientation;float64[9] orientation_covariance;"
    "geometry_msgs/Vector3 angular_velocity;float64[9] angular_velocity_covariance;"
    "geometry_msgs/Vector3 linear_acceleration;float64[9] linear_acceleration_covariance",
    "sensor_msgs/NavSatFix": "std_msgs/Header header;sensor_msgs/NavSatStatus status;"
    "float64 latitude;float64 longitude;float64 altitude;"
    "float64[9] position_covariance;uint8 position_covariance_type",
    "nav_msgs/Odometry": "std_msgs/Header header;string child_frame_id;"
    "geometry_msgs/PoseWithCovariance pose;geometry_msgs/TwistWithCovariance twist",
    "std_msgs/Header": "builtin_interfaces/Time stamp;string frame_id",
    "builtin_interfaces/Time": "int32 sec;uint32 nanosec",
    "sensor_msgs/NavSatStatus": "int8 status;uint16 service",
    "geometry_msgs/PoseWithCovariance": "geometry_msgs/Pose pose;float64[36] covariance",
    "geometry_msgs/TwistWithCovariance": "geometry_msgs/Twist twist;float64[36] covariance",
    "geometry_msgs/Pose": "geometry_msgs/Point position;geometry_msgs/Quaternion orientation",
    "geometry_msgs/Twist": "geometry_msgs/Vector3 linear;geometry_msgs/Vector3 angular",
    "geometry_msgs/Point": _XYZ,
    "geometry_msgs/Vector3": _XYZ,
    "geometry_msgs/Quaternion": f"{_XYZ};float64 w",
}
_TOPICS = {"/imu": "sensor_msgs/Imu", "/fix": "sensor_msgs/NavSatFix", "/odom": "nav_msgs/Odometry"}
_POSE_DEVIATIONS = ("e_m", "n_m", "d_m", "tilt_e_deg", "tilt_n_deg", "heading_deg")
_NO_ORIENTATION = [0, 0, 0, 1, -1, *[0] * 8]
_DIAGONAL = 2
_Part = tuple[str, Any]


class RosFile:
    def __init__(self, recording: Recording, path: Path) -> None:
        self._recording, self._map = recording, LocalMap(recording)
        self._writer = McapWriter(path, "ros2", "flightsw", 0)
        self._rates, self._deviations = _Held(3), _Held(6)
        for topic, kind in _TOPICS.items():
            schema = kind.replace("/", "/msg/"), "ros2msg", _definition(kind).encode()
            self._writer.add_channel(topic, "cdr", schema)

    def write(self, messages: Messages) -> None:
        joined = Messages.joined(list(self._converted(messages)))
        self._writer.add(joined[np.argsort(joined.time_ns, kind="stable")])

    def close(self) -> None:
        self._writer.finish()

    def _converted(self, block: Messages) -> Iterator[Messages]:
        time_ns, rows = valid_rows(self._recording, block, CONTROL.name, RATE_FIELDS)
        rate, force = (TO_FLU * [rows[name] for name in RATE_FIELDS[at : at + 3]] for at in (0, 3))
        self._rates.add(time_ns, rate)
        sensed = _doubles(rate), ("9<f8", 0), _doubles(force), ("9<f8", 0)
        yield _messages("/imu", time_ns, BODY, ("13<f8", _NO_ORIENTATION), *sensed)

        time_ns, rows = fixes(self._recording, block)
        self._deviations.add(time_ns, _pose_deviations(rows))
        covariance, status = position_covariance(rows), (("i1", 0), ("<u2", 0))
        known = _doubles(covariance.T), ("u1", _DIAGONAL * covariance.any(axis=1))
        place = _doubles(np.array([rows[name] for name in POSITION_FIELDS]))
        yield _messages("/fix", time_ns, BODY, *status, place, *known)

        if poses := self._map.poses(block):
            variances = self._deviations.at(poses.time_ns).T ** 2
            spread = (variances[:, :, None] * np.eye(6)).reshape(-1, 36).T
            pose = poses.position_m, poses.orientation, spread
            numbers = np.vstack([*pose, poses.velocity_body, self._rates.at(poses.time_ns)])
            parts = *_string(BODY), _doubles(numbers), ("36<f8", 0)
            yield _messages("/odom", poses.time_ns, WORLD, *parts)


class _Held:
    """Another topic's newest values at each time; zeros before its first."""

    def __init__(self, count: int) -> None:
        self._time_ns, self._values = np.array([-1]), np.zeros((count, 1))

    def add(self, time_ns: Ints, values: Floats) -> None:
        self._time_ns = np.append(self._time_ns[-1:], time_ns)
        self._values = np.hstack([self._values[:, -1:], values])

    def at(self, time_ns: Ints) -> Floats:
        return self._values[:, np.maximum(np.searchsorted(self._time_ns, time_ns, "right") - 1, 0)]


def _pose_deviations(rows: Columns) -> Floats:
    sds = np.array([rows[f"sd_{name}"] for name in _POSE_DEVIATIONS])
    return np.vstack([sds[:3], np.radians(sds[3:])])


def _doubles(components: Floats) -> _Part:
    return f"{len(components)}<f8", components.T


def _string(text: str) -> list[_Part]:
    return [("<u4", len(text) + 1), (f"S{len(text) + 1}", text.encode())]


def _messages(topic: str, time_ns: Ints, frame: str, *fields: _Part) -> Messages:
    """Each number is aligned to its own size, counting from after the first four bytes."""
    seconds, rest_ns = np.divmod(time_ns, 10**9)
    if seconds.max(initial=0) >= 2**31:
        raise InputError("its times go past 2³¹ s, which a ROS stamp cannot hold")
    parts: list[_Part] = [("4u1", (0, 1, 0, 0))]
    size = 0
    for kind, value in (("<i4", seconds), ("<u4", rest_ns), *_string(frame), *fields):
        gap = -size % np.dtype(kind).base.alignment
        parts += [("u1", 0)] * gap + [(kind, value)]
        size += gap + np.dtype(kind).itemsize
    rows = np.empty(len(time_ns), [(f"f{n}", kind) for n, (kind, _) in enumerate(parts)])
    for n, (_, value) in enumerate(parts):
        rows[f"f{n}"] = value
    return Messages.from_rows(topic, time_ns, rows)


def _definition(kind: str) -> str:
    """With those of the types inside it."""
    kinds = [kind]
    for each in kinds:
        inside = (line.split()[0] for line in _DEFINITIONS[each].split(";"))
        kinds += [name for name in dict.fromkeys(inside) if "/" in name and name not in kinds]
    texts = [_DEFINITIONS[each].replace(";", "\n") for each in kinds]
    heads = ["", *(f"{'=' * 80}\nMSG: {each}\n" for each in kinds[1:])]
    return "".join(f"{head}{text}\n" for head, text in zip(heads, texts, strict=True))
