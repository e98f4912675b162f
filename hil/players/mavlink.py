"""HIL_SENSOR and HIL_GPS in UDP datagrams, as the `mavlink` source takes them."""

import math
import socket
import struct
from collections.abc import Mapping
from typing import Any

from flightsw.bus.ip import address_of
from flightsw.errors import InputError, explaining, extra
from flightsw.geo.geoid import Geoid
from flightsw.source import SimulatedStream
from hil.players.wire import Outgoing, require_strapdown

_IMU_UPDATED, _PRESSURE_ALT_UPDATED = 0x3F, 0x800
_UNKNOWN_DOP, _UNKNOWN_SATELLITES = 65535, 255


class MavlinkWire:
    aids = ("baro", "gnss")

    def __init__(self, endpoint: str, stream: SimulatedStream, geoid: Geoid) -> None:
        require_strapdown(stream, "MAVLink")
        self._endpoint, (family, self._address) = endpoint, address_of(endpoint)
        self._geoid = geoid
        self._rate_hz = float(stream.timing.rate_hz)
        self._dialect = extra("pymavlink.dialects.v20.common", "mavlink")
        self._link = self._dialect.MAVLink(self, srcSystem=1, srcComponent=1)
        self._udp = socket.socket(family, socket.SOCK_DGRAM)

    def send(self, message: Outgoing) -> None:
        try:
            self._link.send(self._encode(message))
        except (struct.error, OverflowError):
            raise InputError(
                f"MAVLink cannot hold the {message.topic} message at {message.time_ns / 1e9} s: "
                "its speeds end at 327 m/s, and its times at 0. Play this to zmq or a folder"
            ) from None

    def write(self, datagram: bytes) -> None:
        """For pymavlink, which takes this object as its file."""
        with explaining(f"cannot send to {self._endpoint}"):
            self._udp.sendto(datagram, self._address)

    def finish(self) -> None:
        """MAVLink has no end."""

    def close(self) -> None:
        self._udp.close()

    def _encode(self, message: Outgoing) -> Any:
        time_us, fields = (message.time_ns + 500) // 1000, message.fields
        if message.topic == "gnss":
            return self._fix(time_us, fields)
        if message.topic == "baro":
            rates, altitude_m, updated = [0.0] * 6, fields["altitude_m"], _PRESSURE_ALT_UPDATED
        else:
            rates, altitude_m = [value * self._rate_hz for value in fields.values()], 0.0
            updated = _IMU_UPDATED
        unused = (0.0,) * 5  # the magnetometer and the pressures
        return self._link.hil_sensor_encode(
            time_us, *rates[3:], *rates[:3], *unused, altitude_m, 0.0, updated
        )

    def _fix(self, time_us: int, fix: Mapping[str, float]) -> Any:
        north, east, down = (fix[f"v{axis}_mps"] * 100 for axis in "ned")
        above_sea_m = fix["height_m"] - self._geoid.separation_m(fix["lat_deg"], fix["lon_deg"])
        return self._link.hil_gps_encode(
            time_us,
            self._dialect.GPS_FIX_TYPE_3D_FIX,
            *map(round, (fix["lat_deg"] * 1e7, fix["lon_deg"] * 1e7, above_sea_m * 1e3)),
            _UNKNOWN_DOP,
            _UNKNOWN_DOP,
            *map(round, (math.hypot(north, east), north, east, down)),
            round(math.degrees(math.atan2(east, north)) * 100) % 36000,
            _UNKNOWN_SATELLITES,
        )
