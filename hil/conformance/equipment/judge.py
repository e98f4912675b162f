"""One pass over equipment's traffic, in bounded memory, to a verdict."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from flightsw.bus.layout import LayoutLike, load_layout
from flightsw.errors import InputError, unknown
from flightsw.geo.offset import Series
from hil.conformance.equipment.accuracy import Accuracy
from hil.conformance.equipment.agreement import Agreement
from hil.conformance.equipment.sightings import Chunks, Sighting, of_buses, of_datagrams, of_nmea
from hil.conformance.equipment.stream import Stream
from hil.conformance.findings import Finding, judged, verdict
from hil.conformance.profile import EquipmentLimits
from hil.gateways.decoder import BusDecoder
from hil.gateways.listener import Listener
from hil.gateways.words import SettingsLike

PROTOCOLS = ("arinc429", "chapter10", "nmea")
_MOST_STREAMS = 2000


@dataclass(frozen=True)
class Equipment:
    """What it speaks."""

    protocol: str | None
    layout: LayoutLike | None
    settings: SettingsLike
    channel: int | None

    def sightings(self, listener: Listener, chunks: Chunks, notes: list[str]) -> Iterator[Sighting]:
        if self.layout is not None:
            if self.protocol or not listener.is_udp:
                raise InputError("a layout is checked at --endpoint udp://HOST:PORT, by itself")
            return of_datagrams(load_layout(self.layout), chunks)
        if self.protocol not in PROTOCOLS:
            raise InputError(unknown("protocol", str(self.protocol), PROTOCOLS))
        if self.protocol == "nmea":
            return of_nmea(chunks)
        decoder = BusDecoder(self.settings, listener.is_udp)

        def with_remarks() -> Iterator[Sighting]:
            yield from of_buses(decoder, chunks, self.channel)
            notes.extend(f"{remark.capitalize()}." for remark in decoder.remarks())

        return with_remarks()


@dataclass
class Hearing:
    """Live, it waits `wait_s` for the first bytes, and listens for `duration_s` from then."""

    listener: Listener
    wait_s: float
    duration_s: float
    should_stop: Callable[[], bool]
    was_interrupted: bool = False
    silent_s: float = 0.0
    """For how long nothing had come when it ended."""

    def chunks(self) -> Chunks:
        if not self.listener.is_live:
            yield from self.listener.chunks(lambda: False)
            return
        end_s, heard_s = time.monotonic() + self.wait_s, None

        def is_over() -> bool:
            return time.monotonic() > end_s or self.should_stop()

        for at_s, chunk in self.listener.chunks(is_over):
            end_s = time.monotonic() + self.duration_s if heard_s is None else end_s
            heard_s = at_s
            yield at_s, chunk
        self.was_interrupted = time.monotonic() < end_s
        self.silent_s = max(end_s - (heard_s or end_s), 0) * (not self.was_interrupted)


@dataclass
class _Unit:
    streams: dict[str, Stream] = field(default_factory=dict)
    agreement: Agreement = field(default_factory=Agreement)
    accuracy: Accuracy = field(default_factory=Accuracy)
    end_s: float = -math.inf


def judge_equipment(
    hearing: Hearing,
    equipment: Equipment,
    limits: EquipmentLimits,
    reference: Mapping[str, Series] | None,
) -> dict[str, Any]:
    notes: list[str] = []
    sightings = equipment.sightings(hearing.listener, hearing.chunks(), notes)
    units, count, span_s = _gather(
        sightings, limits, math.inf if hearing.listener.is_live else hearing.duration_s
    )
    rows: list[tuple[str, Finding]] = []
    is_one = len({title for title, unit in units.items() if unit.streams.keys() - {""}}) < 2
    for title, unit in sorted(units.items()):
        found = _findings(unit, unit.end_s + hearing.silent_s, limits, reference)
        rows += [(name if is_one or not title else f"{title}/{name}", each) for name, each in found]
    heard = {name for unit in units.values() for name in unit.streams if name}
    heard |= {name.partition("-")[0] for name in heard}
    for name in sorted(set(limits.required) - heard) if heard else ["bus"]:
        cause = "it never came" if heard else "nothing of an inertial unit's came"
        rows.append((name, judged("silence", False, f"silent: {cause}")))
    if hearing.was_interrupted:
        rows.append(("bus", judged("silence", False, "it ended before all was heard")))
    return verdict(rows, hearing.listener.name, count, span_s, notes)


def _gather(
    sightings: Iterable[Sighting], limits: EquipmentLimits, duration_s: float
) -> tuple[dict[str, _Unit], int, float]:
    units: dict[str, _Unit] = defaultdict(_Unit)
    count, streams, first_s, span_s = 0, 0, None, 0.0
    for sighting in sightings:
        name, at_s = sighting.name, sighting.at_s
        first_s = at_s if first_s is None else first_s
        since_s = None if at_s is None or first_s is None else at_s - first_s
        if (since_s or 0) > duration_s:
            break
        unit, count, span_s = units[sighting.unit], count + 1, max(span_s, since_s or 0)
        if name not in unit.streams:
            if (streams := streams + 1) > _MOST_STREAMS:
                raise InputError(f"it has over {_MOST_STREAMS} labels. Choose one --channel")
            stated_ms = limits.intervals_ms.get(
                name, limits.intervals_ms.get(name.partition("-")[0])
            )
            unit.streams[name] = Stream(limits, stated_ms and stated_ms / 1000)
        unit.streams[name].add(
            sighting, f"number {count}" if since_s is None else f"at {since_s:.3f} s"
        )
        unit.end_s = max(unit.end_s, -math.inf if at_s is None else at_s)
        unit.agreement.add(sighting.values, sighting.time_s)
        unit.accuracy.add(
            name, sighting.values, at_s if sighting.time_s is None else sighting.time_s
        )
    return units, count, span_s


def _findings(
    unit: _Unit, end_s: float, limits: EquipmentLimits, reference: Mapping[str, Series] | None
) -> Iterator[tuple[str, Finding]]:
    for name, stream in sorted(unit.streams.items()):
        yield from (
            (name or "bus", each) for each in (stream.findings(end_s) if name else stream.faults())
        )
    if unit.streams.keys() - {""}:
        yield "bus", unit.agreement.finding()
        yield from unit.accuracy.findings(reference, limits) if reference else ()
