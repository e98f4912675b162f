"""NMEA 0183 from an integrated navigation system: GGA, RMC, HDT and HDM."""

import math
import time
from collections.abc import Container, Mapping, Sequence
from datetime import UTC, datetime, timedelta

from flightsw.config.units import VELOCITY
from flightsw.errors import InputError
from flightsw.geo.geoid import Geoid
from flightsw.geo.magnetic import Variation
from flightsw.protocols.calendar import year_of
from flightsw.protocols.nmea import sentence
from flightsw.state import POSITION_FIELDS
from hil.gateways.aiding import GnssWatch
from hil.gateways.translator import Fields, Packet, next_due_s, variation_of

_LONGEST_BYTES = 82
_VOID = ("INGGA,,,,,,0,,,,M,,M,,", "INRMC,,V,,,,,,,,,,N", "INHDT,,T")
_VOID_INTERVAL_S = 1.0
_MOST_CLOCK_ERROR_S = 1.0
_MINUTE_PARTS = 10**6
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Nmea:
    unit = "sentences"
    needs: Mapping[str, Sequence[str]] = {
        "nav": ("time_s", *POSITION_FIELDS, "ground_speed_mps", "track_deg", "heading_deg"),
        "filter": ("time_s",),
    }

    def __init__(
        self,
        geoid: Geoid,
        epoch: str | datetime | None = None,
        rate_hz: float = 5,
        variation_deg: float | None = None,
        dead_reckoning: bool = False,
    ) -> None:
        if not 0.01 <= rate_hz <= 100:
            raise InputError(f"the rate must lie between 0.01 and 100 Hz, not {rate_hz}")
        self.due_s = -math.inf
        self.most_bytes_a_second = len(_VOID) * _LONGEST_BYTES * rate_hz
        self._geoid, self._rate_hz = geoid, rate_hz
        self._follows_clock = epoch is None
        self._epoch_s = math.inf if epoch is None else _unix_s(epoch)
        self._is_plain = dead_reckoning
        self._variation = None if variation_deg is None else Variation(variation_deg)
        self._gnss = GnssWatch()
        self._slot: int | None = None
        self._void_due_s = -math.inf

    def on_message(self, topic: str, fields: Fields | None) -> Packet | None:
        if topic == "filter":
            self._gnss.add(fields)
            return None
        if fields is None:
            return self._void()
        # The allowance is for times such as 0.6, which fall just short in binary.
        slot = math.floor((fields["time_s"] + 1e-5) * self._rate_hz)
        if slot == self._slot:
            return None
        self._slot = slot
        try:
            sentences = [sentence(body) for body in self._bodies(fields)]
        except OverflowError:  # a time beyond the calendar
            return self._void()
        if max(map(len, sentences)) > _LONGEST_BYTES:
            return self._void()
        self._void_due_s = -math.inf
        return Packet(b"".join(sentences), len(sentences))

    def on_time(self, now_s: float, alive: Container[str]) -> Packet | None:
        self.due_s = next_due_s(self.due_s, _VOID_INTERVAL_S / 10, now_s)
        return None if "nav" in alive else self._void()

    def _void(self) -> Packet | None:
        """At once when the fix is lost, and then once a second."""
        if (now_s := time.monotonic()) < self._void_due_s:
            return None
        interval_s = max(_VOID_INTERVAL_S, 1 / self._rate_hz)
        self._void_due_s = next_due_s(self._void_due_s, interval_s, now_s)
        return Packet(b"".join(map(sentence, _VOID)), len(_VOID))

    def _bodies(self, nav: Fields) -> list[str]:
        """RMC follows GGA, or gpsd drops the fix for its lack of satellites."""
        utc = self._utc(nav["time_s"])
        clock = f"{utc:%H%M%S}.{utc.microsecond // 10_000:02}"
        place = f"{_angle(nav['lat_deg'], 2, 'NS')},{_angle(nav['lon_deg'], 3, 'EW')}"
        travel = f"{nav['ground_speed_mps'] / VELOCITY['kt']:.2f},{_bearing(nav['track_deg'])}"
        separation_m = round(self._geoid.separation_m(nav["lat_deg"], nav["lon_deg"]), 2)
        heights = f"{nav['height_m'] - separation_m:z.2f},M,{separation_m:z.2f},M"
        quality, mode = "1A" if self._gnss.is_aiding(nav["time_s"]) and not self._is_plain else "6E"
        gga, hdt = (
            f"INGGA,{clock},{place},{quality},,,{heights},,",
            f"INHDT,{_bearing(nav['heading_deg'])},T",
        )
        rmc = f"INRMC,{clock},A,{place},{travel},{utc:%d%m%y},{{}},{mode}"
        if self._is_plain or (east_deg := self._east_deg(nav, utc)) is None:
            return [gga, rmc.format(","), hdt]
        varied = rmc.format(f"{abs(east_deg):.1f},{'EW'[east_deg < 0]}")
        rmc = varied if len(sentence(varied)) <= _LONGEST_BYTES else rmc.format(",")
        return [gga, rmc, hdt, f"INHDM,{_bearing(nav['heading_deg'] - east_deg)},M"]

    def _east_deg(self, nav: Fields, utc: datetime) -> float | None:
        """The variation, in the year of the first fix."""
        if self._variation is None:
            self._variation = variation_of(None, year_of(utc.timestamp()))
        return self._variation.at(nav)

    def _utc(self, time_s: float) -> datetime:
        """The computer's clock only sets the epoch, so that the stamps have none of its jitter."""
        by_clock_s = round(time.time() - time_s, 2)
        if self._follows_clock and abs(by_clock_s - self._epoch_s) > _MOST_CLOCK_ERROR_S:
            self._epoch_s = by_clock_s
        return _UNIX_EPOCH + timedelta(milliseconds=10 * round((self._epoch_s + time_s) * 100))


def _unix_s(epoch: str | datetime) -> float:
    try:
        moment = datetime.fromisoformat(epoch) if isinstance(epoch, str) else epoch
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise InputError(
            f"the epoch {str(epoch)!r} is not a date and time with a zone. Give the moment at "
            "which time_s is 0, such as 1970-01-01T00:00:00Z"
        )
    return (moment - _UNIX_EPOCH).total_seconds()


def _angle(angle_deg: float, digits: int, hemispheres: str) -> str:
    """Rounded before it is split, so that the minutes never read 60."""
    minutes, parts = divmod(round(abs(angle_deg) * 60 * _MINUTE_PARTS), _MINUTE_PARTS)
    return f"{minutes // 60:0{digits}}{minutes % 60:02}.{parts:06},{hemispheres[angle_deg < 0]}"


def _bearing(angle_deg: float) -> str:
    return f"{round(angle_deg, 2) % 360:.2f}"
