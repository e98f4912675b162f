"""Every aid's readings for a batch of samples, from its own log or from the batch."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np

from flightsw.aids.aid import Aid
from flightsw.aids.baro import Baro
from flightsw.errors import BadKey
from flightsw.inputs.aid_watch import AidWatch, offset, read_whole
from flightsw.navigation.altitude import altitude_at
from flightsw.source import Batch, Readings, Stream
from flightsw.state import Floats, Ints, to_ns

_RECENT_NS = 10 * 10**9
_log = logging.getLogger("flightsw")


class AidLogs:
    def __init__(self, aids: Mapping[str, Aid], stream: Stream) -> None:
        self._aids = aids
        self._logs: dict[str, Iterator[Readings]] = {}
        self._read_until_ns: dict[str, int] = {}
        for name, aid in aids.items():
            for key in ("path", "time_offset_s", "delay_s") if aid.is_constraint else ():
                if getattr(aid, key):
                    raise BadKey(f"aids.{name}.{key}", "this is a constraint, and reads no file")
            if aid.path:
                self._logs[name] = read_whole(aid, _log.warning)
            elif not (aid.is_constraint or name in stream.aids):
                raise BadKey(
                    f"aids.{name}", f"give its path: {stream.name} brings no such readings"
                )

    def brought(self, batch: Batch) -> Iterator[tuple[str, Readings]]:
        for name, readings in batch.aids.items():
            if name in self._aids and name not in self._logs:
                yield name, offset(self._aids[name], readings)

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
