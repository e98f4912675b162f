"""Writing a recording, from the journal's thread."""

import contextlib
import json
import platform
import time
import zlib
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgpack
from mcap.writer import Writer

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
)
from flightsw.recording.index import SpooledIndex
from flightsw.recording.journal import Record
from flightsw.recording.pending import PendingInputs

_CHUNK_BYTES = 1 << 18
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
        with explaining(f"cannot write {path}"):
            self._file = path.open("wb")
        self._writer = Writer(self._file, chunk_size=_CHUNK_BYTES)
        self._index = SpooledIndex(self._writer)
        with explaining(f"cannot write {path}"), self._closing_on_failure():
            self._writer.start(library=f"flightsw {head.versions['flightsw']}")
            self._writer.add_metadata(HEAD, head.to_metadata())
            every = (*topics, imu_topic(head.setup), COMMAND)
            self._channels = {topic.name: self._register(topic) for topic in every}
            self._writer.flush()

    def write(self, records: Sequence[Record]) -> None:
        inputs = self._inputs.take()
        with self._closing_on_failure():
            if records:
                self._write_samples(max(record.time_ns for record in records))
            for record in inputs:
                self._write_input(record)
            for record in records:
                if self._is_paced and record.topic in _OUTPUT_NAMES:
                    known, before = record.usage
                    usage = {
                        "time_s": record.time_ns / 10**9,
                        "known": known,
                        "known_before": before,
                    }
                    self._write_input(Record(USAGE.name, record.time_ns, msgpack.packb(usage)))
                self._write(record)
            if time.monotonic() - self._flushed_s > _FLUSH_S:
                self._flushed_s = time.monotonic()
                self._writer.flush()

    def close(self) -> None:
        self.write([])
        summary = self._inputs.summary
        with self._closing_on_failure():
            self._write_samples(self._start_ns + round(summary.get("duration_s", 0) * 1e9))
            self._writer.flush()
            tail = {"summary": json.dumps(summary), "inputs_crc32": str(self._checksum)}
            self._writer.add_metadata(TAIL, tail)
            self._writer.finish()
            self._file.close()
            self._index.close()

    def _write_samples(self, until_ns: int) -> None:
        for stamp_ns, row in self._inputs.samples.take_until(until_ns):
            fields = {"time_s": stamp_ns / 10**9}
            fields.update(zip(self._imu_fields, row, strict=True), time_ns=stamp_ns)
            self._write_input(Record(IMU, stamp_ns, msgpack.packb(fields)))

    def _write_input(self, record: Record) -> None:
        self._checksum = zlib.crc32(record.payload, self._checksum)
        self._write(record)

    def _write(self, record: Record) -> None:
        log_ns = max(record.time_ns - min(self._start_ns, 0), 0)  # MCAP's times have no sign
        if record.topic not in self._channels:
            self._channels[record.topic] = self._register(self._occasional[record.topic])
        sent_ns = log_ns + max(record.late_ns, 0)
        self._writer.add_message(self._channels[record.topic], log_ns, record.payload, sent_ns)

    def _register(self, topic: Topic) -> int:
        text = json.dumps(json_schema(topic)).encode()
        schema = self._writer.register_schema(topic.name, "jsonschema", text)
        return self._writer.register_channel(topic.name, "msgpack", schema)

    @contextlib.contextmanager
    def _closing_on_failure(self) -> Any:
        try:
            yield
        except Exception:
            self._inputs.close()
            with contextlib.suppress(Exception):
                self._writer.flush()  # what is sound so far stays readable
            for file in (self._file, self._index):
                with contextlib.suppress(OSError):
                    file.close()
            raise
