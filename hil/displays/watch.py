"""The one model behind both displays."""

import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flightsw import Subscriber
from flightsw.bus.messages import TOPICS
from flightsw.bus.sockets import is_local
from flightsw.geo.magnetic import Variation
from hil.displays import readings
from hil.displays.readings import Reading

View = dict[str, Any]

FRAME_S = 0.04
"""How often the instruments are brought up to date: the period of `attitude`."""
_TABLES_S = 0.5
_WINDOW_NS = 5 * 10**9
_MAX_ARRIVALS = 2000
_MAX_TOPICS = 32
_MAX_NAME = 64
_MAX_EVENTS = 50
_MAX_TRACK_POINTS = 600


@dataclass
class _Stream:
    """What has come on one topic."""

    seq: int | None = None
    lost: int = 0
    reading: Reading | None = None
    """None if the newest message was invalid or malformed."""
    arrivals: deque[tuple[int, int | None]] = field(
        default_factory=lambda: deque(maxlen=_MAX_ARRIVALS)
    )
    """When each message came and its latency, in nanoseconds."""

    def figures(self, now_ns: int) -> dict[str, float | None]:
        recent = [arrival for arrival in self.arrivals if arrival[0] > now_ns - _WINDOW_NS]
        span_ns = recent[-1][0] - recent[0][0] if recent else 0
        late_ms = sorted(ns / 1e6 for _, ns in recent if ns is not None)
        return {
            "rate_hz": (len(recent) - 1) * 1e9 / span_ns if span_ns else None,
            "latency_p50_ms": late_ms[len(late_ms) // 2] if late_ms else None,
            "latency_p99_ms": late_ms[len(late_ms) * 99 // 100] if late_ms else None,
        }


@dataclass
class _GroundTrack:
    """The whole flight in a bounded number of points: when full, every other one goes."""

    points: list[tuple[float, float]] = field(default_factory=list)
    _offered: int = 0
    _stride: int = 1

    def add(self, nav: Reading) -> None:
        if self._offered % self._stride == 0:
            self.points.append((round(nav["lat_deg"], 7), round(nav["lon_deg"], 7)))
        self._offered += 1
        if len(self.points) > _MAX_TRACK_POINTS:
            self.points, self._stride = self.points[::2], 2 * self._stride


class Watch:
    """Call `listen` from one thread, over and over. Any thread may read `view`.

    A view is plain data for JSON, and is replaced, never changed. Its `nav`, `attitude` and
    `health` have a `status` (live, invalid, stale or silent), and values only while it is live.
    """

    def __init__(
        self, endpoint: str, keys: Path | None = None, variation: Variation | None = None
    ) -> None:
        self._variation = variation
        self._bus = Subscriber((), endpoint, keys=keys)
        self._is_local = is_local(endpoint)
        self._malformed = 0
        self._start_afresh()
        self.view: View = {"endpoint": endpoint}
        self._refresh()

    def listen(self) -> None:
        """Take messages until `attitude` comes or a frame has passed, then renew the view."""
        began_s = time.monotonic()
        while (passed_s := time.monotonic() - began_s) < 1.5 * FRAME_S:
            if message := self._bus.receive(1.5 * FRAME_S - passed_s):
                self._hear(*message)
                if message.topic == "attitude" and time.monotonic() > began_s + FRAME_S / 2:
                    break
        self._refresh()

    def close(self) -> None:
        self._bus.close()

    def _start_afresh(self) -> None:
        self._streams = {name: _Stream() for name, topic in TOPICS.items() if topic.rate_hz}
        self._events: deque[Reading] = deque(maxlen=_MAX_EVENTS)
        self._tasks: list[Reading] = []
        self._track = _GroundTrack()
        self._steering: tuple[str, Reading | None] = ("", None)
        self._tables_due_s = 0.0
        self._statuses: dict[str, str] = {}

    def _hear(self, topic: str, fields: dict[str, Any]) -> None:
        now_ns = time.monotonic_ns()
        if topic not in self._streams and topic not in TOPICS and not self._has_room(topic):
            return
        stream = self._count(topic, fields.get("seq"))
        release_ns = fields.get("release_ns")
        is_timed = self._is_local and type(release_ns) is int and release_ns <= now_ns
        stream.arrivals.append((now_ns, now_ns - fields["release_ns"] if is_timed else None))
        reading = readings.read(topic, fields)
        self._malformed += reading is None
        stream.reading = reading if fields.get("valid", True) is True else None
        if "cross_track_m" in fields:
            self._steering = topic, readings.steering(fields)
        if stream.reading is None:
            return
        if topic == "nav":
            self._track.add(stream.reading)
            if self._variation:
                stream.reading["variation_deg"] = self._variation.at(stream.reading)
        elif topic == "health":
            self._tasks = readings.tasks(fields)
        elif topic == "event":
            self._events.appendleft(stream.reading)

    def _has_room(self, topic: str) -> bool:
        return len(self._streams) < _MAX_TOPICS and len(topic) <= _MAX_NAME

    def _count(self, topic: str, seq: Any) -> _Stream:
        """The topic's stream, with its losses counted. A `seq` that falls is a new flight's."""
        stream = self._streams.setdefault(topic, _Stream())
        if type(seq) is not int:
            return stream
        if stream.seq is not None and seq < stream.seq:
            self._start_afresh()
            return self._count(topic, seq)
        if stream.seq is not None:
            stream.lost += max(seq - stream.seq - 1, 0)
        stream.seq = seq
        return stream

    def _status(self, topic: str) -> str:
        stream = self._streams[topic]
        if not stream.arrivals:
            return "silent"
        if not self._bus.is_alive(topic):
            return "stale"
        return "invalid" if stream.reading is None else "live"

    def _refresh(self) -> None:
        statuses = {topic: self._status(topic) for topic in self._streams if topic != "event"}
        view = dict(self.view)
        for topic in ("nav", "attitude", "health"):
            values = self._streams[topic].reading if statuses[topic] == "live" else None
            view[topic] = {"status": statuses[topic], **(values or {})}
        topic, steering = self._steering
        view["steering"] = steering if statuses.get(topic) == "live" else None
        if statuses != self._statuses or time.monotonic() >= self._tables_due_s:
            self._statuses, self._tables_due_s = statuses, time.monotonic() + _TABLES_S
            view |= {
                "topics": [self._row(topic, status) for topic, status in statuses.items()],
                "tasks": self._tasks,
                "events": list(self._events),
                "track": list(self._track.points),
                "malformed": self._malformed + self._bus.malformed,
            }
        self.view = view

    def _row(self, topic: str, status: str) -> Reading:
        stream = self._streams[topic]
        figures = stream.figures(time.monotonic_ns())
        if status == "stale":
            figures = dict.fromkeys(figures)
        return {"name": topic, "status": status, "lost": stream.lost, **figures}
