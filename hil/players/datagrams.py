"""Samples and readings in datagrams of layouts, as the `udp` source takes them."""

import logging
import socket
from collections import Counter
from collections.abc import Mapping

from flightsw.aids.aid import Aid
from flightsw.bus.ip import address_of, require_near
from flightsw.bus.layout import LayoutLike, load_layout
from flightsw.errors import InputError, explaining
from flightsw.source import SimulatedStream
from flightsw.state import INCREMENT_FIELDS, INPUT_FIELDS, RATE_FIELDS
from hil.players.wire import Outgoing

_log = logging.getLogger("flightsw")


class LayoutWire:
    """An aid that has a `layout` goes to its own `endpoint`, or else with the samples."""

    def __init__(
        self,
        to: str,
        layout: LayoutLike,
        stream: SimulatedStream,
        aids: Mapping[str, Aid],
        insecure: bool,
        timeout_s: float | None,
    ) -> None:
        """With a timeout, each sample waits for an answer."""
        self._to, self._timeout_s = to, timeout_s
        self._layouts = {name: load_layout(aid.layout) for name, aid in aids.items() if aid.layout}
        self.aids = tuple(self._layouts)
        self._layouts["imu"] = samples = load_layout(layout)
        has_rates = stream.input == "increments" and RATE_FIELDS[0] in samples.names
        samples.require(
            RATE_FIELDS if has_rates else INPUT_FIELDS[stream.input], ["time_s"], "A sample"
        )
        self._rate_hz = float(stream.timing.rate_hz) if has_rates else None
        targets = {"imu": to} | {name: aids[name].endpoint or to for name in self.aids}
        for target in targets.values():
            require_near(target, insecure)
        self._addresses = {topic: address_of(target)[1] for topic, target in targets.items()}
        self._udp = socket.socket(address_of(to)[0], socket.SOCK_DGRAM)
        self._udp.settimeout(timeout_s)
        self._sent, self._saturated = Counter[str](), 0

    def send(self, message: Outgoing) -> None:
        topic, fields = message.topic, {"time_s": message.time_ns / 1e9, **message.fields}
        if topic == "imu" and self._rate_hz:
            pairs = zip(RATE_FIELDS, INCREMENT_FIELDS, strict=True)
            fields |= {rate: fields[increment] * self._rate_hz for rate, increment in pairs}
        layout = self._layouts[topic]
        if lacking := [name for name in layout.names if name not in fields]:
            raise InputError(f"{layout.title}: the simulated {topic} has no {', '.join(lacking)}")
        data, saturated = layout.encode([fields[name] for name in layout.names], self._sent[topic])
        self._sent[topic] += 1
        self._saturated += saturated
        with explaining(f"cannot send to {self._to}"):
            self._udp.sendto(data, self._addresses[topic])
        try:
            if topic == "imu" and self._timeout_s:
                self._udp.recv(1)
        except TimeoutError:
            raise TimeoutError(
                f"{self._to} gave no answer. Start a flight in lockstep there"
            ) from None

    def finish(self) -> None:
        if self._saturated:
            _log.warning("%d values did not fit their layouts, and saturated", self._saturated)

    def close(self) -> None:
        self._udp.close()
