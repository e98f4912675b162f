"""Every aid's readings for a batch of samples, from its own log or from the batch."""

import logging
from collections.abc import Iterator, Mapping

from flightsw.aids.aid import Aid
from flightsw.source import Batch, Readings, Stream
from flightsw.state import to_ns
from flightsw.tables import BadKey

_RECENT_NS = 10 * 10**9
_log = logging.getLogger("flightsw")


class AidLogs:
    def __init__(self, aids: Mapping[str, Aid], stream: Stream) -> None:
        self._aids = aids
        self._logs: dict[str, Iterator[Readings]] = {}
        self._read_until_ns: dict[str, int] = {}
        for name, aid in aids.items():
            for key in () if aid.REQUIRED else ("path", "time_offset_s", "delay_s"):
                if getattr(aid, key):
                    raise BadKey(f"aids.{name}.{key}", "this is a constraint, and reads no file")
            if aid.path:
                from flightsw.logs.aids import read_aid

                self._logs[name] = read_aid(aid.path, aid.REQUIRED, aid.OPTIONAL, _log.warning)
            elif aid.REQUIRED and name not in stream.aids:
                raise BadKey(
                    f"aids.{name}", f"give its path: {stream.name} brings no such readings"
                )

    def readings(self, batch: Batch) -> Iterator[tuple[str, Readings]]:
        """A log is read until it has passed the batch's last sample."""
        for name, readings in batch.aids.items():
            if name in self._aids and name not in self._logs:
                yield name, self._shifted(name, readings)
        if not len(batch.time_ns):
            return
        first_ns, last_ns = int(batch.time_ns[0]), int(batch.time_ns[-1])
        for name, log in self._logs.items():
            until_ns = last_ns + to_ns(self._aids[name].delay_s)
            while self._read_until_ns.get(name, until_ns) <= until_ns and (more := next(log, None)):
                if len((more := self._shifted(name, more)).time_ns):
                    self._read_until_ns[name] = int(more.time_ns[-1])
                    if more.time_ns[-1] >= first_ns - _RECENT_NS:
                        yield name, more

    def _shifted(self, name: str, readings: Readings) -> Readings:
        offset_ns = to_ns(self._aids[name].time_offset_s)
        return Readings(readings.time_ns + offset_ns, readings.values) if offset_ns else readings
