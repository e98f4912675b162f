"""What C answers a step of lockstep with."""

from collections.abc import Sequence
from typing import Any

import msgpack

from flightsw._kernels import ffi, lib
from flightsw.bus.layout import Layout
from flightsw.bus.messages import OUTPUTS
from flightsw.errors import BadKey, unknown
from flightsw.inputs.live.zeromq import NOT_FLOWN
from flightsw.navigation.pipeline import SOLUTION_FIELDS, offset_in_values, solution_form
from flightsw.runtime.tasking.exchange import Shared

_REFUSAL = msgpack.packb({"ok": False, "error": NOT_FLOWN})


class Reply:
    """An `fsw_reply`, and what it points to. `topics` are those that the tasks publish."""

    def __init__(self, layout: Layout | None, topics: Sequence[Shared]) -> None:
        self.c, self._keep = ffi.new("fsw_reply *"), list[object]([layout])
        if layout:
            values = [_value(layout, name, topics) for name in layout.names]
            self.c.layout, self.c.value_count = layout.c, len(values)
            self.c.values = self._new("fsw_reply_value[]", values)
            self.c.room = self._new("char[]", layout.size)
            return
        self._keep.append(form := solution_form())
        self.c.solution, self.c.topic_count = form.c, len(topics)
        self.c.topics = self._new("fsw_shared *[]", [topic.c for topic in topics])
        self.c.room = self._new("char[]", form.c[2] + (len(topics) + 1) * lib.FSW_PACKED_BYTES)
        self.c.refusal, self.c.refusal_size = self._new("char[]", _REFUSAL), len(_REFUSAL)

    def _new(self, kind: str, content: object) -> Any:
        self._keep.append(made := ffi.new(kind, content))
        return made


def _value(layout: Layout, name: str, topics: Sequence[Shared]) -> tuple[bytes, int, Any]:
    """The solution's fields may be written with the name of any output that has them."""
    known = {"ok": (b"k", 0, ffi.NULL)}
    for field in SOLUTION_FIELDS:
        homes = (
            f"{topic.name}." for topic in OUTPUTS if field.name in [f.name for f in topic.fields]
        )
        value = field.kind[0].encode(), offset_in_values(field.name), ffi.NULL
        known |= {home + field.name: value for home in ("", *homes)}
    for topic in topics:
        known |= {f"{topic.name}.{n}": (b"t", at, topic.c) for at, n in enumerate(topic.names)}
    if name not in known:
        raise BadKey("imu.reply", f"{layout.title}: {unknown('field', name, known)}")
    return known[name]
