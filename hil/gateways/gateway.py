"""`Gateway`: subscribes to the bus, translates, and writes to a target."""

import contextlib
import inspect
import logging
import math
import time
from datetime import datetime
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from flightsw import Subscriber
from flightsw.bus.endpoints import ENDPOINT
from flightsw.bus.ip import require_near
from flightsw.bus.layout import LayoutLike
from flightsw.bus.sockets import Closable, Keys
from flightsw.errors import InputError, explaining, unknown
from flightsw.files import Destination, check_destinations, files_in
from flightsw.geo.geoid import sea_level
from hil.gateways.targets import USUAL_BAUD, Target, TcpServer, Udp, open_file, open_serial
from hil.gateways.translator import Packet, Translator, usable
from hil.gateways.words import SettingsLike

LONGEST_WAIT_S = 0.1
"""How soon a request to stop is noticed."""
_BITS_A_BYTE = 10
_MOST_AT_ONCE = 1000
_PATIENCE_S = 3
_log = logging.getLogger("flightsw")


class Gateway(Closable):
    """Translates the bus for other equipment.

    Args:
        protocol: "arinc429", "chapter10", "mavlink", "nmea", "udp", or one that a package adds.
        to: udp://HOST:PORT or a file; for NMEA also tcp://HOST:PORT or serial:///dev/PORT.
        endpoint: The bus's address.
        keys: A folder from `flightsw keys`.
        geoid_separation_m: Sea level's height above the ellipsoid; by default EGM96's.
        settings: ARINC 429 labels' settings, as a TOML file or a mapping.
        epoch: For NMEA, the moment at which `time_s` is 0; by default the computer's clock says.
        rate_hz: Of NMEA's fixes, a layout's datagrams or the 1553 message.
        system_id: MAVLink's sender.
        baud: A serial port's rate.
        insecure: Allow a server, or a layout's target, beyond loopback.
        overwrite: Replace a file that is in the way.
        layout: For "udp": a TOML file, a mapping, "flightgear" or "xplane".
        variation_deg: Magnetic north's bearing; by default the World Magnetic Model's.
        dead_reckoning: Have NMEA mark every fix so, and send no magnetic directions.
    """

    def __init__(
        self,
        protocol: str,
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
        layout: LayoutLike | None = None,
        variation_deg: float | None = None,
        dead_reckoning: bool = False,
    ) -> None:
        options: dict[str, Any] = {
            "settings": settings,
            "epoch": epoch,
            "rate_hz": rate_hz,
            "system_id": system_id,
        }
        options |= {"layout": layout, "variation_deg": variation_deg}
        options |= {"dead_reckoning": dead_reckoning or None}
        if layout is not None:
            require_near(str(to), insecure)
        self._translator = _translator(protocol, geoid_separation_m, options, str(to))
        self._endpoint, self._is_stopped = endpoint, False
        self._counts = dict.fromkeys(("heard", "invalid", "sent", "dropped"), 0)
        with contextlib.ExitStack() as opened:
            self._bus = opened.enter_context(
                Subscriber(self._translator.needs, endpoint, keys=keys)
            )
            self._target = _open(
                str(to),
                self._translator,
                baud,
                insecure,
                overwrite,
                [settings, layout, *files_in(keys)],
            )
            opened.callback(self._target.close)
            self._opened = opened.pop_all()
        self.target = self._target.name
        """The name of the file, port or address that it sends to."""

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
        return {
            **self._counts,
            **getattr(self._translator, "counts", {}),
            "unit": self._translator.unit,
        }

    def stop(self) -> None:
        """End `run`, from any thread or a signal handler."""
        self._is_stopped = True

    def close(self) -> None:
        """Free its sockets, and its file or port."""
        self._opened.close()

    def _hear(self, wait_s: float) -> None:
        """All that has come, so that what is then sent on time is the newest."""
        for count in range(_MOST_AT_ONCE):
            if not (message := self._bus.receive(0 if count else max(wait_s, 0))):
                return
            fields = usable(*message, self._translator.needs[message.topic])
            self._counts["heard"] += 1
            self._counts["invalid"] += fields is None
            self._send(self._translator.on_message(message.topic, fields))

    def _send(self, packet: Packet | None) -> None:
        if packet:
            with explaining(f"cannot write to {self.target}"):
                had_room = self._target.write(packet.data)
            self._counts["sent" if had_room else "dropped"] += packet.count


def deadline_s(duration_s: float | None) -> float:
    """On the monotonic clock."""
    if duration_s is not None and not duration_s >= 0:
        raise InputError(f"the duration must be 0 s or more, not {duration_s}")
    return math.inf if duration_s is None else time.monotonic() + duration_s


def _translator(
    protocol: str, separation_m: float | None, options: dict[str, Any], to: str
) -> Translator:
    known = entry_points(group="flightsw.gateways")
    if protocol not in known.names:
        raise InputError(unknown("protocol", protocol, known.names))
    given = {name: value for name, value in options.items() if value is not None}
    kind = known[protocol].load()
    taken = inspect.signature(kind).parameters.keys()
    for name in given.keys() - taken:
        takers = (e.name for e in known if name in inspect.signature(e.load()).parameters)
        raise InputError(f"{name} means nothing to {protocol}. It goes with {' or '.join(takers)}")
    given |= {"is_udp": to.startswith("udp://")} if "is_udp" in taken else {}
    translator: Translator = kind(sea_level(separation_m), **given)
    return translator


def _open(
    to: str,
    translator: Translator,
    baud: int | None,
    insecure: bool,
    overwrite: bool,
    inputs: list[object],
) -> Target:
    scheme, is_wire, _ = to.partition("://")
    most_bytes = getattr(translator, "most_bytes_a_second", 0)
    if baud is not None and not to.startswith("serial://"):
        raise InputError(f"baud means nothing to {to}. It goes with serial://")
    if to and not is_wire and "\0" not in to:
        check_destinations([Destination(Path(to))], inputs, overwrite=overwrite)
        return open_file(Path(to))
    if scheme == "udp":
        return Udp(to)
    if scheme == "tcp" and most_bytes:
        return TcpServer(to, insecure)
    if scheme == "serial" and most_bytes:
        baud = USUAL_BAUD if baud is None else baud
        if baud < (needed := math.ceil(_BITS_A_BYTE * most_bytes)):
            raise InputError(
                f"these sentences need {needed} baud, not {baud}. Raise --baud, or lower --rate"
            )
        return open_serial(to, baud)
    raise InputError(
        f"{to!r} is not a target. Write udp://HOST:PORT or a file's name; for nmea also "
        "tcp://HOST:PORT or serial:///dev/PORT"
    )
