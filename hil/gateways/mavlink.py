"""MAVLink 2 telemetry: ATTITUDE, GLOBAL_POSITION_INT, GPS_RAW_INT, VFR_HUD and HEARTBEAT."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any

from flightsw.errors import InputError, extra
from flightsw.geo.geoid import Geoid
from flightsw.state import ANGLE_FIELDS, POSITION_FIELDS, VELOCITY_FIELDS
from hil.gateways.aiding import GnssWatch
from hil.gateways.translator import Fields, Packet, above_sea_m, next_due_s, usable

_HEARTBEAT_S = 1.0
_OLDEST_RATES_S = 0.25
_UNKNOWN, _UNKNOWN_SATELLITES = 65535, 255


class Mavlink:
    """These messages have no flag of validity, so what is not valid is withheld."""

    unit = "messages"
    needs: Mapping[str, Sequence[str]] = {
        "nav": ("time_s", *POSITION_FIELDS, *VELOCITY_FIELDS, "heading_deg"),
        "attitude": ("time_s", *ANGLE_FIELDS),
        "control": ("time_s", *(f"gyro_{axis}_radps" for axis in "xyz")),
        "filter": ("time_s",),
    }

    def __init__(self, geoid: Geoid, system_id: int = 1) -> None:
        if system_id not in range(1, 256):
            raise InputError(f"the system id must lie between 1 and 255, not {system_id}")
        self.due_s = -math.inf
        self._dialect = extra("pymavlink.dialects.v20.common", "mavlink")
        self._link = self._dialect.MAVLink(None, srcSystem=system_id, srcComponent=1)
        self._geoid = geoid
        self._newest: dict[str, Fields | None] = dict.fromkeys(("nav", "attitude", "control"))
        self._gnss = GnssWatch()
        self._home_m: float | None = None

    def on_message(self, topic: str, fields: Fields | None) -> Packet | None:
        if topic == "filter":
            self._gnss.add(fields)
            return None
        self._newest[topic] = fields
        if fields and topic == "nav":
            return self._pack(self._position(fields), self._fix(fields), self._display(fields))
        if fields and topic == "attitude":
            rates = self._newest["control"]
            if rates and abs(fields["time_s"] - rates["time_s"]) <= _OLDEST_RATES_S:
                return self._pack(self._attitude(fields, rates))
        return None

    def on_time(self, now_s: float, alive: Container[str]) -> Packet:
        self.due_s = next_due_s(self.due_s, _HEARTBEAT_S, now_s)
        dialect = self._dialect
        if all(self._newest[topic] and topic in alive for topic in self._newest):
            state = dialect.MAV_STATE_ACTIVE
        else:
            state = dialect.MAV_STATE_BOOT if self._home_m is None else dialect.MAV_STATE_CRITICAL
        kind = dialect.MAV_TYPE_GENERIC, dialect.MAV_AUTOPILOT_GENERIC
        return self._pack(self._link.heartbeat_encode(*kind, 0, 0, state))

    def _position(self, nav: Fields) -> Any:
        if self._home_m is None:
            self._home_m = nav["height_m"]
        return self._link.global_position_int_encode(
            _time_ms(nav),
            round(nav["lat_deg"] * 1e7),
            round(nav["lon_deg"] * 1e7),
            _clamped(above_sea_m(nav, self._geoid) * 1e3, bits=32),
            _clamped((nav["height_m"] - self._home_m) * 1e3, bits=32),
            *(_clamped(nav[name] * 100, bits=16) for name in VELOCITY_FIELDS),
            round(nav["heading_deg"] * 100) % 36000,
        )

    def _fix(self, nav: Fields) -> Any:
        """The solution as a receiver would give it, which is a fix only while GNSS aids it."""
        mav, north, east = self._dialect, nav["vn_mps"], nav["ve_mps"]
        is_aided = self._gnss.is_aiding(nav["time_s"])
        return self._link.gps_raw_int_encode(
            round(nav["time_s"] * 1e6) % 2**64,
            mav.GPS_FIX_TYPE_3D_FIX if is_aided else mav.GPS_FIX_TYPE_NO_FIX,
            round(nav["lat_deg"] * 1e7),
            round(nav["lon_deg"] * 1e7),
            _clamped(above_sea_m(nav, self._geoid) * 1e3, bits=32),
            _UNKNOWN,
            _UNKNOWN,
            min(round(math.hypot(north, east) * 100), _UNKNOWN - 1),
            round(math.degrees(math.atan2(east, north)) * 100) % 36000,
            _UNKNOWN_SATELLITES,
            _clamped(nav["height_m"] * 1e3, bits=32),
        )

    def _display(self, nav: Fields) -> Any:
        """With no wind known, the airspeed is the speed over the Earth."""
        north, east, down = (nav[name] for name in VELOCITY_FIELDS)
        wind = usable("nav", nav, ("wind_n_mps", "wind_e_mps")) or {}
        air_mps = math.hypot(
            north - wind.get("wind_n_mps", 0), east - wind.get("wind_e_mps", 0), down
        )
        heading_deg, height_m = round(nav["heading_deg"]) % 360, above_sea_m(nav, self._geoid)
        return self._link.vfr_hud_encode(
            air_mps, math.hypot(north, east), heading_deg, 0, height_m, -down
        )

    def _attitude(self, attitude: Fields, control: Fields) -> Any:
        yaw_deg = math.remainder(attitude["heading_deg"], 360)
        return self._link.attitude_encode(
            _time_ms(attitude),
            *map(math.radians, (attitude["roll_deg"], attitude["pitch_deg"], yaw_deg)),
            *(control[f"gyro_{axis}_radps"] for axis in "xyz"),
        )

    def _pack(self, *messages: Any) -> Packet:
        data = b""
        for message in messages:
            data += message.pack(self._link)
            self._link.seq = (self._link.seq + 1) % 256
        return Packet(data, len(messages))


def _time_ms(fields: Fields) -> int:
    return round(fields["time_s"] * 1000) % 2**32


def _clamped(value: float, bits: int) -> int:
    limit = (1 << bits - 1) - 1
    return min(max(round(value), -limit), limit)
