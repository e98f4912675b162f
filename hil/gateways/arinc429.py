"""An inertial reference unit's ARINC 429 output: each label at its own interval."""

import math
from collections.abc import Container, Mapping, Sequence

from flightsw.config.units import LENGTH, VELOCITY
from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2
from flightsw.geo.geoid import Geoid
from flightsw.state import RATE_FIELDS, STATE_FIELDS
from hil.gateways.translator import Fields, Packet, above_sea_m, next_due_s, variation_of
from hil.gateways.words import STATUS_INTERVAL_MS, STATUS_LABEL, WORD_BYTES, Codec, SettingsLike

_Values = dict[str, float]
"""By label, in the label's unit. One that cannot be computed is left out."""

_KNOT_MPS, _FOOT_M = VELOCITY["kt"], LENGTH["ft"]
_ALIGNING: object = "aligning"
_SLOWEST_MPS = 0.5
"""Any slower, the direction of travel is noise."""
_MAGNETIC = {"317": "313", "320": "314"}
_TOPIC_OF = {
    **dict.fromkeys(("315", "316"), "nav"),
    **dict.fromkeys(("336", "337"), "attitude"),
    **dict.fromkeys(("326", "327", "330", "331", "332", "333"), "control"),
}
"""The rest come from `motion`, since `nav` and `attitude` are slower than their labels."""


class Arinc429:
    unit = "words"
    needs: Mapping[str, Sequence[str]] = {
        "nav": ("wind_n_mps", "wind_e_mps"),
        "attitude": ("pitch_rate_degps", "roll_rate_degps"),
        "control": RATE_FIELDS,
        "motion": ("seq", *STATE_FIELDS, *(f"dv_{axis}_mps" for axis in "ned")),
        "health": (),
    }

    def __init__(
        self, geoid: Geoid, settings: SettingsLike = None, variation_deg: float | None = None
    ) -> None:
        self.due_s = -math.inf
        self._codec, self._geoid = Codec(settings), geoid
        self.variation = variation_of(variation_deg)
        intervals_ms = {number: label.interval_ms for number, label in self._codec.labels.items()}
        intervals_ms[STATUS_LABEL] = STATUS_INTERVAL_MS
        # The fastest go first, so that the others do not move them.
        self._intervals_s = {
            n: intervals_ms[n] / 1000 for n in sorted(intervals_ms, key=intervals_ms.__getitem__)
        }
        self._label_due_s = dict.fromkeys(self._intervals_s, -math.inf)
        self.newest: dict[str, Fields | None] = dict.fromkeys(self.needs)
        self._motion_before: Fields | None = None

    @property
    def motion_period_s(self) -> float | None:
        motion = self.newest["motion"]
        return _period_s(self._motion_before, motion) if motion else None

    def on_message(self, topic: str, fields: Fields | None) -> None:
        if topic == "motion":
            self._motion_before = self.newest[topic]
        self.newest[topic] = fields

    def on_time(self, now_s: float, alive: Container[str]) -> Packet:
        values, words = self._values(), []
        for number, interval_s in self._intervals_s.items():
            if now_s < (due_s := self._label_due_s[number]):
                continue
            self._label_due_s[number] = next_due_s(due_s, interval_s, now_s)
            if number == STATUS_LABEL:
                words.append(self._codec.encode_status(*self._states(alive)))
            elif _TOPIC_OF.get(number, "motion") not in alive:
                words.append(self._codec.encode(number, 0, "failure"))
            elif number not in values:
                words.append(self._codec.encode(number, 0, "no computed data"))
            else:
                label = self._codec.labels[number]
                words.append(
                    self._codec.encode(number, label.sign * values[number] + label.offset_g)
                )
        self.due_s = min(self._label_due_s.values())
        return Packet(b"".join(word.to_bytes(WORD_BYTES, "little") for word in words), len(words))

    def _states(self, alive: Container[str]) -> tuple[str, ...]:
        if "motion" in alive and self.newest["motion"]:
            return ("navigating",)
        is_aligning = "motion" in alive and (self.newest["health"] or {}).get("mode") == _ALIGNING
        return "aligning" if is_aligning else "fault", "attitude invalid"

    def _values(self) -> _Values:
        values: _Values = {}
        if nav := self.newest["nav"]:
            values |= _wind(nav)
        if attitude := self.newest["attitude"]:
            values |= {"336": attitude["pitch_rate_degps"], "337": attitude["roll_rate_degps"]}
        if control := self.newest["control"]:
            values |= _body(control)
        if motion := self.newest["motion"]:
            values |= _state(motion, self._geoid)
            if (east_deg := self.variation.at(motion)) is not None:
                values |= {m: values[t] - east_deg for m, t in _MAGNETIC.items() if t in values}
            if period_s := self.motion_period_s:
                values |= _accelerations(motion, period_s)
        return values


def _wind(nav: Fields) -> _Values:
    north, east = nav["wind_n_mps"], nav["wind_e_mps"]
    if north == east == 0:  # the bus's way to say that there is no airspeed
        return {}
    blows_from = math.atan2(-east, -north)
    return {"315": math.hypot(north, east) / _KNOT_MPS, "316": math.degrees(blows_from)}


def _body(control: Fields) -> _Values:
    return {
        "326": math.degrees(control["gyro_y_radps"]),
        "327": math.degrees(control["gyro_x_radps"]),
        "330": math.degrees(control["gyro_z_radps"]),
        "331": control["accel_x_mps2"] / STANDARD_GRAVITY_MPS2,
        "332": control["accel_y_mps2"] / STANDARD_GRAVITY_MPS2,
        "333": -control["accel_z_mps2"] / STANDARD_GRAVITY_MPS2,
    }


def _state(motion: Fields, geoid: Geoid) -> _Values:
    north, east, up = motion["vn_mps"], motion["ve_mps"], -motion["vd_mps"]
    ground_mps = math.hypot(north, east)
    values = {
        "310": motion["lat_deg"],
        "311": motion["lon_deg"],
        "312": ground_mps / _KNOT_MPS,
        "314": motion["heading_deg"],
        "324": motion["pitch_deg"],
        "325": motion["roll_deg"],
        "361": above_sea_m(motion, geoid) / _FOOT_M,
        "365": up / _FOOT_M * 60,
        "366": north / _KNOT_MPS,
        "367": east / _KNOT_MPS,
    }
    if ground_mps >= _SLOWEST_MPS:
        values["313"] = math.degrees(math.atan2(east, north))
        values["321"] = values["313"] - motion["heading_deg"]
    if math.hypot(ground_mps, up) >= _SLOWEST_MPS:
        values["322"] = math.degrees(math.atan2(up, ground_mps))
    return values


def _period_s(before: Fields | None, after: Fields) -> float | None:
    """Measured, since a scenario may change the rate."""
    if not before or after["seq"] <= before["seq"]:
        return None
    period_s = (after["time_s"] - before["time_s"]) / (after["seq"] - before["seq"])
    return period_s if period_s > 1e-6 else None


def _accelerations(motion: Fields, period_s: float) -> _Values:
    """From specific force, which unlike velocity does not step when the filter corrects it."""
    north_g, east_g, down_g = (
        motion[f"dv_{axis}_mps"] / period_s / STANDARD_GRAVITY_MPS2 for axis in "ned"
    )
    north, east, up = motion["vn_mps"], motion["ve_mps"], -motion["vd_mps"]
    ground_mps = math.hypot(north, east)
    has_track = ground_mps >= _SLOWEST_MPS
    track = math.atan2(east, north) if has_track else math.radians(motion["heading_deg"])
    slope = math.atan2(up, ground_mps) if math.hypot(ground_mps, up) >= _SLOWEST_MPS else 0
    along_g = north_g * math.cos(track) + east_g * math.sin(track)
    across_g = east_g * math.cos(track) - north_g * math.sin(track)
    values = {
        "323": along_g * math.cos(slope) - (down_g + 1) * math.sin(slope),
        "362": along_g,
        "363": across_g,
        "364": -down_g,
    }
    if has_track:
        values["335"] = math.degrees(across_g * STANDARD_GRAVITY_MPS2 / ground_mps)
    return values
