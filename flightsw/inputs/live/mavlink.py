"""The `mavlink` source: a peer on a UDP link, which takes an IMU and its aids from it."""

import contextlib
import math
import socket
import time
from collections.abc import Callable, Iterator
from typing import Any

from flightsw.bus.ip import listen
from flightsw.errors import at_key, extra
from flightsw.geo.geoid import Geoid, Separation
from flightsw.inputs.live.collector import IDLE_S, MOST_AT_ONCE, Collector, DecodedImu
from flightsw.inputs.live.mavlink_messages import Readers
from flightsw.inputs.live.ports import LONGEST_DATAGRAM_BYTES, UDP_QUEUE_BYTES
from flightsw.source import Batch, LiveStream, Request

_SYSTEM, _COMPONENT = 254, 191
"""An onboard computer, which no autopilot takes for its ground station."""
_BEAT_S, _MOST_ASKINGS = 1.0, 5
_IMU_HZ, _GNSS_HZ = 100.0, 5.0
_MOST_NAMED = 300


class MavlinkImu(DecodedImu, frozen=True, kw_only=True):
    endpoint: str = "udp://127.0.0.1:14560"
    """Where to listen."""
    geoid_separation_m: Separation | None = None
    """Sea level's height above the ellipsoid, for fixes that lack their own. By default EGM96's."""

    def open(self, request: Request) -> LiveStream:
        peer = Peer(Geoid(self.geoid_separation_m), self.rate_hz)
        with at_key("imu.endpoint"):
            udp, endpoint = listen(self.endpoint, request.insecure, "udp")
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, UDP_QUEUE_BYTES)
        return LiveStream(
            endpoint,
            _batches(udp, peer),
            input="rates",
            aids=frozenset(["baro", "gnss", "magnetometer"]),
            rate_hz=self.rate_hz,
            timeout_s=self.timeout_s,
            endpoint=endpoint,
            close=udp.close,
        )


class Peer:
    def __init__(self, geoid: Geoid, rate_hz: float | None) -> None:
        self.collector = Collector()
        self._dialect = extra("pymavlink.dialects.v20.common", "mavlink")
        self._link = self._dialect.MAVLink(None, srcSystem=_SYSTEM, srcComponent=_COMPONENT)
        self._readers, self._rate_hz = Readers(self.collector, geoid), rate_hz or _IMU_HZ
        self._autopilot: tuple[int, int] | None = None
        self._askings, self._beat_s = 0, -math.inf
        self._unused: dict[str, bool] = {}
        """By type, whether it has been named."""

    def read(self, datagram: bytes) -> bool:
        """Whether it held a sound message."""
        # A parser for each datagram, so that a cut-off message cannot swallow the next.
        parser, is_sound = self._dialect.MAVLink(None), False
        parser.robust_parsing = True
        for message in parser.parse_buffer(datagram) or ():
            try:
                self._take(message)
                is_sound = True
            except ValueError as error:
                self.collector.reject(str(error))
        if parser.buf_len():
            self.collector.reject("its datagram ends in the middle of a message")
        return is_sound

    def speak(self, send: Callable[[bytes], object]) -> None:
        """Once a second: a heartbeat, any requests, and the names of what it cannot use."""
        if (now_s := time.monotonic()) < self._beat_s + _BEAT_S:
            return
        self._beat_s, mav = now_s, self._dialect
        kind = mav.MAV_TYPE_ONBOARD_CONTROLLER, mav.MAV_AUTOPILOT_INVALID
        for message in [
            self._link.heartbeat_encode(*kind, 0, 0, mav.MAV_STATE_ACTIVE),
            *self._asks(),
        ]:
            send(message.pack(self._link))
            self._link.seq = (self._link.seq + 1) % 256
        if new := sorted(name for name, is_named in self._unused.items() if not is_named):
            self._unused = dict.fromkeys(self._unused, True)
            lack = "" if "IMU" in self._readers.followed else ". No IMU's message has come"
            self.collector.report("ignored", f"heard and cannot use {', '.join(new)}{lack}")

    def _take(self, message: Any) -> None:
        if reader := self._readers.by_type.get(kind := message.get_type()):
            reader(message)
        elif kind == "BAD_DATA":
            raise ValueError(f"it is not sound MAVLink ({message.reason})")
        elif kind == "HEARTBEAT":
            if not self._autopilot and message.autopilot != self._dialect.MAV_AUTOPILOT_INVALID:
                self._autopilot = message.get_srcSystem(), message.get_srcComponent()
                self._beat_s = -math.inf
        elif kind != "COMMAND_ACK" and len(self._unused) < _MOST_NAMED:
            self._unused.setdefault(kind, False)

    def _asks(self) -> Iterator[Any]:
        """PX4 has HIGHRES_IMU, and ArduPilot RAW_IMU. It asks again, as UDP may lose it."""
        followed = self._readers.followed
        if not self._autopilot or (self._askings >= _MOST_ASKINGS and "IMU" in followed):
            return
        self._askings += 1
        imus = followed["IMU"][:1] if "IMU" in followed else ("HIGHRES_IMU", "RAW_IMU")
        for name, rate_hz in {
            **dict.fromkeys(imus, self._rate_hz),
            "GPS_RAW_INT": _GNSS_HZ,
        }.items():
            wanted = getattr(self._dialect, f"MAVLINK_MSG_ID_{name}"), min(1e6 / rate_hz, 1e9)
            command = self._dialect.MAV_CMD_SET_MESSAGE_INTERVAL
            yield self._link.command_long_encode(*self._autopilot, command, 0, *wanted, *[0] * 5)


def _batches(udp: socket.socket, peer: Peer) -> Iterator[Batch]:
    sender = None

    def answer(datagram: bytes) -> None:
        with contextlib.suppress(OSError):
            udp.sendto(datagram, sender or ())

    while True:
        for count in range(MOST_AT_ONCE):
            udp.settimeout(0 if count else IDLE_S)
            try:
                datagram, address = udp.recvfrom(LONGEST_DATAGRAM_BYTES)
            except (TimeoutError, BlockingIOError):
                break
            sender = address if peer.read(datagram) else sender
        if sender:
            peer.speak(answer)
        yield peer.collector.take()
