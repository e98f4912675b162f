"""MAVLink 2 telemetry: ATTITUDE, GLOBAL_POSITION_INT and HEARTBEAT."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any

from flightsw.errors import InputError, extra
from flightsw.geo.geoid import Geoid
from flightsw.state import ANGLE_FIELDS, POSITION_FIELDS, VELOCITY_FIELDS
from hil.gateways.translator import Fields, Packet, above_sea_m, next_due_s

_HEARTBEAT_S = 1.0
_OLDEST_RATES_S = 0.25


class Mavlink:
    """These messages have no flag of validity, so what is not valid is withheld."""

    unit = "messages"
    needs: Mapping[str, Sequence[str]] = {
        "nav": ("time_s", *POSITION_FIELDS, *VELOCITY_FIELDS, "heading_deg"),
        "attitude": ("time_s", *ANGLE_FIELDS),
        "control": ("time_s", *(f"gyro_{axis}_radps" for axis in "xyz")),
    }

    def __init__(self, geoid: Geoid, system_id: int = 1) -> None:
        if system_id not in range(1, 256):
            raise InputError(f"the system id must lie between 1 and 255, not {system_id}")
        self.due_s = -math.inf
        self._dialect = extra("pymavlink.dialects.v20.common", "mavlink")
        self._link = self._dialect.MAVLink(None, srcSystem=system_id, srcComponent=1)
        self._geoid = geoid
        self._newest: dict[str, Fields | None] = dict.fromkeys(self.needs)
        self._home_m: float | None = None

    def on_message(self, topic: str, fields: Fields | None) -> Packet | None:
        self._newest[topic] = fields
        if fields and topic == "nav":
            return self._pack(self._position(fields))
        if fields and topic == "attitude":
            rates = self._newest["control"]
            if rates and abs(fields["time_s"] - rates["time_s"]) <= _OLDEST_RATES_S:
                return self._pack(self._attitude(fields, rates))
        return None

    def on_time(self, now_s: float, alive: Container[str]) -> Packet:
        self.due_s = next_due_s(self.due_s, _HEARTBEAT_S, now_s)
        dialect = self._dialect
        if all(self._newest[topic] and topic in alive for topic in self.needs):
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

    def _attitude(self, attitude: Fields, control: Fields) -> Any:
        yaw_deg = math.remainder(attitude["heading_deg"], 360)
        return self._link.attitude_encode(
            _time_ms(attitude),
            *map(math.radians, (attitude["roll_deg"], attitude["pitch_deg"], yaw_deg)),
            *(control[f"gyro_{axis}_radps"] for axis in "xyz"),
        )

    def _pack(self, message: Any) -> Packet:
        data = message.pack(self._link)
        self._link.seq = (self._link.seq + 1) % 256
        return Packet(data, 1)


def _time_ms(fields: Fields) -> int:
    return round(fields["time_s"] * 1000) % 2**32


def _clamped(value: float, bits: int) -> int:
    limit = (1 << bits - 1) - 1
    return min(max(round(value), -limit), limit)
