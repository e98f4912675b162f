"""The `mavlink` source: HIL_SENSOR, HIGHRES_IMU and HIL_GPS in UDP datagrams."""

import math
import socket
from collections.abc import Iterator
from typing import Annotated, Any

import msgspec

from flightsw.bus.ip import listen
from flightsw.errors import at_key, extra
from flightsw.inputs.live.collector import IDLE_S, MOST_AT_ONCE, Collector, DecodedImu, stamp_ns
from flightsw.source import Batch, LiveStream, Request

_ACCELEROMETERS, _GYROS, _PRESSURE_ALT = 0x07, 0x38, 0x800
"""Bits of `fields_updated`, the same in both messages."""
_LONGEST_HOLD_NS = 100_000_000
_LONGEST_DATAGRAM_BYTES = 1 << 16
_QUEUE_BYTES = 1 << 22
"""UDP drops what does not fit. The system may grant less."""


class MavlinkImu(DecodedImu, frozen=True, kw_only=True):
    endpoint: str = "udp://127.0.0.1:14560"
    geoid_separation_m: Annotated[float, msgspec.Meta(ge=-200, le=200)] | None = None
    """The height of mean sea level above the ellipsoid. Without it HIL_GPS is not used."""

    def open(self, request: Request) -> LiveStream:
        reader = _Reader(self.geoid_separation_m)
        with at_key("imu.endpoint"):
            udp, endpoint = listen(self.endpoint, request.insecure, "udp")
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE_BYTES)
        return LiveStream(
            endpoint,
            _batches(udp, reader),
            input="rates",
            aids=frozenset(["baro"] if self.geoid_separation_m is None else ["baro", "gnss"]),
            rate_hz=self.rate_hz,
            timeout_s=self.timeout_s,
            endpoint=endpoint,
            close=udp.close,
        )


class _Reader:
    """From datagrams to samples and readings."""

    def __init__(self, geoid_separation_m: float | None) -> None:
        self.collector = Collector()
        self._dialect = extra("pymavlink.dialects.v20.common", "mavlink")
        self._separation_m = geoid_separation_m
        self._accel: tuple[int, tuple[float, ...]] | None = None
        self._followed: dict[str, str] = {}
        self._said: set[str] = set()

    def read(self, datagram: bytes) -> None:
        # A parser for each datagram, so that a cut-off message cannot swallow the next.
        parser = self._dialect.MAVLink(None)
        parser.robust_parsing = True
        for message in parser.parse_buffer(datagram) or ():
            try:
                match message.get_type():
                    case "HIL_SENSOR" | "HIGHRES_IMU":
                        self._read_sensors(message)
                    case "HIL_GPS":
                        self._read_fix(message)
                    case "BAD_DATA":
                        self.collector.reject(f"it is not sound MAVLink ({message.reason})")
            except ValueError as error:
                self.collector.reject(str(error))
        if parser.buf_len():
            self.collector.reject("its datagram ends in the middle of a message")

    def _read_sensors(self, message: Any) -> None:
        time_ns, updated = stamp_ns(message.time_usec / 1e6), message.fields_updated
        if not updated:
            raise ValueError("its fields_updated is 0. Set 0x3F for new accelerometers and gyros")
        if updated & _PRESSURE_ALT and self._follows("barometer", message):
            if math.isfinite(message.pressure_alt):
                self.collector.add_reading("baro", time_ns, {"altitude_m": message.pressure_alt})
            else:
                self.collector.reject("its pressure_alt is not a finite number")
        if not (updated & (_ACCELEROMETERS | _GYROS) and self._follows("IMU", message)):
            return
        if updated & _ACCELEROMETERS == _ACCELEROMETERS:
            self._accel = time_ns, (message.xacc, message.yacc, message.zacc)
        if not updated & _GYROS:
            return
        if updated & _GYROS != _GYROS:
            raise ValueError("its fields_updated has only some of the gyros")
        if self._accel is None or abs(time_ns - self._accel[0]) > _LONGEST_HOLD_NS:
            raise ValueError("fields_updated has marked no recent accelerometers as new")
        gyro = message.xgyro, message.ygyro, message.zgyro
        self.collector.add_sample(time_ns, (*gyro, *self._accel[1]))

    def _read_fix(self, message: Any) -> None:
        if message.fix_type < self._dialect.GPS_FIX_TYPE_3D_FIX:
            return
        if self._separation_m is None:
            text = "HIL_GPS is ignored: its height is above sea level. Give imu.geoid_separation_m"
            self._say_once("geoid", text)
        elif abs(message.lat) > 90e7:
            raise ValueError(f"its latitude is {message.lat / 1e7}°")
        elif self._follows("GNSS receiver", message):
            fix = {
                "lat_deg": message.lat / 1e7,
                "lon_deg": message.lon / 1e7,
                "height_m": message.alt / 1e3 + self._separation_m,
                "vn_mps": message.vn / 100,
                "ve_mps": message.ve / 100,
                "vd_mps": message.vd / 100,
            }
            self.collector.add_reading("gnss", stamp_ns(message.time_usec / 1e6), fix)

    def _follows(self, sensor: str, message: Any) -> bool:
        """One link can carry several sensors of a kind. Only the first one heard is used."""
        origin = (
            f"{message.get_type()} id {message.id} of system {message.get_srcSystem()}, "
            f"component {message.get_srcComponent()}"
        )
        first = self._followed.setdefault(sensor, origin)
        if origin != first:
            self._say_once(sensor, f"the {sensor} is {first}; others are ignored, such as {origin}")
        return origin == first

    def _say_once(self, subject: str, text: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self.collector.report("ignored", text)


def _batches(udp: socket.socket, reader: _Reader) -> Iterator[Batch]:
    while True:
        for count in range(MOST_AT_ONCE):
            udp.settimeout(0 if count else IDLE_S)
            try:
                datagram = udp.recv(_LONGEST_DATAGRAM_BYTES)
            except (TimeoutError, BlockingIOError):
                break
            reader.read(datagram)
        yield reader.collector.take()
