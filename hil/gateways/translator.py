"""What a protocol is given of the bus, and what it gives back.

A `Translator` is named in the entry-point group `flightsw.gateways`. It is made with a `Geoid`,
and with those of `Gateway`'s options that its signature has. One whose
packets a receiver can find in a stream has `most_bytes_a_second`, and may use TCP or a serial port.
One with `counts` has them added to the gateway's.
"""

import logging
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from flightsw.bus.messages import OUTPUTS, TOPICS
from flightsw.geo.geoid import Geoid
from flightsw.geo.magnetic import Variation

__all__ = ["Fields", "Packet", "Translator", "above_sea_m", "next_due_s"]

Fields = Mapping[str, float]
"""A message's values, by field."""

_LARGEST = 1e12
"""Keeps every product of fields finite."""
_RANGES = {
    field.name: (
        -_LARGEST if field.low is None else field.low,
        _LARGEST if field.high is None else field.high,
    )
    for topic in TOPICS.values()
    for field in topic.fields
} | {"release_ns": (0, 2**63)}
_HAVE_VALID = {topic.name for topic in OUTPUTS}


@dataclass(frozen=True)
class Packet:
    """Goes out whole or not at all."""

    data: bytes
    """What is sent."""
    count: int
    """How many words, sentences or messages it holds."""


class Translator(Protocol):
    """What a gateway is: it turns the bus's messages into another protocol's packets."""

    unit: str
    """What its packets count."""
    needs: Mapping[str, Sequence[str]]
    """The fields that it reads, by topic."""
    due_s: float
    """When it next wants `on_time`, on the monotonic clock."""

    def on_message(self, topic: str, fields: Fields | None) -> Packet | None:
        """`fields` is None if the message may not be used."""

    def on_time(self, now_s: float, alive: Container[str]) -> Packet | None:
        """`alive` holds the topics that are still being published."""


def usable(topic: str, fields: Mapping[str, Any], names: Sequence[str]) -> Fields | None:
    """The fields, if those named are numbers in range and, on a flight's own topic, valid."""
    for name in names:
        value, (low, high) = fields.get(name), _RANGES.get(name, (-_LARGEST, _LARGEST))
        if not (isinstance(value, int | float) and low <= value <= high):
            return None
    return fields if fields.get("valid", topic not in _HAVE_VALID) is True else None


def variation_of(stated_deg: float | None, year: float | None = None) -> Variation:
    """It warns if it is not known."""
    if (variation := Variation(stated_deg, year)).lack:
        logging.getLogger("flightsw").warning("%s", variation.lack)
    return variation


def above_sea_m(fields: Fields, geoid: Geoid) -> float:
    """A message's height above sea level."""
    return fields["height_m"] - geoid.separation_m(fields["lat_deg"], fields["lon_deg"])


def next_due_s(due_s: float, interval_s: float, now_s: float) -> float:
    """Keeps to the grid, but starts afresh after a stall, so that nothing goes out in a burst."""
    return due_s + interval_s if now_s < due_s + interval_s else now_s + interval_s
