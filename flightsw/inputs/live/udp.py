"""The `udp` source: samples in datagrams of a layout. Aids and inputs may share its socket."""

import math
import socket
import struct
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from flightsw._kernels import ffi, lib
from flightsw.bus.ip import listen
from flightsw.bus.layout import Layout, load_layout
from flightsw.errors import BadKey, InputError, at_key
from flightsw.inputs.live.aid_wire import aid_layout
from flightsw.inputs.live.collector import IDLE_S, MOST_AT_ONCE, Collector, LiveImu, stamp_ns
from flightsw.inputs.live.ports import UDP_QUEUE_BYTES
from flightsw.inputs.live.wire import LOCKSTEP_TIMEOUT_S, WiredLockstep, WiredStream, check_lockstep
from flightsw.source import Batch, LiveStream, Request
from flightsw.state import INPUT_FIELDS, Input

_Taker = Callable[[Mapping[str, float]], None]


class UdpImu(LiveImu, frozen=True, kw_only=True):
    endpoint: str = "udp://127.0.0.1:9876"
    """Where to listen."""
    layout: Path
    """The samples' layout: the six increments or rates, and `time_s` unless they are counted."""
    lockstep: bool = False
    """Answer each sample, once the flight has caught up with it."""
    reply: Path | None = None
    """The layout of that answer."""

    def open(self, request: Request) -> LiveStream:
        if request.fields:
            raise BadKey("imu.front_end", "its channels cannot come by udp. Use zmq")
        if self.lockstep != bool(self.reply):
            raise BadKey("imu.reply", "lockstep = true and a reply's layout go together")
        reader = _DatagramReader(self, request)
        kind: Callable[..., LiveStream] = WiredStream
        if self.lockstep:
            answers: dict[str, Any] = {"reply": reader.reply, "saturated": reader.saturated}
            kind = partial(WiredLockstep, acknowledge=reader.acknowledge, **answers)
        return kind(
            reader.endpoint,
            reader.batches(),
            reader.input,
            aids=frozenset(reader.aids),
            rate_hz=reader.rate_hz,
            timeout_s=self.timeout_s or (LOCKSTEP_TIMEOUT_S if self.lockstep else None),
            endpoint=reader.endpoint,
            close=reader.close,
            wire=reader,
        )


class _DatagramReader:
    has_ended = False

    def __init__(self, imu: UdpImu, request: Request) -> None:
        self._collector, self._owes_reply = Collector(), False
        with at_key("imu.layout"):
            self._layout = layout = load_layout(imu.layout)
            self.input: Input = next(
                (kind for kind, names in INPUT_FIELDS.items() if names[0] in layout.names), "rates"
            )
            layout.require(INPUT_FIELDS[self.input], ["time_s"], "A sample")
        self.rate_hz = imu.rate_hz or layout.rate_hz
        if not (self.rate_hz or "time_s" in layout.names):
            raise BadKey("imu.rate_hz", f"{layout.title} has no time_s. Give the samples' rate")
        if imu.lockstep:
            check_lockstep(self.rate_hz, request)
        with at_key("imu.reply"):
            self.reply = load_layout(imu.reply) if imu.reply else None
        self.aids = [n for n, a in request.aids.present().items() if a.layout and not a.endpoint]
        self._others: list[tuple[Layout, _Taker]] = [
            (aid_layout(name, request.aids.present()[name]), partial(self._add_reading, name))
            for name in self.aids
        ]
        self._others += [(each, request.inputs[topic]) for topic, each in request.layouts.items()]
        _require_distinct([layout, *(other for other, _ in self._others)])
        with at_key("imu.endpoint"):
            self._socket, self.endpoint = listen(imu.endpoint, request.insecure, "udp")
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, UDP_QUEUE_BYTES)
        idle = struct.pack("ll", 0, round(IDLE_S * 1e6))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, idle)
        names = (*INPUT_FIELDS[self.input], "time_s")
        places = [layout.names.index(name) if name in layout.names else -1 for name in names]
        counting = self.rate_hz or 0, max(layout.counter_span - 1, 0)
        self._udp = ffi.new("fsw_udp *", (layout.c, places, *counting))
        self._wire, self._message = ffi.new("fsw_wire *", self.to_c()), ffi.new("fsw_message *")

    def saturated(self) -> int:
        return int(self._udp.saturated)

    def batches(self) -> Iterator[Batch]:
        message = self._message
        while True:
            for count in range(MOST_AT_ONCE):
                if not lib.fsw_wire_receive(self._wire, not count, message):
                    break
                if not message.samples:
                    self._take(bytes(ffi.buffer(message.payload, message.size)))
                    continue
                self._owes_reply = bool(self.reply)
                self._collector.add_sample(message.time_ns[0], list(message.values[0]))
                if self._owes_reply:
                    break
            yield self._collector.take()
            if self._owes_reply:
                self.acknowledge({"error": "not flown"})

    def acknowledge(self, solution: Mapping[str, Any]) -> None:
        assert self.reply
        self._owes_reply, values = False, []
        for name in self.reply.names:
            topic, _, field = name.rpartition(".")
            fields = solution.get("topics", {}).get(topic, solution) or {}
            values.append(0 if "error" in solution else 1 if name == "ok" else fields.get(field, 0))
        data, saturated = self.reply.encode(values, self._udp.replies)
        self._udp.saturated += saturated
        lib.fsw_wire_reply(self._wire, data, len(data))

    def to_c(self) -> dict[str, Any]:
        return {"kind": lib.FSW_WIRE_UDP, "descriptor": self._socket.fileno(), "udp": self._udp}

    def read(self, frames: list[bytes]) -> Batch:
        self._take(frames[1])
        return self._collector.take()

    def close(self) -> None:
        self._socket.close()

    def _take(self, data: bytes) -> None:
        """A datagram that is no sound sample."""
        if not isinstance(cause := self._layout.decode(data), str):
            self._collector.reject("one of its numbers is not finite, or its time is out of range")
            if self.reply:
                self.acknowledge({"error": "not finite"})
            return
        for layout, take in self._others:
            if isinstance(decoded := layout.decode(data), str):
                cause = decoded if len(data) == layout.size else cause
                continue
            try:
                take(decoded.values)
                return
            except ValueError as error:
                cause = str(error)
        self._collector.reject(cause)

    def _add_reading(self, aid: str, values: Mapping[str, float]) -> None:
        if not all(map(math.isfinite, values.values())):
            raise ValueError("one of its numbers is not finite")
        reading = dict(values)
        self._collector.add_reading(aid, stamp_ns(reading.pop("time_s")), reading)


def _require_distinct(layouts: list[Layout]) -> None:
    seen: dict[object, Layout] = {}
    for layout in layouts:
        constants = {(at, field.value) for at, field in layout.placed if field.value is not None}
        if (twin := seen.setdefault((layout.size, frozenset(constants)), layout)) is not layout:
            raise InputError(
                f"{twin.title} and {layout.title} share a socket, and look alike. "
                "Give each a constant of its own"
            )
