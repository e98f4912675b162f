"""The C pipeline from Python: its stages and outputs as tasks, and its solution."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgpack
import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.bus.messages import ATTITUDE, ESTIMATE_FIELDS, OUTPUTS, Field, Topic
from flightsw.bus.publisher import Channel
from flightsw.bus.shaping import Outputs
from flightsw.errors import InputError
from flightsw.navigation.setup import Setup
from flightsw.state import STATE_FIELDS, Floats, Ints
from scheduler import CFunction, Task
from scheduler.drain import owned
from scheduler.executive import NEVER
from scheduler.task import exact

_RING_S = 16
_MOST_CYCLES = 1 << 15
_HISTORY_S = 2
_ATTITUDE_FILTER_HZ = 32
_STAGES = ("strapdown", "velocity", "position", "attitude_filter")
_BLANKS = {"float": b"\xcb" + bytes(8), "int": b"\xd3" + bytes(8), "bool": b"\xc2"}

_FIELDS = {field.name: field for topic in OUTPUTS for field in topic.fields}
_INSTANT_FIELDS = sorted(
    name
    for name in _FIELDS.keys() - {"seq", "release_ns", *STATE_FIELDS, *ESTIMATE_FIELDS}
    if f"total_{name}" not in _FIELDS
)
SOLUTION_FIELDS = [_FIELDS[name] for name in (*STATE_FIELDS, *ESTIMATE_FIELDS, *_INSTANT_FIELDS)]


class Pipeline:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.timing, self.initial = setup.timing, setup.initial
        self.settings = setup.to_c()
        wanted = min(_RING_S * self.timing.rate_hz, _MOST_CYCLES * self.settings.velocity_every)
        capacity = 1 << (int(max(wanted, 8 * self.settings.position_every, 256)) - 1).bit_length()
        history = min(int(_HISTORY_S * self.timing.rate_hz), capacity // 3)
        created = lib.fsw_pipeline_new(self.settings, capacity, history)
        self.c = owned(ffi, created, lib.fsw_pipeline_free)

    def feed(self, time_ns: Ints, values: Floats, done_until_ns: int) -> Any:
        """Offer contiguous rows, until one is out of the ordinary or the ring is full."""
        stamps, rows = ffi.from_buffer("int64_t[]", time_ns), ffi.from_buffer("double[]", values)
        return lib.fsw_pipeline_feed(self.c, stamps, rows, len(time_ns), done_until_ns)

    def stages(self, fastest_output_hz: float) -> list[Task]:
        """The three navigation stages and the attitude filter."""
        rate_hz, settings = self.timing.rate_hz, self.settings
        # A wake-up costs a hundred times what a sample does, so a job may take several steps.
        strapdown_hz = min(rate_hz, exact(self.setup.navigation.strapdown_hz))
        velocity_hz = min(rate_hz / settings.velocity_every, strapdown_hz)
        position_hz = min(rate_hz / settings.position_every, strapdown_hz)
        rates = (strapdown_hz, velocity_hz, position_hz, _ATTITUDE_FILTER_HZ)
        ranks = (max(float(strapdown_hz), fastest_output_hz), None, None, None)
        return [
            Task(name, c_function(f"fsw_{name}_task", self.c), rate, rank_hz=rank_hz)
            for name, rate, rank_hz in zip(_STAGES, rates, ranks, strict=True)
        ]

    def read(self, time_ns: int, limit: int = NEVER) -> Any:
        """The C values of the solution at a time, from the samples up to index `limit`."""
        values = ffi.new("fsw_values *")
        lib.fsw_read_values_until(self.c, time_ns, limit, values)
        return values

    def solution(self, time_ns: int, limit: int = NEVER) -> dict[str, Any]:
        """Every field of the outputs that has a meaning at one instant."""
        values = self.read(time_ns, limit)
        estimate = values.estimate
        solution = state_of(values) | {name: getattr(estimate, name) for name in ESTIMATE_FIELDS}
        return solution | {name: getattr(values, name) for name in _INSTANT_FIELDS}

    def post(self, edit: Any, time_ns: int, delay_ns: int = 0) -> int:
        """Have an edit applied at the first end of a slow cycle that it can be, after this time.

        Gives the index of the sample that ends that cycle.
        """
        edit.after = self.index_at(time_ns) + delay_ns // self.timing.usual_ns + 1
        if not lib.fsw_pipeline_post(self.c, edit):
            raise InputError("too many changes to the solution are waiting; let the flight run")
        return int(edit.after)

    def index_at(self, time_ns: int) -> int:
        """Of the last sample stamped at or before a time."""
        return int(lib.fsw_pipeline_index(self.c, time_ns))

    def stamp_of(self, index: int) -> int:
        """A sample's stamp; estimated, if it has not come yet."""
        return int(lib.fsw_pipeline_stamp(self.c, index))

    def stamp_from(self, time_ns: int, samples: int) -> int:
        """The stamp of the sample that is this many beyond the first at or after a time."""
        index = self.index_at(time_ns)
        return self.stamp_of(index + (self.stamp_of(index) < time_ns) + samples)


class Output:
    """One of the four outputs."""

    def __init__(
        self,
        pipeline: Pipeline,
        topic: Topic,
        outputs: Outputs,
        channel: Channel | None = None,
        is_realtime: bool = False,
    ) -> None:
        self._pipeline, self._topic = pipeline, topic
        self._rate_hz = exact(topic.rate_hz or 0)
        self._form = Form(
            topic.fields, channel, [offset_in_values(field.name) for field in topic.fields]
        )
        self.c = ffi.new("fsw_output *")
        self.c.pipeline, self.c.form = pipeline.c, self._form.c
        self.c.shaping, self._faults = outputs.to_c(topic.name, pipeline.timing.start_ns)
        self._sleeps = outputs.shape(topic.name).has_delay
        self.c.with_rates, self.c.is_realtime = topic.name == ATTITUDE.name, is_realtime
        is_increment = (f"total_{field.name}" in _FIELDS for field in topic.fields)
        self.c.has_increments = any(is_increment) and not pipeline.setup.is_format_1

    def share(self, topic: Any, names: Sequence[str]) -> None:
        """Give each message to an `fsw_shared` as well, whose values have these names."""
        self._shared = topic, ffi.new("size_t[]", [offset_in_values(name) for name in names])
        self.c.shared, self.c.offsets = self._shared

    def task(self) -> Task:
        call = c_function("fsw_output_task", self.c, self)
        return Task(self._topic.name, call, self._rate_hz, own_thread=self._sleeps)

    def times_ns(self, seq: Ints) -> Ints:
        start_ns, (cycles, seconds) = (
            self._pipeline.timing.start_ns,
            self._rate_hz.as_integer_ratio(),
        )
        return np.array([start_ns + n * 10**9 * seconds // cycles for n in seq.tolist()], np.int64)

    @property
    def payload(self) -> bytes:
        """The last message that it made."""
        return bytes(ffi.buffer(self.c.form.payload, self.c.form.size))


class Form:
    """A topic packed once, with fixed-width numbers that C fills from these places in a struct."""

    def __init__(
        self,
        fields: Sequence[Field],
        channel: Channel | None,
        offsets: Sequence[int],
        fixed: Mapping[str, Any] = {},
    ) -> None:
        packed, slots = msgpack.Packer().pack_map_header(len(fixed) + len(fields)), []
        packed += b"".join(msgpack.packb(item) for pair in fixed.items() for item in pair)
        for field, offset in zip(fields, offsets, strict=True):
            packed += msgpack.packb(field.name)
            slots.append((offset, len(packed) + (field.kind != "bool"), field.kind == "bool"))
            packed += _BLANKS[field.kind]
        payload, c_slots = ffi.new("char[]", packed), ffi.new("fsw_slot[]", slots)
        self._keep = (channel, payload, c_slots)
        topic = channel.c if channel else ffi.NULL
        self.c = (topic, payload, len(packed), c_slots, len(slots))


def solution_form() -> Form:
    """What `Pipeline.solution` gives, after `"ok": true`, as the reply to a step of lockstep."""
    offsets = [offset_in_values(field.name) for field in SOLUTION_FIELDS]
    return Form(SOLUTION_FIELDS, None, offsets, {"ok": True})


def c_function(name: str, argument: Any, owner: object = None) -> CFunction:
    return CFunction(_address(ffi.addressof(lib, name)), _address(argument), (argument, owner))


def state_of(values: Any) -> dict[str, float]:
    state = values.state
    return {name: getattr(state, name) for name in STATE_FIELDS}


def _address(pointer: Any) -> int:
    return int(ffi.cast("uintptr_t", pointer))


def offset_in_values(name: str) -> int:
    inside = ["state"] if name in STATE_FIELDS else ["estimate"] if name in ESTIMATE_FIELDS else []
    return int(ffi.offsetof("fsw_values", *inside, name))
