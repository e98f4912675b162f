"""Any topics' fields in datagrams of a layout."""

import math
from collections import defaultdict
from collections.abc import Container

from flightsw.bus.layout import Layout, LayoutLike, load_layout
from flightsw.bus.messages import TOPICS
from flightsw.errors import InputError, unknown
from flightsw.geo.geoid import Geoid
from flightsw.geo.magnetic import Variation
from flightsw.state import POSITION_FIELDS
from hil.gateways.translator import Fields, Packet, above_sea_m, next_due_s

ABOVE_SEA = "height_msl_m"
MAGNETIC = {"magnetic_heading_deg": "heading_deg", "magnetic_track_deg": "track_deg"}
_SOURCES = {ABOVE_SEA: POSITION_FIELDS, **{m: (*POSITION_FIELDS, t) for m, t in MAGNETIC.items()}}
"""The fields that no topic has, and those that they are made from."""


class Datagrams:
    """What is not valid is withheld, unless the layout has that topic's `valid` to say so."""

    unit = "datagrams"

    def __init__(
        self,
        geoid: Geoid,
        layout: LayoutLike | None = None,
        rate_hz: float | None = None,
        variation_deg: float | None = None,
    ) -> None:
        if layout is None:
            raise InputError("give --layout: a TOML file, flightgear or xplane")
        if rate_hz is not None and not 0.01 <= rate_hz <= 10_000:
            raise InputError(f"the rate must lie between 0.01 and 10,000 Hz, not {rate_hz}")
        self._layout, self._geoid = load_layout(layout), geoid
        self._rate_hz = rate_hz or self._layout.rate_hz
        self._places = topics_fields(self._layout)
        self.needs: dict[str, list[str]] = defaultdict(list)
        for topic, field in self._places:
            self.needs[topic] += _SOURCES.get(field, [field])
        is_magnetic = any(field in MAGNETIC for _, field in self._places)
        self._variation = Variation(variation_deg if is_magnetic else 0)
        if self._variation.lack:
            raise InputError(f"{self._layout.title}: {self._variation.lack}")
        self._newest: dict[str, Fields | None] = dict.fromkeys(self.needs)
        self._sent = 0
        self.counts = {"saturated": 0}
        self.due_s = -math.inf if self._rate_hz else math.inf

    def on_message(self, topic: str, fields: Fields | None) -> Packet | None:
        """With no rate, one goes with each message of the layout's first topic."""
        self._newest[topic] = fields
        return (
            self._packet(self.needs) if not self._rate_hz and topic == self._places[0][0] else None
        )

    def on_time(self, now_s: float, alive: Container[str]) -> Packet | None:
        self.due_s = next_due_s(self.due_s, 1 / (self._rate_hz or 1), now_s)
        return self._packet(alive)

    def _packet(self, alive: Container[str]) -> Packet | None:
        sound = {
            topic: fields for topic, fields in self._newest.items() if fields and topic in alive
        }
        if any((topic, "valid") not in self._places for topic in self.needs.keys() - sound.keys()):
            return None
        values = [self._value(sound[t], field) if t in sound else 0 for t, field in self._places]
        data, saturated = self._layout.encode(values, self._sent)
        self._sent += 1
        self.counts["saturated"] += saturated
        return Packet(data, 1)

    def _value(self, fields: Fields, name: str) -> float:
        if name in MAGNETIC:
            east_deg = self._variation.at(fields)
            return math.nan if east_deg is None else (fields[MAGNETIC[name]] - east_deg) % 360
        return above_sea_m(fields, self._geoid) if name == ABOVE_SEA else fields[name]


def topics_fields(layout: Layout) -> list[tuple[str, str]]:
    """Of its values. Those of the flight's own topics are checked."""
    places = [(topic, field) for topic, _, field in (name.rpartition(".") for name in layout.names)]
    for topic, field in places or [("", "nothing")]:
        if not topic:
            raise InputError(f"{layout.title}: write {field} with its topic, as in motion.lat_deg")
        numbers = (
            {f.name for f in TOPICS[topic].fields if f.kind != "text"}
            if topic in TOPICS
            else {field}
        )
        numbers |= {name for name, sources in _SOURCES.items() if numbers >= set(sources)}
        if field not in numbers:
            raise InputError(f"{layout.title}: {topic}: {unknown('field', field, numbers)}")
    return places
