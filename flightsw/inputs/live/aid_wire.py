"""An aid on a serial port or a socket of its own, beside a live IMU."""

import math
import statistics
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from flightsw.aids.aid import Aid
from flightsw.bus.layout import Layout, load_layout
from flightsw.errors import BadKey, at_key
from flightsw.inputs.live.collector import MOST_AT_ONCE, Collector, stamp_ns
from flightsw.inputs.live.ports import Decoding, Port, SerialPort, TcpPort, UdpPort
from flightsw.inputs.references import Heights, leap_ns
from flightsw.protocols import ubx
from flightsw.protocols.fix import HEIGHT_MSL, Fix
from flightsw.protocols.nmea import Nmea
from flightsw.source import Batch, Request

_REMEMBERED, _JUMP_NS = 64, 5 * 10**9
_STALE_NS = 1_500_000_000
_NMEA_AFTER = 5
"""So many fixes in NMEA with none in UBX, and those are used in its place."""


class ArrivalClock:
    """Relates two clocks by the newest sample's stamp at the arrival of each reading.

    The median keeps out what is held up on either wire. The usual latency stays in, as a delay.
    """

    def __init__(self) -> None:
        self._offsets_ns: deque[int] = deque(maxlen=_REMEMBERED)

    def offset_ns(self, own_ns: int, imu_ns: int) -> int:
        offsets_ns = self._offsets_ns
        if offsets_ns and abs(imu_ns - own_ns - offsets_ns[-1]) > _JUMP_NS:
            offsets_ns.clear()
        offsets_ns.append(imu_ns - own_ns)
        return statistics.median_low(offsets_ns)


class _Receiver:
    """A `Decoder` of UBX and NMEA. Of a receiver that speaks both, it follows UBX."""

    def __init__(self, aid: Aid, name: str) -> None:
        self._aid, self._name = aid, name
        self._decoders, self._since_ubx = (ubx.Ubx(), Nmea(is_live=True)), _NMEA_AFTER

    def feed(self, data: bytes) -> Iterator[Mapping[str, float] | str]:
        for item in [item for decoder in self._decoders for item in decoder.feed(data)]:
            if not isinstance(item, Fix):
                yield item
                continue
            self._since_ubx = 0 if item.origin == ubx.ORIGIN else self._since_ubx + 1
            if not 0 < self._since_ubx <= _NMEA_AFTER:
                time_ns = item.time_ns + leap_ns(self._aid, item.base, self._name)
                yield {**item.values, "time_s": time_ns / 1e9}


class _Datagrams:
    """A `Decoder` of a layout."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def feed(self, data: bytes) -> Iterator[Mapping[str, float] | str]:
        yield decoded if isinstance(decoded := self._layout.decode(data), str) else decoded.values


def aid_layout(name: str, aid: Aid) -> Layout:
    with at_key(f"aids.{name}.layout"):
        layout = load_layout(aid.layout or "")
        layout.require(["time_s", *aid.REQUIRED], aid.OPTIONAL, f"A reading of {name}")
    return layout


class AidWire:
    def __init__(self, name: str, aid: Aid, request: Request) -> None:
        self._name, self._aid, self._collector, key = name, aid, Collector(), f"aids.{name}"
        self.where = str(aid.port or aid.endpoint)
        has_our_time = aid.layout or aid.time_base or aid.leap_seconds is not None
        self._clock = None if has_our_time else ArrivalClock()
        self._heights = Heights(aid.geoid_separation_m, self.where, request.warn)
        if aid.layout:
            self._decoding = Decoding(partial(_Datagrams, aid_layout(name, aid)), key, "layout")
        elif aid.decoder:
            with at_key(f"{key}.decoder"):
                self._decoding = Decoding(request.load(aid.decoder), key, aid.decoder)
        elif "lat_deg" in aid.REQUIRED:
            self._decoding = Decoding(partial(_Receiver, aid, self.where), key, "UBX and NMEA")
        else:
            raise BadKey(
                f"{key}.decoder", "only a GNSS receiver's wire is known. Give FILE.py:NAME"
            )
        with at_key(f"{key}.port" if aid.port else f"{key}.endpoint"):
            self._port = self._open(request.insecure)

    def poll(self, imu_ns: int) -> Batch:
        """What has come, with no wait. `imu_ns` is the newest sample's stamp."""
        frames: list[Mapping[str, float] | str] = []
        for _ in range(MOST_AT_ONCE):
            if (data := self._port.read()) is None:
                self._decoding.restart()
            if not data:
                break
            frames += self._decoding.feed(data)
        if complaint := self._decoding.complaint("reading"):
            self._collector.reject(complaint)
        self._add([reading for frame in frames if (reading := self._checked(frame))], imu_ns)
        batch = self._collector.take()
        aids = {name: self._heights.ellipsoidal(some) for name, some in batch.aids.items()}
        return replace(batch, aids=aids)

    def close(self) -> None:
        self._port.close()

    def _open(self, insecure: bool) -> Port:
        aid, report = self._aid, self._collector.report
        if aid.port:
            return SerialPort(aid.port, aid.baud, 0, report)
        if self.where.startswith("tcp://"):
            return TcpPort(self.where, report)
        return UdpPort(self.where, insecure)

    def _checked(self, frame: Mapping[str, float] | str) -> dict[str, float] | None:
        if isinstance(frame, str):
            self._collector.reject(frame)
            return None
        known = ("time_s", HEIGHT_MSL, *self._aid.REQUIRED, *self._aid.OPTIONAL)
        with self._decoding.blamed():
            reading = {name: float(frame[name]) for name in known if name in frame}
        reading = {name: value for name, value in reading.items() if abs(value) < math.inf}
        has = {name.replace(HEIGHT_MSL, "height_m") for name in reading}
        if lacking := [name for name in self._aid.REQUIRED if name not in has]:
            self._collector.reject(f"it lacks {', '.join(lacking)}")
            return None
        return reading

    def _add(self, readings: list[dict[str, float]], imu_ns: int) -> None:
        """Of several that came together, only the last tells the time. One with none is of now."""
        offset_ns = None if self._clock else 0
        stamped = []
        for reading in reversed(readings):
            try:
                own_ns = stamp_ns(reading.pop("time_s")) if "time_s" in reading else None
            except ValueError as error:
                self._collector.reject(str(error))
                continue
            if own_ns is not None and offset_ns is None and self._clock:
                offset_ns = self._clock.offset_ns(own_ns, imu_ns)
            time_ns = imu_ns if own_ns is None else own_ns + (offset_ns or 0)
            if not self._clock or abs(time_ns - imu_ns) < _STALE_NS:
                stamped.append((time_ns, reading))
        for time_ns, reading in reversed(stamped):
            self._collector.add_reading(self._name, time_ns, reading)
