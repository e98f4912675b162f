"""The sender that the `zmq` source expects."""

import logging
from collections.abc import Mapping

import msgpack
import zmq

from flightsw.bus.sockets import Keys, Link
from flightsw.errors import InputError
from hil.players.wire import Outgoing
from hil.sources.lockstep import Lockstep

_log = logging.getLogger("flightsw")


def _fields(message: Outgoing) -> dict[str, float]:
    return {"time_s": message.time_ns / 10**9, **message.fields}


class ZmqWire:
    aids = None

    def __init__(self, endpoint: str, keys: Keys, timeout_s: float) -> None:
        self._endpoint, self._timeout_s, self._linger_s = endpoint, timeout_s, 0.0
        self._link = Link(zmq.PUSH)
        self._link.socket.immediate = 1  # nothing is queued until a receiver is there
        self._link.socket.sndtimeo = round(timeout_s * 1000)
        self._link.connect(endpoint, keys)

    def send(self, message: Outgoing) -> None:
        self._push(message.topic, _fields(message))

    def finish(self) -> None:
        self._push("end", {})
        self._linger_s = self._timeout_s

    def close(self) -> None:
        self._link.close(self._linger_s)

    def _push(self, topic: str, fields: Mapping[str, float]) -> None:
        try:
            self._link.socket.send_multipart([topic.encode(), msgpack.packb(fields)])
        except zmq.Again:
            raise TimeoutError(
                f"{self._endpoint} has taken nothing for {self._timeout_s:g} s. Start a flight "
                "whose zmq source is there, with the same keys and lockstep"
            ) from None


class LockstepWire:
    aids = None

    def __init__(self, endpoint: str, keys: Keys, timeout_s: float) -> None:
        self._flight = Lockstep(endpoint, keys=keys, timeout_s=timeout_s)
        self._has_warned = False

    def send(self, message: Outgoing) -> None:
        try:
            self._flight.send(message.topic, **_fields(message))
        except InputError as rejection:  # as a fault's sample should be
            if not self._has_warned:
                _log.warning("%s. The flight counts any more", rejection)
            self._has_warned = True

    def finish(self) -> None:
        self._flight.send("end")

    def close(self) -> None:
        self._flight.close()
