"""Users' tasks, wired to the solution and the bus."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import msgpack

from flightsw._kernels import ffi
from flightsw.bus.messages import USER_HEADER, Topic
from flightsw.bus.publisher import Channel
from flightsw.errors import InputError
from flightsw.navigation.pipeline import Form, Pipeline, c_function
from flightsw.tasks.context import Context
from flightsw.tasks.declaration import topic_of
from scheduler import CFunction, Task, Tick

_GREEDY_S = 0.01
_REST_SHARE = 0.1


def wire(
    task: Task, pipeline: Pipeline, channels: dict[str, Channel], *, is_realtime: bool
) -> Task:
    """The task as the executive runs it: in its own thread, so that it can hang alone."""
    topic = topic_of(task)
    channel = channels[topic.name] if topic else None
    if isinstance(task.call, CFunction):
        return replace(task, call=_c_call(task.call, pipeline, topic, channel), own_thread=True)
    call = _PythonTask(task.call, pipeline, topic, channel, is_realtime)
    return replace(task, call=call, own_thread=True)


def _c_call(
    function: CFunction, pipeline: Pipeline, topic: Topic | None, channel: Channel | None
) -> CFunction:
    user, form = ffi.new("fsw_user *"), None
    user.pipeline, user.step = pipeline.c, ffi.cast("flightsw_step", function.address)
    user.user = ffi.cast("void *", function.argument)
    if topic and channel:
        header = [(field.name,) for field in USER_HEADER]
        own = [("fields", index) for index in range(len(topic.fields) - len(header))]
        offsets = [ffi.offsetof("fsw_user_message", *member) for member in (*header, *own)]
        form = Form(topic.fields, channel, offsets)
        user.form = form.c
    return c_function("fsw_user_task", user, (function, pipeline, form))


class _PythonTask:
    def __init__(
        self,
        call: Callable[[Context], object],
        pipeline: Pipeline,
        topic: Topic | None,
        channel: Channel | None,
        is_realtime: bool,
    ) -> None:
        self._call, self._pipeline, self._channel = call, pipeline, channel
        self._fields = [field.name for field in topic.fields[len(USER_HEADER) :]] if topic else []
        self._is_realtime = is_realtime
        self._seq = 0
        self._rest_until_s = 0.0

    def __call__(self, tick: Tick) -> None:
        # Back-to-back jobs that hold the GIL would starve the threads that read the source and
        # write the files, so a long job is followed by a short rest.
        if self._is_realtime and (rest_s := self._rest_until_s - time.monotonic()) > 0:
            time.sleep(rest_s)
        began_s = time.monotonic()
        self._call(Context(tick, self._pipeline.solution, self._publish))
        if (took_s := time.monotonic() - began_s) > _GREEDY_S:
            self._rest_until_s = began_s + took_s * (1 + _REST_SHARE)

    def _publish(self, tick: Tick, fields: dict[str, Any]) -> None:
        if self._channel is None:
            raise InputError("to publish, a task must declare its topic and fields")
        if fields.keys() != set(self._fields):
            raise InputError(f"published {list(fields)}, but the task declares {self._fields}")
        message = {"seq": self._seq, "time_s": tick.time_s, "release_ns": tick.release_ns}
        message |= {name: float(fields[name]) for name in self._fields}
        self._channel.send(tick.time_ns, msgpack.packb(message))
        self._seq += 1
