"""The `zmq` source: `[topic, map]` messages on a PULL socket, or on a REP socket in lockstep."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import msgpack
import zmq

from flightsw._kernels import ffi, lib
from flightsw.bus.endpoints import SOURCE_ENDPOINT
from flightsw.bus.sockets import Access, Link, libzmq, spin_for_message
from flightsw.bus.subscriber import unpack
from flightsw.inputs.live.collector import IDLE_S, MOST_AT_ONCE, Collector, LiveImu, stamp_ns
from flightsw.inputs.live.wire import LOCKSTEP_TIMEOUT_S, WiredLockstep, WiredStream, check_lockstep
from flightsw.source import Batch, LiveStream, Request
from flightsw.state import INPUT_FIELDS

MAX_MESSAGE_BYTES = 1 << 16
_DISCONNECT_BYTES = 1 << 25
"""ZeroMQ drops a sender whose message is larger, and with it the good messages behind that one."""
NOT_FLOWN = "the sample was not flown: its stamp is out of line"


class ZmqImu(LiveImu, frozen=True, kw_only=True):
    endpoint: str = SOURCE_ENDPOINT
    """The ZeroMQ address at which it listens for the sender."""
    lockstep: bool = False
    """Answer each message with the solution, once the flight has caught up with it."""

    def open(self, request: Request) -> LiveStream:
        if self.lockstep:
            check_lockstep(self.rate_hz, request)
        receiver = _SocketReader(self, request)
        kind: Callable[..., LiveStream] = WiredStream
        if self.lockstep:
            kind = partial(WiredLockstep, acknowledge=receiver.acknowledge)
        return kind(
            receiver.endpoint,
            receiver.steps() if self.lockstep else receiver.batches(),
            aids=frozenset(request.aids.fields()),
            rate_hz=self.rate_hz,
            timeout_s=self.timeout_s or (LOCKSTEP_TIMEOUT_S if self.lockstep else None),
            endpoint=receiver.endpoint,
            close=receiver.close,
            wire=receiver,
        )


class _SocketReader:
    def __init__(self, imu: ZmqImu, request: Request) -> None:
        self._collector = Collector()
        self._fields, self._aids = request.fields, request.aids.fields()
        self._inputs = request.inputs
        self.has_ended = self._owes_reply = self._is_in_c = False
        self._is_lockstep = imu.lockstep
        kind = zmq.REP if imu.lockstep else zmq.PULL
        self._link = Link(kind, is_realtime=request.solution is None)
        self._socket = self._link.socket
        self._socket.maxmsgsize = _DISCONNECT_BYTES
        self._socket.rcvtimeo = round(IDLE_S * 1000)
        self.endpoint = self._link.bind(imu.endpoint, Access(request.keys, request.insecure))

    def batches(self) -> Iterator[Batch]:
        while not self.has_ended:
            for count in range(MOST_AT_ONCE):
                if self.has_ended or not (frames := self._receive(zmq.DONTWAIT if count else 0)):
                    break
                self._take(frames)
            yield self._collector.take()

    def steps(self) -> Iterator[Batch]:
        """A sample is answered by `acknowledge`, once flown; anything else at once."""
        while not self.has_ended:
            frames = self._receive(0)
            cause = self._take(frames) if frames else None
            self._owes_reply = bool(frames)
            if frames and (cause or frames[0] != b"imu"):
                self.acknowledge({"error": cause} if cause else {})
            yield self._collector.take()
            if self._owes_reply:
                self.acknowledge({"error": NOT_FLOWN})

    def acknowledge(self, solution: Mapping[str, Any]) -> None:
        self._owes_reply = False
        self._socket.send(msgpack.packb({"ok": "error" not in solution, **solution}))
        spin_for_message(self._socket)

    def to_c(self) -> dict[str, Any]:
        self._is_in_c = True
        receive, send, option = libzmq("zmq_recv", "zmq_send", "zmq_getsockopt")
        socket = ffi.cast("void *", self._socket.underlying)
        functions = {"receive": receive, "send": send, "option": option}
        return {"kind": lib.FSW_WIRE_ZMQ, "socket": socket, **functions}

    def read(self, frames: list[bytes]) -> Batch | None:
        cause = self._take(frames)
        if self._is_lockstep:
            self.acknowledge({"error": cause} if cause else {})
        return None if self.has_ended else self._collector.take()

    def close(self) -> None:
        self._link.close(0.1)

    def _receive(self, flags: int) -> list[bytes]:
        try:
            return self._socket.recv_multipart(flags)
        except zmq.Again:
            return []

    def _take(self, frames: list[bytes]) -> str | None:
        """Gives the cause, if the message is rejected."""
        try:
            self._parse(frames)
        except KeyError as missing:
            cause = f"it lacks {missing}"
        except ValueError as error:
            cause = str(error)
        else:
            return None
        self._collector.reject(cause)
        return cause

    def _parse(self, frames: list[bytes]) -> None:
        if len(frames) != 2 or len(frames[0]) > 64 or len(frames[1]) > MAX_MESSAGE_BYTES:
            raise ValueError(f"a message is a topic and a map of at most {MAX_MESSAGE_BYTES} bytes")
        topic, message = frames[0].decode(errors="replace"), unpack(frames[1])
        if message is None:
            raise ValueError("its second frame is not a msgpack map")
        if topic == "imu":
            self._parse_sample(message)
        elif topic in self._aids:
            required, optional = self._aids[topic]
            names = [*required, *(name for name in optional if name in message)]
            time_s, *values = _numbers(message, ("time_s", *names))
            self._collector.add_reading(
                topic, stamp_ns(time_s), dict(zip(names, values, strict=True))
            )
        elif topic == "end":
            self.has_ended = True
        elif topic in self._inputs:
            self._inputs[topic](message)
        else:
            others = ", ".join([*self._aids, *self._inputs])
            raise ValueError(f"its topic is {topic!r}, not imu, end, {others}")

    def _parse_sample(self, message: dict[str, Any]) -> None:
        """The first sound sample settles whether they are increments, rates or gimbal angles."""
        kind = self._collector.input or next(
            (kind for kind, names in INPUT_FIELDS.items() if names[0] in message), "increments"
        )
        time_s, *values = _numbers(message, ("time_s", *(self._fields or INPUT_FIELDS[kind])))
        time_ns = stamp_ns(time_s)
        if not all(type(key) is str for key in message) or self._is_in_c:
            raise ValueError("one of its keys is not text")
        self._collector.add_sample(time_ns, values)
        self._collector.input = None if self._fields else kind


def _numbers(message: dict[str, Any], names: Sequence[str]) -> list[float]:
    values = [message[name] for name in names]
    for name, value in zip(names, values, strict=True):
        if type(value) not in (float, int) or not math.isfinite(value):
            raise ValueError(f"its {name} is not a finite number")
    return values
