"""An MCAP file of JSON messages: every topic, and a fix and a pose in Foxglove's own schemas."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from flightsw.exports.frames import BODY, WORLD, LocalMap, fixes, position_covariance
from flightsw.recording.mcap_writer import McapWriter
from flightsw.recording.messages import Messages, Record
from flightsw.recording.reader import Recording
from flightsw.state import POSITION_FIELDS

_UNKNOWN, _DIAGONAL = 0, 2


def _object(**properties: Any) -> dict[str, Any]:
    named = {
        key: {"type": each} if isinstance(each, str) else each for key, each in properties.items()
    }
    return {"type": "object", "properties": named}


_STAMP = _object(sec="integer", nsec="integer")
_VECTOR, _QUATERNION = (_object(**dict.fromkeys(axes, "number")) for axes in ("xyz", "xyzw"))
_SCHEMAS = {
    "/fix": (
        "foxglove.LocationFix",
        _object(
            timestamp=_STAMP,
            frame_id="string",
            **dict.fromkeys(("latitude", "longitude", "altitude"), "number"),
            position_covariance={"type": "array", "items": {"type": "number"}},
            position_covariance_type="integer",
        ),
    ),
    "/pose": (
        "foxglove.PoseInFrame",
        _object(
            timestamp=_STAMP,
            frame_id="string",
            pose=_object(position=_VECTOR, orientation=_QUATERNION),
        ),
    ),
}


class FoxgloveFile:
    def __init__(self, recording: Recording, path: Path) -> None:
        self._recording, self._map = recording, LocalMap(recording)
        self._shift_ns = min(recording.head.setup.timing.start_ns, 0)
        self._writer = McapWriter(path, "", "flightsw", self._shift_ns)
        self._encode = msgspec.json.Encoder(enc_hook=repr).encode

    def write(self, messages: Messages) -> None:
        fields = self._recording.fields
        records = [Record(r.topic, r.time_ns, self._encode(fields(r))) for r in messages]
        for topic, time_ns, rest in self._for_viewers(messages):
            stamp = dict(zip(("sec", "nsec"), divmod(time_ns, 10**9), strict=True))
            payload = self._encode({"timestamp": stamp, **rest})
            records.append(Record(topic, time_ns + self._shift_ns, payload))
        converted = Messages.from_records(records)
        for topic in (
            name for name in converted.topics.values() if name not in self._writer.channels
        ):
            name, schema = _SCHEMAS.get(topic, (topic, None))
            text = json.dumps(schema).encode() if schema else self._recording.schemas[topic]
            self._writer.add_channel(topic, "json", (name, "jsonschema", text))
        self._writer.add(converted[np.argsort(converted.time_ns, kind="stable")])

    def close(self) -> None:
        self._writer.finish()

    def _for_viewers(self, messages: Messages) -> Iterator[tuple[str, int, dict[str, Any]]]:
        times_ns, rows = fixes(self._recording, messages)
        columns = times_ns, *(rows[name] for name in POSITION_FIELDS), position_covariance(rows)
        for time_ns, *place, covariance in zip(*(c.tolist() for c in columns), strict=True):
            fix = dict(zip(("latitude", "longitude", "altitude"), place, strict=True))
            kind = _DIAGONAL if any(covariance) else _UNKNOWN
            known = {"position_covariance": covariance, "position_covariance_type": kind}
            yield "/fix", time_ns, {"frame_id": BODY, **fix, **known}
        if poses := self._map.poses(messages):
            columns = poses.time_ns, poses.position_m.T, poses.orientation.T
            for time_ns, position, turn in zip(*(c.tolist() for c in columns), strict=True):
                pose = {
                    "position": dict(zip("xyz", position, strict=True)),
                    "orientation": dict(zip("xyzw", turn, strict=True)),
                }
                yield "/pose", time_ns, {"frame_id": WORLD, "pose": pose}
