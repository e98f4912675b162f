"""What tasks read from outside the flight: the aids' readings, and input topics."""

import contextlib
import heapq
import itertools
import json
import math
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import zmq

from flightsw._kernels import lib
from flightsw.aids.aid import Readings, within
from flightsw.bus.ip import listen
from flightsw.bus.layout import Layout
from flightsw.bus.sockets import Access, Link
from flightsw.bus.subscriber import unpack
from flightsw.errors import InputError, at_key, unknown
from flightsw.runtime.tasking.exchange import Exchange, Shared
from flightsw.tasks.fields import InputTable, as_number

_MOST_BYTES = 1 << 16
_IDLE_MS = 50
Record = Callable[[int, str, str, int, int, str], None]
"""Takes a time, and the fields of the recording's `EXCHANGE`."""


class AidReadings:
    """A reading is due at its stamp. One that is stamped far ahead waits here, holding up none."""

    def __init__(self, exchange: Exchange, record: Record) -> None:
        self._exchange, self._record = exchange, record
        self._waiting: list[tuple[int, int, Shared, list[float]]] = []
        self._order, self._newest_ns = itertools.count(), dict[str, int]()

    def add(self, aid: str, readings: Readings) -> None:
        if not ((topic := self._exchange.topics.get(aid)) and topic.is_read):
            return
        for row, stamp_ns in enumerate(readings.time_ns.tolist()):
            if not within(self._exchange.aids[aid].outages_s, stamp_ns / 1e9):
                columns = (readings.values.get(name) for name in topic.names[2:])
                values = [math.nan if column is None else float(column[row]) for column in columns]
                heapq.heappush(self._waiting, (stamp_ns, next(self._order), topic, values))

    def release(self, until_ns: int) -> None:
        while self._waiting and self._waiting[0][0] <= until_ns:
            stamp_ns, _, topic, values = heapq.heappop(self._waiting)
            if stamp_ns > self._newest_ns.get(topic.name, stamp_ns - 1):
                self._newest_ns[topic.name], seq = stamp_ns, topic.c.seq
                topic.c.seq, values = seq + 1, [seq, stamp_ns / 10**9, *values]
                visible_ns = lib.os_mailbox_put(topic.c.box, stamp_ns, values)
                self._record(stamp_ns, "reading", topic.name, seq, visible_ns, json.dumps(values))


class Inputs:
    """Any thread may bring a message. Until the flight starts, the last of each topic is kept."""

    def __init__(self, exchange: Exchange) -> None:
        topics = [topic for topic in exchange.topics.values() if topic.is_input]
        self._lock, self._topics = threading.Lock(), topics
        self._early: dict[Shared, list[float]] = {}
        self._now_ns: Callable[[], int] | None = None

    def takers(self) -> dict[str, Callable[[Mapping[str, Any]], None]]:
        return {topic.name: partial(self._take, topic) for topic in self._topics}

    def begin(self, now_ns: Callable[[], int]) -> None:
        with self._lock:
            self._now_ns = now_ns
            for topic, numbers in self._early.items():
                lib.fsw_publish(topic.c, now_ns(), time.monotonic_ns(), numbers)

    def end(self) -> None:
        with self._lock:
            self._now_ns = None

    def _take(self, topic: Shared, message: Mapping[str, Any]) -> None:
        for name in message.keys() - {*topic.names, "release_ns"}:
            raise InputError(unknown("field", str(name)[:100], topic.names[2:]))
        numbers = []
        for field in topic.fields[2:]:
            value = message.get(field.name)
            if not (isinstance(value, int | float) and math.isfinite(value)):
                raise InputError(f"its {field.name} is missing, or is not a finite number")
            numbers.append(as_number(field, value))
        with self._lock:
            if self._now_ns:
                lib.fsw_publish(topic.c, self._now_ns(), time.monotonic_ns(), numbers)
            else:
                self._early[topic] = numbers


class InputPort:
    """Binds when made, and takes messages from a thread while it is `listening`.

    They are `[topic, map]` at the endpoint, and datagrams for topics that have their own.
    """

    def __init__(
        self, endpoint: str | None, tables: Sequence[InputTable], access: Access, inputs: Inputs
    ) -> None:
        self.endpoint, self._takers, self._poller = None, inputs.takers(), zmq.Poller()
        self._udp: dict[int, tuple[socket.socket, str, Layout]] = {}
        with contextlib.ExitStack() as opened:
            if endpoint is not None and not all(table.layout for table in tables):
                link = Link(zmq.PULL)
                opened.callback(link.close)
                link.socket.maxmsgsize = _MOST_BYTES
                self.endpoint = link.bind(endpoint, access)
                self._poller.register(link.socket, zmq.POLLIN)
            for index, table in enumerate(tables):
                if table.endpoint:
                    with at_key(f"inputs[{index}]"):
                        layout = table.loaded_layout()
                        udp = opened.enter_context(
                            listen(table.endpoint, access.insecure, "udp")[0]
                        )
                    self._udp[udp.fileno()] = udp, table.topic, layout
                    self._poller.register(udp.fileno(), zmq.POLLIN)
            self.close = opened.pop_all().close

    @contextlib.contextmanager
    def listening(
        self, reject: Callable[[str], None], fail: Callable[[BaseException], None]
    ) -> Iterator[None]:
        has_ended = threading.Event()

        def hear() -> None:
            try:
                while self._poller.sockets and not has_ended.is_set():
                    for ready, _ in self._poller.poll(_IDLE_MS):
                        try:
                            self._take(ready)
                        except InputError as error:
                            reject(f"dropped a message for a task: {error}")
            except BaseException as error:
                fail(error)

        (thread := threading.Thread(target=hear, name="inputs", daemon=True)).start()
        try:
            yield
        finally:
            has_ended.set()
            thread.join()

    def _take(self, ready: Any) -> None:
        if ready in self._udp:
            udp, topic, layout = self._udp[ready]
            if isinstance(decoded := layout.decode(udp.recv(_MOST_BYTES)), str):
                raise InputError(decoded)
            return self._takers[topic](decoded.values)
        frames = ready.recv_multipart()
        topic = frames[0][:100].decode(errors="replace")
        if len(frames) != 2 or (message := unpack(frames[1])) is None:
            raise InputError("a message is a topic and a msgpack map")
        if topic not in self._takers:
            raise InputError(unknown("topic", topic, self._takers))
        return self._takers[topic](message)
