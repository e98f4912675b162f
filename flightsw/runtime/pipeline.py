"""The C pipeline from Python: its stages and outputs as tasks, and its solution."""

from collections.abc import Sequence
from typing import Any

from flightsw._kernels import ffi, lib
from flightsw.bus.messages import ATTITUDE, OUTPUTS, Field, Topic
from flightsw.bus.publisher import Channel
from flightsw.bus.template import template
from flightsw.navigation.timing import Timing
from flightsw.state import STATE_FIELDS
from scheduler import CFunction, Task
from scheduler.drain import owned
from scheduler.executive import NEVER
from scheduler.task import exact

_RING_S = 16
_HISTORY_S = 2
_ATTITUDE_FILTER_HZ = 32
_MAX_LATE_NS = 100_000_000


class Pipeline:
    def __init__(self, settings: Any, timing: Timing) -> None:
        self.settings = settings
        self.timing = timing
        wanted = max(_RING_S * timing.rate_hz, 8 * settings.position_every, 256)
        capacity = 1 << (int(wanted) - 1).bit_length()
        created = lib.fsw_pipeline_new(settings, capacity, int(_HISTORY_S * timing.rate_hz))
        self.c = owned(ffi, created, lib.fsw_pipeline_free)

    def stages(self, strapdown_hz: float) -> list[Task]:
        """The three navigation stages and the attitude filter."""
        rate_hz, settings = self.timing.rate_hz, self.settings
        # A wake-up costs a hundred times what a sample does, so a job may integrate several.
        release_hz = min(rate_hz, max(exact(strapdown_hz), rate_hz / settings.velocity_every))
        rank_hz = max(float(release_hz), *(topic.rate_hz or 0 for topic in OUTPUTS))
        return [
            Task("strapdown", self._call("strapdown"), release_hz, rank_hz=rank_hz),
            Task("velocity", self._call("velocity"), rate_hz / settings.velocity_every),
            Task("position", self._call("position"), rate_hz / settings.position_every),
            Task("attitude_filter", self._call("attitude_filter"), _ATTITUDE_FILTER_HZ),
        ]

    def output(self, topic: Topic, channel: Channel, *, is_realtime: bool) -> Task:
        form = Form(topic.fields, channel, [_offset(field.name) for field in topic.fields])
        output = ffi.new("fsw_output *")
        output.pipeline, output.form = self.c, form.c
        output.with_rates = topic.name == ATTITUDE.name
        output.max_late_ns = _MAX_LATE_NS if is_realtime else NEVER
        call = c_function("fsw_output_task", output, (self, form))
        return Task(topic.name, call, topic.rate_hz or 0)

    def read(self, time_ns: int) -> Any:
        """The C values of the solution at a time."""
        values = ffi.new("fsw_values *")
        lib.fsw_read_values(self.c, time_ns, values)
        return values

    def _call(self, stage: str) -> CFunction:
        return c_function(f"fsw_{stage}_task", self.c)


class Form:
    """A template, with the place in a C struct from which each field is filled."""

    def __init__(self, fields: Sequence[Field], channel: Channel, offsets: Sequence[int]) -> None:
        packed = template(fields)
        slots = [
            (offset, packed.offsets[field.name], field.kind == "bool")
            for field, offset in zip(fields, offsets, strict=True)
        ]
        payload, c_slots = ffi.new("char[]", packed.payload), ffi.new("fsw_slot[]", slots)
        self._keep = (channel, payload, c_slots)
        self.c = (channel.c, payload, len(packed.payload), c_slots, len(slots))


def c_function(name: str, argument: Any, owner: object = None) -> CFunction:
    return CFunction(_address(ffi.addressof(lib, name)), _address(argument), (argument, owner))


def state_of(values: Any) -> dict[str, float]:
    return {name: getattr(values.state, name) for name in STATE_FIELDS}


def _address(pointer: Any) -> int:
    return int(ffi.cast("uintptr_t", pointer))


def _offset(name: str) -> int:
    return int(ffi.offsetof("fsw_values", *(("state", name) if name in STATE_FIELDS else (name,))))
