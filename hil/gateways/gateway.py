"""`Gateway`: subscribes to the bus, translates, and writes to a target."""

import contextlib
import logging
import math
import time
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from flightsw.bus.sockets import Keys
from flightsw.bus.subscriber import Subscriber
from flightsw.defaults import ENDPOINT
from flightsw.errors import InputError, unknown
from hil.gateways.arinc429 import Arinc429
from hil.gateways.mavlink import Mavlink
from hil.gateways.nmea import Nmea
from hil.gateways.targets import Target, TcpServer, Udp, open_file, open_serial
from hil.gateways.translator import Packet, Translator, usable
from hil.gateways.words import SettingsLike

LONGEST_WAIT_S = 0.1
"""How soon a request to stop is noticed."""
_PROTOCOLS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "arinc429": (Arinc429, ("settings",)),
    "nmea": (Nmea, ("epoch", "rate_hz")),
    "mavlink": (Mavlink, ("system_id",)),
}
"""Each one's translator, and the options that only it takes."""
_USUAL_BAUD, _BITS_A_BYTE = 38_400, 10
_MOST_AT_ONCE = 1000
_PATIENCE_S = 3
_log = logging.getLogger("flightsw")


class Gateway:
    """Translates the bus for other equipment.

    `to` is udp://HOST:PORT or a file; for NMEA also tcp://HOST:PORT, where it serves, or
    serial:///dev/PORT. `epoch` is the moment at which `time_s` is 0, by default taken from the
    computer's clock. With no `geoid_separation_m`, altitudes are above the ellipsoid.
    """

    def __init__(
        self,
        protocol: Literal["arinc429", "nmea", "mavlink"],
        *,
        to: str | Path,
        endpoint: str = ENDPOINT,
        keys: Keys = None,
        geoid_separation_m: float | None = None,
        settings: SettingsLike = None,
        epoch: str | datetime | None = None,
        rate_hz: float | None = None,
        system_id: int | None = None,
        baud: int | None = None,
        insecure: bool = False,
        overwrite: bool = False,
    ) -> None:
        options = {"settings": settings, "epoch": epoch, "rate_hz": rate_hz, "system_id": system_id}
        self._translator = _translator(protocol, geoid_separation_m or 0.0, options)
        self._endpoint, self._is_stopped = endpoint, False
        self._counts = dict.fromkeys(("heard", "invalid", "sent", "dropped"), 0)
        with contextlib.ExitStack() as opened:
            self._bus = opened.enter_context(
                Subscriber(self._translator.needs, endpoint, keys=keys)
            )
            self._target = _open(str(to), self._translator, baud, insecure, overwrite)
            opened.callback(self._target.close)
            self._opened = opened.pop_all()
        self.target = self._target.name
        """Where it writes, with a server's port filled in."""
        if geoid_separation_m is None:
            _log.warning("altitudes are above the ellipsoid. For sea level give --geoid-separation")

    def run(self, duration_s: float | None = None) -> dict[str, Any]:
        """Translate until `stop`, or for so many seconds of the computer's clock.

        Gives the bus's messages `heard` and those of them `invalid`, and how many of the
        protocol's `unit` were `sent`, and `dropped` because a receiver had no room.
        """
        end_s, warn_s = deadline_s(duration_s), time.monotonic() + _PATIENCE_S
        while not self._is_stopped and (now_s := time.monotonic()) < end_s:
            self._hear(min(self._translator.due_s, end_s, now_s + LONGEST_WAIT_S) - now_s)
            if (now_s := time.monotonic()) >= self._translator.due_s:
                alive = set(filter(self._bus.is_alive, self._translator.needs))
                self._hear(0)  # a topic that has just revived must not show its old message
                self._send(self._translator.on_time(now_s, alive))
            if now_s > warn_s and not self._counts["heard"]:
                warn_s = math.inf
                _log.warning("nothing heard on %s yet; is a flight running?", self._endpoint)
        return {**self._counts, "unit": self._translator.unit}

    def stop(self) -> None:
        """End `run`, from any thread or a signal handler."""
        self._is_stopped = True

    def close(self) -> None:
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _hear(self, wait_s: float) -> None:
        """All that has come, so that what is then sent on time is the newest."""
        for count in range(_MOST_AT_ONCE):
            if not (message := self._bus.receive(0 if count else max(wait_s, 0))):
                return
            fields = usable(message.fields, self._translator.needs[message.topic])
            self._counts["heard"] += 1
            self._counts["invalid"] += fields is None
            self._send(self._translator.on_message(message.topic, fields))

    def _send(self, packet: Packet | None) -> None:
        if packet:
            try:
                had_room = self._target.write(packet.data)
            except OSError as error:
                raise InputError(f"cannot write to {self.target}: {error.strerror}") from None
            self._counts["sent" if had_room else "dropped"] += packet.count


def deadline_s(duration_s: float | None) -> float:
    """On the monotonic clock."""
    if duration_s is not None and not duration_s >= 0:
        raise InputError(f"the duration must be 0 s or more, not {duration_s}")
    return math.inf if duration_s is None else time.monotonic() + duration_s


def _translator(protocol: str, separation_m: float, options: dict[str, Any]) -> Translator:
    if protocol not in _PROTOCOLS:
        raise InputError(unknown("protocol", protocol, _PROTOCOLS))
    if not abs(separation_m) <= 200:
        raise InputError(f"the geoid separation must lie within ±200 m, not {separation_m}")
    given = {name: value for name, value in options.items() if value is not None}
    for other, (_, names) in _PROTOCOLS.items():
        if other != protocol and (stray := [name for name in names if name in given]):
            raise InputError(f"{stray[0]} means nothing to {protocol}. It goes with {other}")
    translator: Translator = _PROTOCOLS[protocol][0](separation_m, **given)
    return translator


def _open(
    to: str, translator: Translator, baud: int | None, insecure: bool, overwrite: bool
) -> Target:
    scheme, is_wire, _ = to.partition("://")
    if baud is not None and not to.startswith("serial://"):
        raise InputError(f"baud means nothing to {to}. It goes with serial://")
    if to and not is_wire and "\0" not in to:
        return open_file(Path(to), overwrite)
    if scheme == "udp":
        return Udp(to)
    if scheme == "tcp" and isinstance(translator, Nmea):
        return TcpServer(to, insecure)
    if scheme == "serial" and isinstance(translator, Nmea):
        baud = _USUAL_BAUD if baud is None else baud
        if baud < (needed := math.ceil(_BITS_A_BYTE * translator.most_bytes_a_second)):
            raise InputError(
                f"these sentences need {needed} baud, not {baud}. Raise --baud, or lower --rate"
            )
        return open_serial(to, baud)
    raise InputError(
        f"{to!r} is not a target. Write udp://HOST:PORT or a file's name; for nmea also "
        "tcp://HOST:PORT or serial:///dev/PORT"
    )
