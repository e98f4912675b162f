"""The publishing socket: set up by pyzmq, and then sent to only through C."""

from collections.abc import Callable

import zmq

from flightsw._kernels import ffi, lib
from flightsw.bus.sockets import Access, Closable, Link, libzmq
from scheduler.drain import RecordQueue, owned

_BACKLOG = 10_000
"""Messages kept for a subscriber that falls behind: 26 s of them."""
_UNPACED_BACKLOG = 250_000
_SETTLE_MS = 50


class Publisher(Closable):
    """With no endpoint it binds nothing, and its topics only count and journal."""

    def __init__(self, endpoint: str | None, access: Access, *, is_realtime: bool) -> None:
        self._link = Link(
            zmq.XPUB, is_realtime=is_realtime
        )  # PUB that also tells who has subscribed
        self.socket = self._link.socket
        self.socket.sndhwm = _BACKLOG if is_realtime else _UNPACED_BACKLOG
        self.socket.maxmsgsize = 1024
        self.socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        self.endpoint = None if endpoint is None else self._link.bind(endpoint, access)

    def wait_for_subscribers(self, count: int, give_up: Callable[[], bool]) -> None:
        """Return once `count` connections have subscribed and have nothing more to add."""
        connections: set[object] = set()
        while count and not give_up():
            if self.socket.poll(_SETTLE_MS):
                notice = self.socket.recv(copy=False)
                if notice.bytes[:1] == b"\x01":
                    connections.add(notice.get(zmq.SRCFD))
            elif len(connections) >= count:
                return

    def close(self, linger_s: float = 0) -> None:
        """Give subscribers this long to take what is still queued."""
        self._link.close(linger_s)


class Sender(Closable):
    """A publisher's C end. It sends only after `wait_for_subscribers`, and is closed first."""

    def __init__(self, publisher: Publisher, journal: RecordQueue | None = None) -> None:
        socket = publisher.socket.underlying if publisher.endpoint else 0
        send, receive = libzmq("zmq_send", "zmq_recv")
        self._journal, queue = journal, journal.c if journal else ffi.NULL
        created = lib.fsw_sender_new(ffi.cast("void *", socket), send, receive, queue)
        self.c = owned(ffi, created, lib.fsw_sender_free)

    def tidy(self) -> None:
        lib.fsw_sender_tidy(self.c)

    def close(self) -> None:
        lib.fsw_sender_close(self.c)


class Channel:
    """One topic. Any thread may send. With a `number`, the journal gets a copy under it."""

    def __init__(self, sender: Sender, name: str, number: int | None = None) -> None:
        self._sender, self._name = sender, ffi.new("char[]", name.encode())
        fields = [sender.c, self._name, len(name.encode()), number or 0, number is not None]
        self.c = ffi.new("fsw_topic *", fields)

    def send(self, time_ns: int, payload: bytes) -> None:
        lib.fsw_send(self.c, time_ns, payload, len(payload))

    @property
    def sent(self) -> int:
        return int(lib.fsw_topic_tally(self.c).sent)

    @property
    def skipped(self) -> int:
        return int(lib.fsw_topic_tally(self.c).skipped)
