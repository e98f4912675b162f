"""A live stream whose socket C can read by itself, once the first samples have been seen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from flightsw.bus.layout import Layout
from flightsw.errors import BadKey
from flightsw.source import Batch, LiveStream, LockstepStream, Request

LOCKSTEP_TIMEOUT_S = 10.0


class Wire(Protocol):
    has_ended: bool
    """The sender has said so."""

    def to_c(self) -> dict[str, Any]:
        """The members of `fsw_wire`. From now on, the stream's own `batches` are not read."""

    def read(self, frames: list[bytes]) -> Batch | None:
        """A message that C found to be no sample, answered if need be. None if it is the last."""


@dataclass(frozen=True, kw_only=True)
class WiredStream(LiveStream):
    wire: Wire


@dataclass(frozen=True, kw_only=True)
class WiredLockstep(WiredStream, LockstepStream):
    reply: Layout | None = None
    """Of the answers, if they are no msgpack."""
    saturated: Callable[[], int] = lambda: 0
    """How many of their values have not fitted it."""


def check_lockstep(rate_hz: float | None, request: Request) -> None:
    if rate_hz is None:
        raise BadKey("imu.lockstep", "needs imu.rate_hz")
    if request.solution is None:
        raise BadKey("imu.lockstep", "needs --clock external")
