"""Recomputing a recording's outputs from its inputs."""

import json
import struct
import zlib
from collections import Counter, deque
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.navigation.corrections import edit_of
from flightsw.navigation.pipeline import Output, Pipeline
from flightsw.recording.format import COMMAND, CORRECTION, IMU, USAGE, imu_fields
from flightsw.recording.journal import Record
from flightsw.recording.reader import Damaged, Recording
from flightsw.runtime.commands import FAILURE, Reset, SetPosition, edit_for, parse
from flightsw.state import MAX_TIME_S
from scheduler.executive import NEVER

MAX_WAITING = 500_000
"""Samples and changes that may be read with no output between them."""


class _Difference(Exception):
    pass


def verify(recording: str | Path) -> dict[str, Any]:
    """Recompute the four outputs, and compare them bit for bit with what was recorded.

    The result has `ok`, the first `difference` in words or None, the `messages` compared by topic,
    and whether the file is `complete`. Nothing is bound, and no code that the file names is run.
    """
    opened = Recording(Path(recording))
    recomputer, difference = _Recomputer(opened), None
    try:
        for record in opened:
            recomputer.take(record)
        recomputer.check_inputs()
        if not recomputer.compared:
            raise _Difference("the recording holds no output, so nothing was compared")
    except (_Difference, Damaged) as error:
        difference = str(error)
    return {
        "ok": difference is None,
        "difference": difference,
        "messages": dict(recomputer.compared),
        "complete": opened.tail is not None,
        "recorded_with": opened.head.versions,
    }


class _Recomputer:
    """The flight's own pipeline, with each task called as the recorded outputs ask for it."""

    def __init__(self, recording: Recording) -> None:
        self.compared: Counter[str] = Counter()
        self._recording = recording
        self._setup = recording.head.setup
        self._pipeline = Pipeline(self._setup)
        self._outputs = {
            t.name: Output(self._pipeline, t, recording.head.outputs)
            for t in recording.head.outputs.topics()
        }
        self._next_seq: Counter[str] = Counter()
        self._stamps: list[int] = []
        self._values: list[list[float]] = []
        self._edits: deque[Any] = deque()
        self._checksum = 0
        self._usage = (NEVER, NEVER)
        self._staged_ns = self._newest_ns = self._setup.timing.start_ns

    def take(self, record: Record) -> None:
        if record.topic in self._recording.head.input_topics:
            self._checksum = zlib.crc32(record.payload, self._checksum)
        elif record.topic not in self._outputs:
            return
        if len(self._stamps) + len(self._edits) >= MAX_WAITING:
            raise _Difference(f"over {MAX_WAITING} inputs come with no output to compare")
        fields = self._recording.fields(record)
        try:
            if record.topic == IMU:
                self._take_sample(fields)
            elif record.topic == COMMAND.name:
                self._take_command(fields)
            elif record.topic == CORRECTION.name:
                self._edits.append(edit_of(fields))
            elif record.topic == USAGE.name:
                self._usage = (int(fields["known"]), int(fields["known_before"]))
            elif record.topic in self._outputs:
                self._compare(record.topic, fields)
        except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
            place = f"{record.topic} at {record.time_ns / 1e9} s"
            raise _Difference(f"{place} is malformed: {error!r}") from None

    def check_inputs(self) -> None:
        """Some inputs change no output: the last few samples, or a pause."""
        tail = self._recording.tail
        if tail and tail.get("inputs_crc32") != str(self._checksum):
            raise _Difference("the outputs agree, but an input is not the one that was recorded")

    def _take_sample(self, fields: dict[str, Any]) -> None:
        time_ns = int(fields["time_ns"])
        if fields["time_s"] != time_ns / 10**9 or abs(time_ns) > MAX_TIME_S * 1e9:
            raise _Difference(f"imu: time_s {fields['time_s']} is not time_ns {time_ns}")
        self._stamps.append(time_ns)
        self._values.append([float(fields[name]) for name in imu_fields(self._setup)])

    def _take_command(self, fields: dict[str, Any]) -> None:
        if fields["command"] == FAILURE:
            self._edits.append(
                ffi.new("fsw_edit *", {"kind": lib.FSW_FAIL, "after": fields["after"]})
            )
            return
        arguments = parse(fields["command"], json.loads(fields["arguments"]))
        if isinstance(arguments, SetPosition | Reset):
            edit = edit_for(arguments, self._setup.initial)
            edit.after = fields["after"]
            self._edits.append(edit)

    def _compare(self, topic: str, recorded: dict[str, Any]) -> None:
        output, seq = self._outputs[topic], int(recorded["seq"])
        if seq < self._next_seq[topic]:
            raise _Difference(f"{topic} seq {seq} comes after seq {self._next_seq[topic] - 1}")
        known, known_before = self._usage
        # Increments count from the message before, sent or not.
        self._advance(output.time_ns(seq), known)
        if seq > self._next_seq[topic]:
            output.compute(seq - 1, known_before)
        self._next_seq[topic] = seq + 1
        computed = msgpack.unpackb(output.compute(seq, known, recorded["release_ns"]))
        # A later version may compute more fields than were recorded.
        for name, value in recorded.items():
            if not _same_bits(value, computed.get(name)):
                raise _Difference(
                    f"{topic} seq {seq}, at {computed['time_s']} s: {name} was recorded as "
                    f"{value!r}, and recomputes as {computed.get(name)!r}"
                )
        self.compared[topic] += 1

    def _advance(self, time_ns: int, known: int) -> None:
        """Feed the samples read so far, and run the stages up to this time and this sample."""
        while True:
            is_full = self._newest_ns < time_ns and self._feed()
            while self._edits and lib.fsw_pipeline_post(self._pipeline.c, self._edits[0]):
                self._edits.popleft()
            if known < self._pipeline.index_at(time_ns):
                time_ns = self._pipeline.stamp_of(known)
            if (reach_ns := min(time_ns, self._newest_ns)) > self._staged_ns:
                self._pipeline.run_stages(reach_ns)
                self._staged_ns = reach_ns
            if not is_full or self._newest_ns >= time_ns:
                return

    def _feed(self) -> bool:
        """Whether the ring filled before the samples ran out."""
        stamps, values = np.array(self._stamps, np.int64), np.array(self._values, np.float64)
        taken = 0
        while True:
            result = self._pipeline.feed(stamps[taken:], values[taken:], self._staged_ns)
            taken += result.taken
            if result.is_full or taken == len(stamps):
                del self._stamps[:taken], self._values[:taken]
                self._newest_ns = result.newest_ns
                return bool(result.is_full)


def _same_bits(a: object, b: object) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return struct.pack("d", a) == struct.pack("d", b)
    return type(a) is type(b) and a == b
