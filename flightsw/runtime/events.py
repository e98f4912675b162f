"""Events: posted from anywhere, sent when their time comes, throttled, with true counts."""

import heapq
import itertools
import logging
import threading
from collections import Counter
from dataclasses import dataclass, field

import msgpack

from flightsw.bus.publisher import Channel

_BURST = 5
_REFILL_NS = 10**9
_MAX_TEXT = 4000
_log = logging.getLogger("flightsw")


@dataclass(frozen=True)
class Event:
    time_ns: int
    kind: str
    text: str
    subject: str = ""
    level: str = "warning"
    times: int = 1
    is_news: bool = False
    """It says something other than the last of its kind did."""


@dataclass
class _Throttle:
    """A burst goes through, and then one a second: the newest, with the count of them all."""

    count: int = 0
    full_at_ns: int | None = None
    held: Event | None = None
    logged_count: int = 0

    def allows(self, now_ns: int) -> bool:
        full_at_ns = now_ns if self.full_at_ns is None else max(self.full_at_ns, now_ns)
        if full_at_ns - now_ns >= _BURST * _REFILL_NS:
            return False
        self.full_at_ns = full_at_ns + _REFILL_NS
        return True


@dataclass
class Events:
    channel: Channel
    counts: Counter[str] = field(default_factory=Counter)
    """By kind, of the events whose time has come."""
    _coming: list[tuple[int, int, Event]] = field(default_factory=list)
    _order: "itertools.count[int]" = field(default_factory=itertools.count)
    _throttles: dict[tuple[str, str], _Throttle] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)
    _sending: threading.Lock = field(default_factory=threading.Lock)

    def post(self, event: Event) -> None:
        with self._lock:
            heapq.heappush(self._coming, (event.time_ns, next(self._order), event))

    def send_due(self, now_ns: int, *, is_last: bool = False) -> None:
        with self._sending:
            while event := self._next_due(now_ns):
                throttle = self._throttles.setdefault((event.kind, event.subject), _Throttle())
                throttle.count += event.times
                throttle.held = event
                self.counts[event.kind] += event.times
                if throttle.allows(event.time_ns):
                    self._send(throttle, event)
            for throttle in self._throttles.values():
                if throttle.held and (is_last or throttle.allows(now_ns)):
                    self._send(throttle, throttle.held)

    def _next_due(self, now_ns: int) -> Event | None:
        with self._lock:
            is_due = self._coming and self._coming[0][0] <= now_ns
            return heapq.heappop(self._coming)[2] if is_due else None

    def _send(self, throttle: _Throttle, event: Event) -> None:
        throttle.held = None
        message = {
            "seq": self.channel.sent,
            "time_s": event.time_ns / 10**9,
            "kind": event.kind,
            "level": event.level,
            "subject": event.subject,
            "text": event.text[-_MAX_TEXT:],
            "count": throttle.count,
        }
        self.channel.send(event.time_ns, msgpack.packb(message, unicode_errors="replace"))
        # A person is told all news, and of the rest whenever the count has grown tenfold.
        if event.is_news or throttle.count >= 10 * throttle.logged_count:
            throttle.logged_count = throttle.count
            level = logging.INFO if event.level == "info" else logging.WARNING
            so_far = (
                f" ({throttle.count} so far)" if throttle.count > 1 and not event.is_news else ""
            )
            _log.log(level, "at %.3f s: %s%s", message["time_s"], event.text, so_far)
