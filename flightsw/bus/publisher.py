"""The publishing socket: set up by pyzmq, and then sent to only through C."""

import ctypes
import os
import sys
from collections.abc import Callable
from typing import Any

import zmq

from flightsw._kernels import ffi, lib
from flightsw.bus.sockets import Access, Link
from scheduler.drain import owned
from scheduler.policy import realtime_ceiling, service_priority

_BACKLOG = 10_000
"""Messages kept for a subscriber that falls behind: 26 s of them."""
_UNPACED_BACKLOG = 250_000
_SETTLE_MS = 50


class Publisher:
    """With no endpoint it binds nothing, and its topics only count and journal."""

    def __init__(self, endpoint: str | None, access: Access, *, is_realtime: bool) -> None:
        self._sender: Any = None
        priority: dict[int, int] = {}
        if is_realtime and (ceiling := realtime_ceiling()):
            priority = {
                zmq.THREAD_SCHED_POLICY: os.SCHED_FIFO,
                zmq.THREAD_PRIORITY: service_priority(ceiling),
            }
        self._link = Link(zmq.XPUB, priority)  # PUB that also tells who has subscribed
        self._socket = self._link.socket
        self._socket.sndhwm = _BACKLOG if is_realtime else _UNPACED_BACKLOG
        self._socket.maxmsgsize = 1024
        self._socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        self.endpoint = None if endpoint is None else self._link.bind(endpoint, access)

    def wait_for_subscribers(self, count: int, give_up: Callable[[], bool]) -> None:
        """Return once `count` connections have subscribed and have nothing more to add."""
        connections: set[object] = set()
        while count and not give_up():
            if self._socket.poll(_SETTLE_MS):
                notice = self._socket.recv(copy=False)
                if notice.bytes[:1] == b"\x01":
                    connections.add(notice.get(zmq.SRCFD))
            elif len(connections) >= count:
                return

    def hand_over(self, journal: Any) -> None:
        """Make the C sender. `wait_for_subscribers` must end before anything is sent."""
        # pyzmq's extension has libzmq loaded, so nothing of ours needs to link to it.
        libzmq = ctypes.CDLL(sys.modules[zmq.backend.Socket.__module__].__file__)
        send, receive = (
            ffi.cast("void *", ctypes.cast(function, ctypes.c_void_p).value)
            for function in (libzmq.zmq_send, libzmq.zmq_recv)
        )
        socket = ffi.cast("void *", self._socket.underlying if self.endpoint else 0)
        self._journal = journal
        created = lib.fsw_sender_new(socket, send, receive, journal)
        self._sender = owned(ffi, created, lib.fsw_sender_free)

    def channel(self, name: str, number: int = 0) -> "Channel":
        """`number` is how the journal knows the topic."""
        return Channel(self, self._sender, name, number)

    def tidy(self) -> None:
        lib.fsw_sender_tidy(self._sender)

    def close(self, linger_s: float) -> None:
        """Give subscribers this long to take what is still queued."""
        if self._sender is not None:
            lib.fsw_sender_close(self._sender)
        self._link.close(linger_s)


class Channel:
    """One topic of a publisher. Any thread may send."""

    def __init__(self, publisher: Publisher, sender: Any, name: str, number: int) -> None:
        self._publisher = publisher
        self._name = ffi.new("char[]", name.encode())
        fields = [sender, self._name, len(name.encode()), number]
        self.c = ffi.new("fsw_topic *", fields)

    def send(self, time_ns: int, payload: bytes) -> None:
        lib.fsw_send(self.c, time_ns, payload, len(payload))

    @property
    def sent(self) -> int:
        return int(lib.fsw_topic_tally(self.c).sent)

    @property
    def skipped(self) -> int:
        return int(lib.fsw_topic_tally(self.c).skipped)
