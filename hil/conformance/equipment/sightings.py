"""What each protocol's traffic says, in the bus's own terms."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from flightsw.bus.layout import Layout
from flightsw.config.units import LENGTH, VELOCITY
from flightsw.protocols.nmea import Sentences, degrees, second_of_day
from hil.conformance.profile import Check
from hil.gateways import inertial_message
from hil.gateways.decoder import BusDecoder, Traffic, Transfer
from hil.gateways.words import STATUS_INTERVAL_MS, STATUS_LABEL, Word

Chunks = Iterable[tuple[float | None, bytes]]
_KNOT_MPS, _FOOT_M = VELOCITY["kt"], LENGTH["ft"]
_QUANTITIES = {
    "310": ("lat_deg", 1.0),
    "311": ("lon_deg", 1.0),
    "312": ("ground_speed_mps", _KNOT_MPS),
    "313": ("track_deg", 1.0),
    "314": ("heading_deg", 1.0),
    "317": ("magnetic_track_deg", 1.0),
    "320": ("magnetic_heading_deg", 1.0),
    "321": ("drift_deg", 1.0),
    "322": ("flight_path_deg", 1.0),
    "324": ("pitch_deg", 1.0),
    "325": ("roll_deg", 1.0),
    "361": ("height_msl_m", _FOOT_M),
    "365": ("vd_mps", -_FOOT_M / 60),
    "366": ("vn_mps", _KNOT_MPS),
    "367": ("ve_mps", _KNOT_MPS),
}
_NOT_ALWAYS_COMPUTED = {"313", "315", "316", "317", "320", "321", "322", "323", "335"}


@dataclass(frozen=True)
class Sighting:
    unit: str
    """Where a recording has several, its channel and bus."""
    name: str
    """Of the label, message or sentence. Empty for what is the whole bus's fault."""
    at_s: float | None
    """When it was on the bus."""
    values: Mapping[str, float] = field(default_factory=dict)
    status: str = ""
    """What it is marked as, unless that is normal."""
    fault: tuple[Check, str] | None = None
    interval_s: float | None = None
    """What it should have, if the protocol says."""
    time_s: float | None = None
    """The time that it describes, if it says."""


def of_buses(decoder: BusDecoder, chunks: Chunks, channel: int | None) -> Iterator[Sighting]:
    for traffic in decoder.traffic(chunks):
        if channel not in (None, traffic.channel):
            continue
        if isinstance(traffic.item, Word):
            yield from _of_word(decoder, traffic, traffic.item)
        elif traffic.item.values:
            yield _of_transfer(traffic, traffic.item)
    for _ in range(decoder.damaged):
        yield Sighting("", "", None, fault=("parity", "a packet's sum is wrong"))


def _of_word(decoder: BusDecoder, traffic: Traffic, word: Word) -> Iterator[Sighting]:
    unit = "" if traffic.channel is None else f"{traffic.channel}.{traffic.bus}"
    label, at_s = decoder.codec.labels.get(word.label), traffic.time_s
    is_known = bool(label) or word.label == STATUS_LABEL
    interval_s = (label.interval_ms if label else STATUS_INTERVAL_MS) / 1000
    if word.status == "bad parity" or traffic.is_faulty:
        fault = f"the word {word.raw:08X}"
        yield Sighting(
            unit, word.label * is_known, at_s, fault=("parity", fault), interval_s=interval_s
        )
    elif is_known:
        is_excused = word.status == "no computed data" and word.label in _NOT_ALWAYS_COMPUTED
        status: str = "" if word.status == "normal" or is_excused else word.status
        if word.label == STATUS_LABEL and "navigating" not in word.name:
            status = status or word.name
        name, size = _QUANTITIES.get(word.label, ("", 0))
        values = {name: size * (word.value or 0)} if name and word.status == "normal" else {}
        yield Sighting(unit, word.label, at_s, values, status, interval_s=interval_s)


def _of_transfer(traffic: Traffic, transfer: Transfer) -> Sighting:
    values, unit, at_s = dict(transfer.values or {}), f"{traffic.channel}", traffic.time_s
    name = f"1553-{transfer.command:04X}"
    if traffic.is_faulty:
        return Sighting(unit, name, at_s, fault=("parity", "the recorder marks it as faulty"))
    if not values.pop("valid"):
        return Sighting(unit, name, at_s, status="failure")
    if not inertial_message.has_cosines(transfer.words[1:]):
        return Sighting(unit, name, at_s, fault=("ranges", "its cosines make no unit vector"))
    return Sighting(unit, name, at_s, values)


def of_nmea(chunks: Chunks) -> Iterator[Sighting]:
    sentences, time_s = Sentences(), None
    for at_s, chunk in chunks:
        for kind, cells, is_sound in sentences.feed(chunk):
            if not is_sound:
                yield Sighting("", kind, at_s, fault=("parity", "its checksum is wrong or missing"))
                continue
            if kind not in ("GGA", "RMC", "HDT", "HDM"):
                continue
            try:
                if kind in ("GGA", "RMC") and cells[1]:  # which runs on across midnight
                    second = second_of_day(cells[1])
                    time_s = (
                        second
                        if time_s is None
                        else time_s + math.remainder(second - time_s, 86_400)
                    )
                values = _nmea_values(kind, cells)
            except (ValueError, IndexError):
                yield Sighting("", kind, at_s, fault=("schema", ",".join(cells)))
                continue
            when_s = time_s if at_s is None and values else at_s
            yield Sighting("", kind, when_s, values, "" if values else "void", time_s=time_s)


def _nmea_values(kind: str, cells: list[str]) -> dict[str, float]:
    if kind in ("HDT", "HDM"):
        return {"magnetic_" * (kind == "HDM") + "heading_deg": float(cells[1])} if cells[1] else {}
    if (cells[6] in ("", "0")) if kind == "GGA" else cells[2] != "A":
        return {}
    place = cells[2:] if kind == "GGA" else cells[3:]
    values = {
        "lat_deg": degrees(place[0], place[1], "NS"),
        "lon_deg": degrees(place[2], place[3], "EW"),
    }
    if kind == "GGA":
        height = "height_m" if cells[11] else "height_msl_m"
        return values | {height: float(cells[9]) + float(cells[11] or 0)}
    values = {f"rmc_{name}": value for name, value in values.items()}
    with contextlib.suppress(ValueError):  # at rest it may have neither
        values["ground_speed_mps"] = float(cells[7]) * _KNOT_MPS
        values["track_deg"] = float(cells[8])
    return values


def of_datagrams(layout: Layout, chunks: Chunks) -> Iterator[Sighting]:
    interval_s, expected = 1 / layout.rate_hz if layout.rate_hz else None, None
    for at_s, chunk in chunks:
        if isinstance(decoded := layout.decode(chunk), str):
            if decoded.startswith("a checksum"):
                yield Sighting("", "datagram", at_s, fault=("parity", decoded))
            else:
                yield Sighting("", "", at_s, fault=("schema", decoded))
            continue
        values = {name.rpartition(".")[2]: value for name, value in decoded.values.items()}
        is_valid = all(value for name, value in decoded.values.items() if name.endswith("valid"))
        fault: tuple[Check, str] | None = None
        if decoded.counter is not None:
            if expected not in (None, decoded.counter):
                fault = "gaps", f"the counter is {decoded.counter}, not {expected}"
            expected = (decoded.counter + 1) % layout.counter_span
        said = (values, "") if is_valid else ({}, "invalid")
        yield Sighting("", "datagram", at_s, *said, fault, interval_s, values.get("time_s"))
