"""The simulator's side of lockstep."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import msgpack
import zmq

from flightsw import command
from flightsw.bus.endpoints import SOURCE_ENDPOINT
from flightsw.bus.sockets import Closable, Keys, Link, spin_for_message
from flightsw.errors import InputError
from flightsw.state import INCREMENT_FIELDS

_SAMPLE_FIELDS = ("time_s", *INCREMENT_FIELDS)


class Lockstep(Closable):
    """Steps a flight whose `zmq` source has `lockstep = true`.

    Given its `command_endpoint`, a timeout can name the task that the flight is stuck in.

    Args:
        endpoint: Where the flight's `zmq` source listens.
        keys: A folder from `flightsw keys`.
        timeout_s: How long to wait for each answer.
    """

    def __init__(
        self,
        endpoint: str = SOURCE_ENDPOINT,
        *,
        command_endpoint: str | None = None,
        keys: Keys = None,
        timeout_s: float = 10.0,
    ) -> None:
        self._endpoint, self._command_endpoint = endpoint, command_endpoint
        self._keys, self._timeout_s = keys, timeout_s
        self._link = Link(zmq.REQ)
        self._socket = self._link.socket
        self._socket.rcvtimeo = round(timeout_s * 1000)
        self._link.connect(endpoint, keys)

    def step(
        self, time_s: float, dtheta_rad: Sequence[float], dv_mps: Sequence[float]
    ) -> dict[str, Any]:
        """Send the increments of the interval that ends at `time_s`; get the solution there."""
        try:
            (ax, ay, az), (vx, vy, vz) = dtheta_rad, dv_mps
        except (TypeError, ValueError):
            raise InputError("dtheta_rad and dv_mps must each be three numbers") from None
        values = (time_s, ax, ay, az, vx, vy, vz)
        return self.send("imu", **dict(zip(_SAMPLE_FIELDS, values, strict=True)))

    def send(self, topic: str, /, **fields: float) -> dict[str, Any]:
        """Send any message that the source takes: `send("gnss", ...)`, or `send("end")`."""
        try:
            payload = msgpack.packb(fields, default=_as_float)
        except TypeError as error:
            raise InputError(f"cannot send {topic}: {error}") from None
        self._socket.send_multipart([topic.encode(), payload])
        spin_for_message(self._socket)
        try:
            reply: dict[str, Any] = msgpack.unpackb(self._socket.recv())
        except zmq.Again:
            late = f"no answer to {topic} at {fields.get('time_s')} s within {self._timeout_s:g} s"
            raise TimeoutError(f"{self._who_is_late()} is late: {late}") from None
        if not reply.pop("ok"):
            raise InputError(f"the flight rejected {topic}: {reply['error']}")
        return reply

    def close(self) -> None:
        """Free its socket."""
        self._link.close()

    def _who_is_late(self) -> str:
        flight = f"the flight at {self._endpoint}"
        if self._command_endpoint is None:
            return flight
        try:
            status = command(
                "status", endpoint=self._command_endpoint, keys=self._keys, timeout_s=2
            )
        except TimeoutError:
            return f"{flight}, which answers no command either,"
        stuck = [name for name, task in status["tasks"].items() if task["running_us"]]
        return f"the flight's task {stuck[0]!r}" if stuck else f"{flight}, {status['mode']},"


def _as_float(value: object) -> float:
    if not isinstance(value, Real):
        raise TypeError(f"each value must be one real number, not {type(value).__name__}")
    return float(value)
