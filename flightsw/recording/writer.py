"""Writing a recording, from the journal's thread."""

import contextlib
import json
import platform
import time
import zlib
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np

from flightsw.bus.messages import OUTPUTS, Topic
from flightsw.bus.schema import json_schema
from flightsw.errors import explaining
from flightsw.recording.format import (
    COMMAND,
    HEAD,
    IMU,
    OCCASIONAL,
    TAIL,
    USAGE,
    Head,
    imu_fields,
    imu_topic,
    seconds,
)
from flightsw.recording.mcap_writer import McapWriter
from flightsw.recording.messages import Messages
from flightsw.recording.pending import PendingInputs

_SLICE = 1024
"""Samples and outputs take turns, so that a file that is cut has both."""
_FLUSH_S = 0.4
_OUTPUT_NAMES = frozenset(topic.name for topic in OUTPUTS)


def versions() -> dict[str, str]:
    own = {name: version(name) for name in ("flightsw", "numpy", "pyzmq", "mcap")}
    return {**own, "python": platform.python_version(), "platform": platform.platform()}


class Recorder:
    """A sink for every topic. An input goes into the file before any output that needs it."""

    def __init__(
        self,
        path: Path,
        head: Head,
        topics: Iterable[Topic],
        readings: Iterable[Topic],
        inputs: PendingInputs,
        *,
        is_paced: bool,
    ) -> None:
        self.name = str(path)
        self._start_ns = head.setup.timing.start_ns
        self._imu_fields = imu_fields(head.setup)
        self._inputs, self._is_paced = inputs, is_paced
        self._occasional = {topic.name: topic for topic in (*OCCASIONAL, *readings)}
        self._checksum = 0
        self._flushed_s = 0.0
        self._input_topics = {IMU, COMMAND.name, *self._occasional}
        with explaining(f"cannot write {path}"):
            library = f"flightsw {head.versions['flightsw']}"
            self._writer = McapWriter(path, "", library, self._start_ns)
            with self._closing_on_failure():
                self._writer.add_metadata(HEAD, head.to_metadata())
                for topic in (*topics, imu_topic(head.setup), COMMAND):
                    self._register(topic)
                self._writer.flush()

    def write(self, messages: Messages) -> None:
        inputs = Messages.from_records(self._inputs.take())
        with self._closing_on_failure():
            self._write(inputs)
            for some in (messages[at : at + _SLICE] for at in range(0, len(messages), _SLICE)):
                self._write_samples(int(some.time_ns.max()))
                self._write(_with_usage(some) if self._is_paced else some)
            if time.monotonic() - self._flushed_s > _FLUSH_S:
                self._flushed_s = time.monotonic()
                self._writer.flush()

    def close(self) -> None:
        self.write(Messages.from_records([]))
        summary = self._inputs.summary
        with self._closing_on_failure():
            self._write_samples(self._start_ns + round(summary.get("duration_s", 0) * 1e9))
            tail = {"summary": json.dumps(summary), "inputs_crc32": str(self._checksum)}
            self._writer.add_metadata(TAIL, tail)
            self._writer.finish()

    def _write_samples(self, until_ns: int) -> None:
        if batches := list(self._inputs.samples.take_until(until_ns)):
            time_ns, values = map(np.concatenate, zip(*batches, strict=True))
            columns = dict(zip(self._imu_fields, values.T, strict=True))
            columns = {"time_s": seconds(time_ns), **columns, "time_ns": time_ns}
            self._write(Messages.from_columns(IMU, time_ns, columns))

    def _write(self, messages: Messages) -> None:
        if inputs := messages.of(*self._input_topics):
            self._checksum = zlib.crc32(inputs.payloads(), self._checksum)
            for name in inputs.topics.values():
                if name not in self._writer.channels and inputs.among(name).any():
                    self._register(self._occasional[name])
        self._writer.add(messages)

    def _register(self, topic: Topic) -> None:
        schema = topic.name, "jsonschema", json.dumps(json_schema(topic)).encode()
        self._writer.add_channel(topic.name, "msgpack", schema)

    @contextlib.contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._inputs.close()
            self._writer.abandon()
            raise


def _with_usage(messages: Messages) -> Messages:
    """Before each output, how many samples had come when it was made."""
    places = np.flatnonzero(messages.among(*_OUTPUT_NAMES))
    outputs = messages.entries[places]
    columns = {name: outputs[name] for name in ("known", "known_before")}
    columns = {"time_s": seconds(outputs["time_ns"]), **columns}
    both = Messages.joined(
        [Messages.from_columns(USAGE.name, outputs["time_ns"], columns), messages]
    )
    return both[np.argsort([*places, *range(len(messages))], kind="stable")]
