"""Recomputing a recording's outputs from its inputs."""

import contextlib
import json
import zlib
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.errors import as_input_errors
from flightsw.navigation.corrections import edit_of
from flightsw.navigation.pipeline import Output, Pipeline
from flightsw.recording.format import COMMAND, CORRECTION, IMU, USAGE, imu_fields
from flightsw.recording.journal import Record
from flightsw.recording.reader import Damaged, Recording
from flightsw.runtime.commands import FAILURE, Reset, SetPosition, edit_for, parse
from flightsw.runtime.tasking.regression import Difference, Regression, same_bits
from flightsw.scenario import ScenarioLike, load_scenario
from flightsw.state import MAX_TIME_S
from scheduler import SchedulerError, Task
from scheduler.executive import NEVER

_TASKS_BEHIND_NS = 500_000_000
"""A late job may have used samples that follow the outputs of its time in the file."""
MAX_WAITING = 500_000
"""Samples and changes that may be read with no output between them."""


def verify(
    recording: str | Path,
    *,
    scenario: ScenarioLike = None,
    overrides: Mapping[str, Any] | None = None,
    tasks: Iterable[Task] = (),
) -> dict[str, Any]:
    """Recompute the four outputs, and compare them bit for bit with what was recorded.

    The result has `ok`, the first `difference` in words or None, the `messages` compared by topic,
    and whether the file is `complete`. Nothing is bound, and no code that the file names is run.

    The tasks of a `scenario` with its `overrides`, and further `tasks`, are run against the
    recording's inputs, and their topics are compared too.
    """
    opened, tasks = Recording(Path(recording)), list(tasks)
    recomputer, difference = _Recomputer(opened), None
    with contextlib.ExitStack() as closing, as_input_errors(SchedulerError):
        if scenario is not None or overrides or tasks:
            loaded = replace(load_scenario(scenario, overrides), outputs=opened.head.outputs)
            recomputer.regression = Regression(opened, recomputer.pipeline, loaded, tasks, closing)
        try:
            for record in opened:
                recomputer.take(record)
            recomputer.finish()
        except (Difference, Damaged) as error:
            difference = str(error)
    if recomputer.regression:
        recomputer.compared += recomputer.regression.compared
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
        self.regression: Regression | None = None
        self._recording = recording
        self._setup = recording.head.setup
        self.pipeline = Pipeline(self._setup)
        self._outputs = {
            t.name: Output(self.pipeline, t, recording.head.outputs)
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
            raise Difference(f"over {MAX_WAITING} inputs come with no output to compare")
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
                if self.regression:
                    self.regression.run_until(record.time_ns - _TASKS_BEHIND_NS)
        except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
            place = f"{record.topic} at {record.time_ns / 1e9} s"
            raise Difference(f"{place} is malformed: {error!r}") from None

    def finish(self) -> None:
        if not self.compared:
            raise Difference("the recording holds no output, so nothing was compared")
        if regression := self.regression:
            try:
                regression.run_until(self._staged_ns - _TASKS_BEHIND_NS)
                self._advance(end_ns := regression.end_ns or self._staged_ns, NEVER)
                regression.run_until(end_ns)
                regression.finish()
            except (LookupError, TypeError, ValueError, OverflowError) as error:
                raise Difference(f"what the tasks read is malformed: {error!r}") from None
        # Some inputs change no output: the last few samples, or a pause.
        tail = self._recording.tail
        if tail and tail.get("inputs_crc32") != str(self._checksum):
            raise Difference("the outputs agree, but an input is not the one that was recorded")

    def _take_sample(self, fields: dict[str, Any]) -> None:
        time_ns = int(fields["time_ns"])
        if fields["time_s"] != time_ns / 10**9 or abs(time_ns) > MAX_TIME_S * 1e9:
            raise Difference(f"imu: time_s {fields['time_s']} is not time_ns {time_ns}")
        self._stamps.append(time_ns)
        self._values.append([float(fields[name]) for name in imu_fields(self._setup)])

    def _take_command(self, fields: dict[str, Any]) -> None:
        if fields["command"] == FAILURE:
            self._edits.append(
                ffi.new("fsw_edit *", {"kind": lib.FSW_FAIL, "after": fields["after"]})
            )
            return
        if "task" in (given := json.loads(fields["arguments"])):
            return
        arguments = parse(fields["command"], given)
        if isinstance(arguments, SetPosition | Reset):
            edit = edit_for(arguments, self._setup.initial)
            edit.after = fields["after"]
            self._edits.append(edit)

    def _compare(self, topic: str, recorded: dict[str, Any]) -> None:
        output, seq = self._outputs[topic], int(recorded["seq"])
        if seq < self._next_seq[topic]:
            raise Difference(f"{topic} seq {seq} comes after seq {self._next_seq[topic] - 1}")
        known, known_before = self._usage
        # Increments count from the message before, sent or not.
        self._advance(output.time_ns(seq), known)
        if seq > self._next_seq[topic]:
            output.compute(seq - 1, known_before)
        self._next_seq[topic] = seq + 1
        computed = msgpack.unpackb(output.compute(seq, known, recorded["release_ns"]))
        # A later version may compute more fields than were recorded.
        for name, value in recorded.items():
            if not same_bits(value, computed.get(name)):
                raise Difference(
                    f"{topic} seq {seq}, at {computed['time_s']} s: {name} was recorded as "
                    f"{value!r}, and recomputes as {computed.get(name)!r}"
                )
        self.compared[topic] += 1

    def _advance(self, time_ns: int, known: int) -> None:
        """Feed the samples read so far, and run the stages up to this time and this sample."""
        while True:
            is_full = self._newest_ns < time_ns and self._feed()
            while self._edits and lib.fsw_pipeline_post(self.pipeline.c, self._edits[0]):
                self._edits.popleft()
            if known < self.pipeline.index_at(time_ns):
                time_ns = self.pipeline.stamp_of(known)
            if (reach_ns := min(time_ns, self._newest_ns)) > self._staged_ns:
                self.pipeline.run_stages(reach_ns)
                self._staged_ns = reach_ns
            if not is_full or self._newest_ns >= time_ns:
                return

    def _feed(self) -> bool:
        """Whether the ring filled before the samples ran out."""
        stamps, values = np.array(self._stamps, np.int64), np.array(self._values, np.float64)
        taken = 0
        while True:
            result = self.pipeline.feed(stamps[taken:], values[taken:], self._staged_ns)
            taken += result.taken
            if result.is_full or taken == len(stamps):
                del self._stamps[:taken], self._values[:taken]
                self._newest_ns = result.newest_ns
                return bool(result.is_full)
