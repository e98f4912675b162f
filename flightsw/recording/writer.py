"""Writing a recording, from the journal's thread."""

import contextlib
import json
import platform
import threading
import time
import zlib
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import msgpack
from mcap.writer import Writer

from flightsw.bus.messages import OUTPUTS, Topic
from flightsw.bus.schema import json_schema
from flightsw.errors import InputError
from flightsw.recording.format import (
    COMMAND,
    CORRECTION,
    HEAD,
    IMU,
    READINGS,
    TAIL,
    TRUTH,
    USAGE,
    Head,
    imu_fields,
    imu_topic,
)
from flightsw.recording.index import SpooledIndex
from flightsw.recording.samples import SampleQueue
from flightsw.runtime.journal import Record

_CHUNK_BYTES = 1 << 18
_FLUSH_S = 0.4
_OCCASIONAL = {topic.name: topic for topic in (USAGE, CORRECTION, TRUTH, *READINGS.values())}
_OUTPUT_NAMES = frozenset(topic.name for topic in OUTPUTS)


def versions() -> dict[str, str]:
    own = {name: version(name) for name in ("flightsw", "numpy", "pyzmq", "mcap")}
    return {**own, "python": platform.python_version(), "platform": platform.platform()}


def create(path: Path, *, overwrite: bool) -> BinaryIO:
    try:
        return path.open("wb" if overwrite else "xb")
    except FileExistsError:
        raise InputError(f"{path} exists. Choose another name, or pass --overwrite") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


class Recorder:
    """A sink for every topic. An input goes into the file before any output that needs it."""

    def __init__(
        self,
        path: Path,
        head: Head,
        topics: Iterable[Topic],
        samples: SampleQueue,
        *,
        overwrite: bool,
        is_paced: bool,
    ) -> None:
        self.name = str(path)
        self.lock = threading.RLock()
        self.summary: Mapping[str, Any] = {}
        """Written at the end, if set by then."""
        self._start_ns = head.setup.timing.start_ns
        self._imu_fields = imu_fields(head.setup)
        self._samples, self._is_paced = samples, is_paced
        self._inputs: list[Record] = []
        self._checksum = 0
        self._flushed_s = 0.0
        self._has_failed = False
        self._file = create(path, overwrite=overwrite)
        self._writer = Writer(self._file, chunk_size=_CHUNK_BYTES)
        self._index = SpooledIndex(self._writer)
        try:
            with self._closing_on_failure():
                self._writer.start(library=f"flightsw {head.versions['flightsw']}")
                self._writer.add_metadata(HEAD, head.to_metadata())
                every = (*topics, imu_topic(head.setup), COMMAND)
                self._channels = {topic.name: self._register(topic) for topic in every}
                self._writer.flush()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def add_command(
        self, time_ns: int, command: str, arguments: Mapping[str, Any], after: int
    ) -> None:
        fields = {"command": command, "arguments": json.dumps(arguments), "after": after}
        self.add_input(COMMAND.name, time_ns, fields)

    def add_input(self, topic: str, time_ns: int, fields: Mapping[str, Any]) -> None:
        payload = msgpack.packb({"time_s": time_ns / 10**9, **fields})
        with self.lock:
            if not self._has_failed:
                self._inputs.append(Record(topic, time_ns, payload))

    def wants(self, topic: str) -> bool:
        return True

    def write(self, records: Sequence[Record]) -> None:
        with self.lock:
            inputs, self._inputs = self._inputs, []
        with self._closing_on_failure():
            if records:
                self._write_samples(max(record.time_ns for record in records))
            for record in inputs:
                self._write_input(record)
            for record in records:
                if self._is_paced and record.topic in _OUTPUT_NAMES:
                    usage = zip(
                        (f.name for f in USAGE.fields),
                        (record.time_ns / 10**9, *record.usage),
                        strict=True,
                    )
                    self._write_input(
                        Record(USAGE.name, record.time_ns, msgpack.packb(dict(usage)))
                    )
                self._write(record)
            if time.monotonic() - self._flushed_s > _FLUSH_S:
                self._flushed_s = time.monotonic()
                self._writer.flush()

    def close(self) -> None:
        self.write([])
        with self._closing_on_failure():
            self._write_samples(self._start_ns + round(self.summary.get("duration_s", 0) * 1e9))
            self._writer.flush()
            tail = {"summary": json.dumps(self.summary), "inputs_crc32": str(self._checksum)}
            self._writer.add_metadata(TAIL, tail)
            self._writer.finish()
            self._file.close()
            self._index.close()

    def _write_samples(self, until_ns: int) -> None:
        for stamp_ns, row in self._samples.take_until(until_ns):
            fields = {"time_s": stamp_ns / 10**9}
            fields.update(zip(self._imu_fields, row, strict=True), time_ns=stamp_ns)
            self._write_input(Record(IMU, stamp_ns, msgpack.packb(fields)))

    def _write_input(self, record: Record) -> None:
        self._checksum = zlib.crc32(record.payload, self._checksum)
        self._write(record)

    def _write(self, record: Record) -> None:
        log_ns = max(record.time_ns - min(self._start_ns, 0), 0)  # MCAP's times have no sign
        if record.topic not in self._channels:
            self._channels[record.topic] = self._register(_OCCASIONAL[record.topic])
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
        except OSError:
            self._has_failed = True
            self._samples.close()
            for file in (self._file, self._index):
                with contextlib.suppress(OSError):
                    file.close()
            raise
