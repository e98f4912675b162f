"""A flight's own pipeline, with each task called as the recorded outputs ask for it."""

import contextlib
import json
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import msgpack
import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.navigation.corrections import edit_of
from flightsw.navigation.pipeline import Output, Pipeline
from flightsw.recording.arrays import as_table
from flightsw.recording.format import COMMAND, CORRECTION, IMU, USAGE, imu_fields, seconds
from flightsw.recording.mcap_reader import Damaged
from flightsw.recording.messages import Messages, pointer_to
from flightsw.recording.reader import Recording
from flightsw.runtime.commands import FAILURE, Reset, SetPosition, edit_for, parse
from flightsw.runtime.tasking.regression import Difference, Regression, same_bits
from flightsw.state import MAX_TIME_S, Ints, Table
from scheduler.executive import NEVER

MAX_WAITING = 500_000
"""Samples and changes that may be read with no output between them."""
_TASKS_BEHIND_NS = 500_000_000
"""A late job may have used samples that follow the outputs of its time in the file."""
_OVERRUN_NS = 10**9
"""A live flight runs on for a moment before it hears that its source has ended."""
_WANTED = np.dtype([(name, "i8") for name, _ in ffi.typeof("fsw_wanted").fields])


class Recomputer:
    def __init__(self, recording: Recording) -> None:
        self.compared: Counter[str] = Counter()
        self.regression: Regression | None = None
        self._recording, self._setup = recording, recording.head.setup
        self.pipeline, shapes = Pipeline(self._setup), recording.head.outputs
        self._outputs = {t.name: Output(self.pipeline, t, shapes) for t in shapes.topics()}
        self._c_outputs = ffi.new("fsw_output *[]", [each.c for each in self._outputs.values()])
        self._next_seq: Counter[str] = Counter()
        self._checksum, self._usage = 0, (NEVER, NEVER)
        self._c = ffi.new("fsw_recomputer *", {"pipeline": self.pipeline.c})
        self._c.staged_ns = self._c.newest_ns = self._setup.timing.start_ns
        self._c.width = len(imu_fields(self._setup))
        self._stamps, self._values = np.empty(0, np.int64), np.empty((0, self._c.width))
        self._edits: list[Any] = []
        self._pointers: tuple[Any, ...] = ()

    def take(self, block: Messages) -> None:
        """Its inputs are taken first, since each precedes the outputs that depend on it."""
        inputs = block.of(*self._recording.head.input_topics)
        self._checksum = zlib.crc32(inputs.payloads(), self._checksum)
        self._take_inputs(inputs)
        outputs = block.of(*self._outputs)
        wanted, disorder = self._wanted(block, outputs)
        self._compare(outputs, wanted)
        if disorder:
            raise Difference(disorder)
        if self._c.samples + self._c.edit_count >= MAX_WAITING:
            raise Difference(f"over {MAX_WAITING} inputs come with no output to compare")

    def finish(self) -> None:
        if not self.compared:
            raise Difference("the recording holds no output, so nothing was compared")
        if regression := self.regression:
            with _malformed("what the tasks read"):
                regression.run_until(self._c.staged_ns - _TASKS_BEHIND_NS)
                end_ns = regression.end_ns or self._c.staged_ns
                lib.fsw_recompute_until(self._c, end_ns, NEVER)
                regression.run_until(end_ns + _OVERRUN_NS * bool(regression.end_ns))
                regression.finish()
        # Some inputs change no output: the last few samples, or a pause.
        tail = self._recording.tail
        if tail and tail.get("inputs_crc32") != str(self._checksum):
            raise Difference("the outputs agree, but an input is not the one that was recorded")

    def _take_inputs(self, inputs: Messages) -> None:
        """After those that still wait."""
        c, first = self._c, len(self._stamps) - self._c.samples
        stamps, values = [self._stamps[first:]], [self._values[first:]]
        del self._edits[: len(self._edits) - c.edit_count]
        if samples := inputs.of(IMU):
            with _malformed(_place(samples)):
                table = as_table(self._recording, samples)
                stamps.append(_stamps(table))
                names = imu_fields(self._setup)
                values.append(np.column_stack([table[name].astype(float) for name in names]))
        for record in inputs.of(COMMAND.name, CORRECTION.name):
            fields = self._recording.fields(record)
            with _malformed(f"{record.topic} at {record.time_ns / 1e9} s"):
                if record.topic == COMMAND.name:
                    self._take_command(fields)
                else:
                    self._edits.append(edit_of(fields))
        self._stamps, self._values = np.concatenate(stamps), np.concatenate(values)
        c.samples, c.edit_count = len(self._stamps), len(self._edits)
        c.stamps, c.values, c.edits = self._pointers = (
            ffi.from_buffer("int64_t[]", self._stamps),
            ffi.from_buffer("double[]", self._values),
            ffi.new("fsw_edit[]", [edit[0] for edit in self._edits]),
        )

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

    def _wanted(self, block: Messages, outputs: Messages) -> tuple[Table, str]:
        """For each output, up to one that is out of order; and then what is wrong with that."""
        wanted, end, disorder = np.zeros(len(outputs), _WANTED), len(outputs), ""
        wanted["known"], wanted["known_before"] = self._usages(block).T
        for number, (topic, output) in enumerate(self._outputs.items()):
            if not (places := np.flatnonzero(outputs.among(topic))).size:
                continue
            with _malformed(_place(own := outputs[places])):
                table = as_table(self._recording, own)
                seq, release_ns = _whole(table, "seq"), _whole(table, "release_ns")
                due = np.append(self._next_seq[topic], seq[:-1] + 1)
                wanted["time_ns"][places] = output.times_ns(seq)
                wanted["unsent_ns"][places[seq > due]] = output.times_ns(seq[seq > due] - 1)
            wanted["output"][places], wanted["seq"][places] = number, seq
            wanted["release_ns"][places], wanted["follows_unsent"][places] = release_ns, seq > due
            self._next_seq[topic] = int(seq[-1]) + 1
            if (seq < due).any() and places[at := int((seq < due).argmax())] < end:
                end, disorder = places[at], f"{topic} seq {seq[at]} comes after seq {due[at] - 1}"
        return wanted[:end], disorder

    def _usages(self, block: Messages) -> Ints:
        """For each output, the samples that had come by then, and by the one before it."""
        is_usage, usages = block.among(USAGE.name), np.array([self._usage])
        if is_usage.any():
            with _malformed(_place(own := block[is_usage])):
                table = as_table(self._recording, own)
                new = np.column_stack([_whole(table, "known"), _whole(table, "known_before")])
            usages, self._usage = np.concatenate([usages, new]), tuple(new[-1])
        return np.asarray(usages[np.cumsum(is_usage)[block.among(*self._outputs)]])

    def _compare(self, outputs: Messages, wanted: Table) -> None:
        c_wanted, entries = ffi.from_buffer("fsw_wanted[]", wanted), pointer_to(outputs.entries)
        done = 0
        try:
            while done < len(wanted):
                count = 1 if self.regression else len(wanted) - done
                same = lib.fsw_recompute(
                    self._c, self._c_outputs, c_wanted + done, outputs.data, entries + done, count
                )
                done += same
                if same < count:
                    self._compare_fields(outputs[done : done + 1])
                    done += 1
                if self.regression:
                    with _malformed("what the tasks read"):
                        self.regression.run_until(int(outputs.time_ns[done - 1]) - _TASKS_BEHIND_NS)
        finally:
            self.compared.update(outputs[:done].counts())

    def _compare_fields(self, one: Messages) -> None:
        """A later version may compute more fields than were recorded."""
        [record] = one
        computed = msgpack.unpackb(self._outputs[record.topic].payload)
        for name, value in self._recording.fields(record).items():
            if not same_bits(value, computed.get(name)):
                raise Difference(
                    f"{record.topic} seq {computed['seq']}, at {computed['time_s']} s: {name} was "
                    f"recorded as {value!r}, and recomputes as {computed.get(name)!r}"
                )


def _stamps(samples: Table) -> Ints:
    time_ns, time_s = _whole(samples, "time_ns"), samples["time_s"]
    is_wrong = (time_s != seconds(time_ns)) | (np.abs(time_ns / 1e9) > MAX_TIME_S)
    for at in np.flatnonzero(is_wrong)[:1]:
        raise Difference(f"imu: time_s {time_s[at]} is not time_ns {time_ns[at]}")
    return time_ns


def _whole(table: Table, name: str) -> Ints:
    if table[name].dtype != np.int64:
        raise TypeError(f"{name} is missing, or is no whole number")
    return table[name]


def _place(messages: Messages) -> str:
    [first] = messages[:1]
    return f"{first.topic} at {first.time_ns / 1e9} s or soon after"


@contextlib.contextmanager
def _malformed(what: str) -> Iterator[None]:
    try:
        yield
    except Damaged:
        raise
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise Difference(f"{what} is malformed: {error!r}") from None
