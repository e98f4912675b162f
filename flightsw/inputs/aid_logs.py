"""Every aid's readings for a batch of samples, from its own log or wire, or from the batch."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsw.aids.aid import Aid
from flightsw.aids.baro import Baro
from flightsw.errors import BadKey
from flightsw.inputs.aid_watch import AidWatch, offset, read_whole
from flightsw.inputs.live.aid_wire import AidWire
from flightsw.navigation.altitude import altitude_at
from flightsw.source import Batch, Readings, Request, Stream
from flightsw.state import Floats, Ints, to_ns

_RECENT_NS = 10 * 10**9


class AidLogs:
    def __init__(self, request: Request, stream: Stream) -> None:
        self._aids = request.aids.present()
        self._logs: dict[str, Iterator[Readings]] = {}
        self._wires: dict[str, AidWire] = {}
        self._read_until_ns: dict[str, int] = {}
        with contextlib.ExitStack() as opened:
            opened.callback(self.close)
            for name, aid in self._aids.items():
                _check(name, aid, stream)
                if aid.path:
                    self._logs[name] = read_whole(aid, request.warn)
                elif aid.has_own_source:
                    self._wires[name] = AidWire(name, aid, request)
            opened.pop_all()

    def brought(self, batch: Batch) -> Iterator[tuple[str, Readings]]:
        for name, readings in batch.aids.items():
            if name in self._aids and not self._aids[name].has_own_source:
                yield name, offset(self._aids[name], readings)

    def wired(self, imu_ns: int) -> Iterator[tuple[str, str, Batch]]:
        """Each aid that has a wire, that wire's name, and what has come on it."""
        for name, wire in self._wires.items():
            batch = wire.poll(imu_ns)
            aids = {aid: offset(self._aids[aid], some) for aid, some in batch.aids.items()}
            yield name, wire.where, replace(batch, aids=aids)

    def logged(
        self, first_ns: int, last_ns: int, watch: AidWatch
    ) -> Iterator[tuple[str, Readings]]:
        """Each log is read until it has passed these samples. `watch` sees the older ones too."""
        for name, log in self._logs.items():
            until_ns = last_ns + to_ns(self._aids[name].delay_s)
            while self._read_until_ns.get(name, until_ns) <= until_ns:
                if (more := next(log, None)) is None:
                    watch.ended.add(name)
                    break
                watch.add(name, more)
                if len(more.time_ns):
                    self._read_until_ns[name] = int(more.time_ns[-1])
                    if more.time_ns[-1] >= first_ns - _RECENT_NS:
                        yield name, more

    def close(self) -> None:
        self._logs.clear()  # each closes its file as it goes
        while self._wires:
            self._wires.popitem()[1].close()


def _check(name: str, aid: Aid, stream: Stream) -> None:
    sources = [key for key in ("path", "port", "endpoint") if getattr(aid, key)]
    if aid.is_constraint:
        for key in (*sources, "time_offset_s", "delay_s"):
            if getattr(aid, key):
                raise BadKey(f"aids.{name}.{key}", "this is a constraint, and reads no file")
    elif len(sources) > 1:
        raise BadKey(f"aids.{name}", f"it has one source. Give only one of {' and '.join(sources)}")
    elif not (sources or name in stream.aids):
        raise BadKey(f"aids.{name}", f"give its path: {stream.name} brings no such readings")
    elif sources and not (aid.path or stream.is_live):
        raise BadKey(f"aids.{name}.{sources[0]}", "a wire keeps its own time, and needs a live IMU")
    elif aid.layout and (aid.decoder or (sources and not f"{aid.endpoint}".startswith("udp://"))):
        raise BadKey(f"aids.{name}.layout", "this goes with a udp:// endpoint, and no decoder")
    elif aid.decoder and not (aid.port or aid.endpoint):
        raise BadKey(f"aids.{name}.decoder", "this goes with a port or an endpoint")


class Altimeter:
    """Keeps the readings around the samples being fed."""

    def __init__(self, baro: Baro, start_ns: int) -> None:
        self._offset_m = baro.offset_m
        self._start_ns, self._zero_ns = start_ns, start_ns + to_ns(baro.delay_s)
        self._read_s: Floats = np.empty(0)
        self._altitude_m: Floats = np.empty(0)

    def add(self, readings: Readings) -> None:
        read_s = np.append(self._read_s, (readings.time_ns - self._zero_ns) / 1e9)
        altitude_m = np.append(self._altitude_m, readings.values["altitude_m"] + self._offset_m)
        # Of two that are out of order the one that came first goes, lest a stray block the rest.
        is_in_order = np.diff(np.minimum.accumulate(read_s[::-1])[::-1], append=np.inf) > 0
        self._read_s, self._altitude_m = read_s[is_in_order], altitude_m[is_in_order]

    def at(self, time_ns: Ints) -> Floats:
        time_s = (time_ns - self._start_ns) / 1e9
        if not len(time_s):
            return time_s
        self._forget_before(time_s[0])
        return altitude_at(time_s, self._read_s, self._altitude_m)

    def _forget_before(self, time_s: float) -> None:
        first = max(int(np.searchsorted(self._read_s, time_s)) - 1, 0)
        self._read_s, self._altitude_m = self._read_s[first:], self._altitude_m[first:]
