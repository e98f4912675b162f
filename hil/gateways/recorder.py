"""A Chapter 10 recorder of an inertial unit's two buses: ARINC 429 and MIL-STD-1553."""

import math
from collections.abc import Container
from datetime import UTC, datetime

from flightsw.errors import InputError
from flightsw.geo.geoid import Geoid
from hil.gateways import inertial_message
from hil.gateways.arinc429 import Arinc429
from hil.gateways.chapter10 import TICKS_A_SECOND, PacketWriter, transfer_header
from hil.gateways.translator import Fields, Packet, above_sea_m, next_due_s
from hil.gateways.words import SettingsLike

_TIME, _ARINC_429, _MIL_1553 = _CHANNELS = 1, 2, 3
_STATUS_WORD = inertial_message.COMMAND & 0xF800
_TMATS = [
    *("G\\PN:flightsw", "G\\106:07", "G\\DSI\\N:1", "G\\DSI-1:flightsw", "G\\DST-1:OTH"),
    *("R-1\\ID:flightsw", "R-1\\RID:flightsw", "R-1\\N:3"),
    *(
        f"R-1\\{key}-{channel}:{value}"
        for channel, name, kind in zip(
            _CHANNELS, ("time", "irs", "inu"), ("TIME", "429", "1553"), strict=True
        )
        for key, value in {"DSI": name, "TK1": channel, "CHE": "T", "CDT": f"{kind}IN"}.items()
    ),
    *("R-1\\TFMT-1:I", "R-1\\TSRC-1:I", "R-1\\NAS\\N-2:1", "R-1\\ASN-2-1:1", "R-1\\NBS\\N-3:1"),
]


class Recorder:
    unit = "packets"
    needs = Arinc429.needs

    def __init__(
        self,
        geoid: Geoid,
        settings: SettingsLike = None,
        rate_hz: float = 50,
        variation_deg: float | None = None,
        is_udp: bool = False,
    ) -> None:
        """`rate_hz` is the 1553 message's."""
        if not 0.01 <= rate_hz <= 500:
            raise InputError(f"the rate must lie between 0.01 and 500 Hz, not {rate_hz}")
        self._unit, self._geoid = Arinc429(geoid, settings, variation_deg), geoid
        self._interval_s, self._is_udp = 1 / rate_hz, is_udp
        self._writer, self._sent = PacketWriter(), 0
        self.due_s = self._time_due_s = self._message_due_s = -math.inf

    def on_message(self, topic: str, fields: Fields | None) -> None:
        self._unit.on_message(topic, fields)

    def on_time(self, now_s: float, alive: Container[str]) -> Packet:
        writer, ticks, packets = self._writer, round(now_s * TICKS_A_SECOND), []
        if not self._sent:
            packets.append(writer.tmats(ticks - TICKS_A_SECOND // 100, ";\r\n".join([*_TMATS, ""])))
        if now_s >= self._time_due_s:
            self._time_due_s = next_due_s(self._time_due_s, 1, now_s)
            packets.append(writer.time(_TIME, ticks, datetime.now(UTC)))
        if now_s >= self._unit.due_s:
            packets.append(
                writer.arinc429(_ARINC_429, ticks, self._unit.on_time(now_s, alive).data)
            )
        if now_s >= self._message_due_s:
            self._message_due_s = next_due_s(self._message_due_s, self._interval_s, now_s)
            data = inertial_message.encode(self._values(alive))
            words = inertial_message.COMMAND, _STATUS_WORD, *data
            packets.append(writer.mil1553(_MIL_1553, ticks, words))
        self.due_s = min(self._time_due_s, self._unit.due_s, self._message_due_s)
        head, self._sent = transfer_header(self._sent) * self._is_udp, self._sent + 1
        return Packet(head + b"".join(packets), len(packets))

    def _values(self, alive: Container[str]) -> Fields | None:
        motion, control = (
            self._unit.newest[t] if t in alive else None for t in ("motion", "control")
        )
        if not (motion and control and (period_s := self._unit.motion_period_s)):
            return None
        east_deg = self._unit.variation.at(motion)
        rates = zip(("roll", "pitch", "yaw"), "xyz", strict=True)
        return {
            **motion,
            "height_msl_m": above_sea_m(motion, self._geoid),
            "magnetic_heading_deg": 0 if east_deg is None else motion["heading_deg"] - east_deg,
            **{f"force_{axis}_mps2": motion[f"dv_{axis}_mps"] / period_s for axis in "ned"},
            **{f"{name}_rate_degps": math.degrees(control[f"gyro_{a}_radps"]) for name, a in rates},
        }
