"""Reading the bus from Python."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgpack
import zmq

from flightsw.bus.endpoints import ENDPOINT
from flightsw.bus.messages import TOPICS
from flightsw.bus.sockets import Closable, Keys, Link, is_local
from flightsw.config.nesting import is_plain

_BACKLOG = 100_000
_MAX_MESSAGE_BYTES = 1 << 20
_MAX_ITEMS = 10_000
"""Of a list or a map. msgpack makes room for what one claims before it reads it."""
_ALIVE_PERIODS, _ALIVE_MARGIN_S = 3, 0.25


class Message(NamedTuple):
    topic: str
    fields: dict[str, Any]


def unpack(payload: bytes) -> dict[str, Any] | None:
    """The map in a message's second frame, or None if it holds anything else."""
    try:
        fields = msgpack.unpackb(payload, max_array_len=_MAX_ITEMS, max_map_len=_MAX_ITEMS)
    except (ValueError, TypeError, msgpack.UnpackException):
        return None
    return fields if isinstance(fields, dict) and is_plain(fields) else None


class Subscriber(Closable):
    """Receives the named topics, or all. Use one from one thread at a time.

    Take every message with `receive` or by iterating, or just the newest with `latest`.

    Args:
        topics: One name or several; by default all.
        endpoint: The bus's address.
        keys: A folder from `flightsw keys`.
    """

    def __init__(
        self, topics: str | Iterable[str] = (), endpoint: str = ENDPOINT, *, keys: Keys = None
    ) -> None:
        self.gaps: Counter[str] = Counter()
        """How many messages of each topic have been lost, going by `seq`."""
        self.malformed = 0
        """How many messages could not be decoded."""
        self._topics = {topics} if isinstance(topics, str) else set(topics)
        self._waiting: deque[Message] = deque(maxlen=_BACKLOG)
        self._newest: dict[str, dict[str, Any]] = {}
        self._alive_until: dict[str, float] = {}
        self._link = Link(zmq.SUB)
        self._socket = self._link.socket
        self._socket.rcvhwm = _BACKLOG
        self._socket.maxmsgsize = _MAX_MESSAGE_BYTES
        for topic in self._topics or {""}:
            self._socket.subscribe(topic)
        self._link.connect(endpoint, keys)
        self._shares_our_clock = is_local(endpoint)

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """The next message, or None if none comes in time."""
        give_up = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while not self._waiting:
            left_s = give_up - time.monotonic()
            if self._socket.poll(math.ceil(1000 * min(max(left_s, 0), 1))):
                self._take_one()
            if left_s <= 0:
                break
        return self._waiting.popleft() if self._waiting else None

    def latest(self, topic: str) -> dict[str, Any] | None:
        """The newest message of a topic, or None before the first. `receive` skips the older."""
        self._take_all()
        self._waiting = deque((m for m in self._waiting if m.topic != topic), _BACKLOG)
        return self._newest.get(topic)

    def is_alive(self, topic: str) -> bool:
        """Whether the topic has been heard within three of its periods and a quarter second."""
        self._take_all()
        return time.monotonic() < self._alive_until.get(topic, -math.inf)

    def close(self) -> None:
        """Free its socket."""
        self._link.close()

    def __iter__(self) -> Iterator[Message]:
        while message := self.receive():
            yield message

    def _take_all(self) -> None:
        for _ in range(_BACKLOG):
            if not self._socket.poll(0):
                return
            self._take_one()

    def _take_one(self) -> None:
        frames = self._socket.recv_multipart()
        topic = frames[0].decode(errors="replace")
        fields = unpack(frames[1]) if len(frames) == 2 else None
        if fields is None:
            self.malformed += 1
        elif topic in self._topics or not self._topics:
            self._note(topic, fields, self._newest.get(topic, {}))
            self._newest[topic] = fields
            self._waiting.append(Message(topic, fields))

    def _note(self, topic: str, fields: dict[str, Any], before: dict[str, Any]) -> None:
        steps, span_s = (_change(key, before, fields) for key in ("seq", "time_s"))
        if steps > 1:
            self.gaps[topic] += int(steps) - 1
        rate_hz = TOPICS[topic].rate_hz if topic in TOPICS else None
        period_s = span_s / steps if steps > 0 and span_s > 0 else 1 / (rate_hz or 1)
        heard_s, release_ns = time.monotonic(), fields.get("release_ns")
        if self._shares_our_clock and isinstance(release_ns, int):
            heard_s = min(heard_s, release_ns / 1e9)  # it may have waited in the queue
        self._alive_until[topic] = heard_s + _ALIVE_PERIODS * period_s + _ALIVE_MARGIN_S


def _change(key: str, before: dict[str, Any], after: dict[str, Any]) -> float:
    first, second = before.get(key), after.get(key)
    if isinstance(first, int | float) and isinstance(second, int | float):
        return second - first if math.isfinite(second - first) else 0
    return 0
