"""From MAVLink's messages to samples and readings."""

import math
from collections.abc import Mapping
from typing import Any

from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2
from flightsw.geo.geoid import HOW_TO_GET_GEOID, Geoid
from flightsw.inputs.live.collector import Collector, stamp_ns
from flightsw.protocols.fix import level_velocity

_ACCELEROMETERS, _GYROS, _MAGNETOMETERS, _PRESSURE_ALT = 0x07, 0x38, 0x1C0, 0x800
"""Bits of `fields_updated`, the same in both messages that have it."""
_LONGEST_HOLD_NS = 100_000_000
_OTHER_CLOCK_NS = 10**15
"""MAVLink lets a stamp count from 1970 or from the start, and its size tells which."""
_MEASURED_FIXES = range(3, 9)
_UNKNOWN = 65535
_UT_PER_GAUSS = 100
_ACCURACIES_MM = {"h_acc": "position_sd_m", "v_acc": "height_sd_m", "vel_acc": "velocity_sd_mps"}


class Readers:
    """Each raises `ValueError` for a message that must be dropped."""

    def __init__(self, collector: Collector, geoid: Geoid) -> None:
        self.by_type = {
            **dict.fromkeys(("HIL_SENSOR", "HIGHRES_IMU"), self._read_sensors),
            **dict.fromkeys(("RAW_IMU", "SCALED_IMU"), self._read_counts),
            **dict.fromkeys(("HIL_GPS", "GPS_RAW_INT"), self._read_fix),
        }
        self.followed: dict[str, tuple[str, str]] = {}
        """By sensor: the type of its messages, and their whole origin."""
        self._collector, self._geoid = collector, geoid
        self._accel: tuple[int, tuple[float, ...]] | None = None
        self._sample_ns: int | None = None
        self._said: set[str] = set()

    def _read_sensors(self, message: Any) -> None:
        time_ns, updated = stamp_ns(message.time_usec / 1e6), message.fields_updated
        if not updated:
            raise ValueError("its fields_updated is 0. Set 0x3F for new accelerometers and gyros")
        if updated & _PRESSURE_ALT and self._follows("barometer", message):
            if math.isfinite(message.pressure_alt):
                self._collector.add_reading("baro", time_ns, {"altitude_m": message.pressure_alt})
            else:
                self._collector.reject("its pressure_alt is not a finite number")
        if updated & _MAGNETOMETERS == _MAGNETOMETERS:
            self._add_field(message, time_ns, _UT_PER_GAUSS)
        if not (updated & (_ACCELEROMETERS | _GYROS) and self._follows("IMU", message)):
            return
        if updated & _ACCELEROMETERS == _ACCELEROMETERS:
            self._accel = time_ns, _triad(message, "acc", 1)
        if not updated & _GYROS:
            return
        if updated & _GYROS != _GYROS:
            raise ValueError("its fields_updated has only some of the gyros")
        if self._accel is None or abs(time_ns - self._accel[0]) > _LONGEST_HOLD_NS:
            raise ValueError("fields_updated has marked no recent accelerometers as new")
        self._add_sample(time_ns, _triad(message, "gyro", 1) + self._accel[1])

    def _read_counts(self, message: Any) -> None:
        """In thousandths of a g, of a radian a second and of a gauss, as ArduPilot sends them."""
        is_raw = message.get_type() == "RAW_IMU"
        time_ns = stamp_ns(message.time_usec / 1e6 if is_raw else message.time_boot_ms / 1e3)
        self._add_field(message, time_ns, _UT_PER_GAUSS / 1000)
        if self._follows("IMU", message):
            accel = _triad(message, "acc", STANDARD_GRAVITY_MPS2 / 1000)
            self._add_sample(time_ns, _triad(message, "gyro", 1e-3) + accel)

    def _read_fix(self, message: Any) -> None:
        if message.fix_type not in _MEASURED_FIXES:
            return
        if abs(message.lat) > 90e7:
            raise ValueError(f"its latitude is {message.lat / 1e7}°")
        lat_deg, lon_deg = message.lat / 1e7, message.lon / 1e7
        if ellipsoidal_mm := getattr(message, "alt_ellipsoid", 0):
            height_m = ellipsoidal_mm / 1e3
        elif self._geoid.is_known:
            height_m = message.alt / 1e3 + self._geoid.separation_m(lat_deg, lon_deg)
        else:
            text = f"{message.get_type()} is ignored: its height is above sea level"
            self._say_once("geoid", f"{text}. Give imu.geoid_separation_m, or {HOW_TO_GET_GEOID}")
            return
        if (
            self._follows("GNSS receiver", message)
            and (time_ns := self._fix_ns(message)) is not None
        ):
            place = {"lat_deg": lat_deg, "lon_deg": lon_deg, "height_m": height_m}
            self._collector.add_reading("gnss", time_ns, {**place, **_motion(message)})

    def _fix_ns(self, message: Any) -> int | None:
        time_ns = stamp_ns(message.time_usec / 1e6)
        if self._sample_ns is None:
            return time_ns if message.get_type() == "HIL_GPS" else None
        if abs(time_ns - self._sample_ns) < _OTHER_CLOCK_NS:
            return time_ns
        text = f"the time of {message.get_type()} is ignored, as it is not the IMU's"
        self._say_once("clock", f"{text}. Each fix takes the newest sample's")
        return self._sample_ns

    def _add_sample(self, time_ns: int, rates: tuple[float, ...]) -> None:
        self._sample_ns = time_ns
        self._collector.add_sample(time_ns, rates)

    def _add_field(self, message: Any, time_ns: int, size_ut: float) -> None:
        field = _triad(message, "mag", size_ut)
        if 0 < math.hypot(*field) < math.inf and self._follows("magnetometer", message):
            reading = {f"mag_{axis}_ut": ut for axis, ut in zip("xyz", field, strict=True)}
            self._collector.add_reading("magnetometer", time_ns, reading)

    def _follows(self, sensor: str, message: Any) -> bool:
        """One link can carry several sensors of a kind. Only the first one heard is used."""
        origin = (
            f"{message.get_type()} id {getattr(message, 'id', 0)} of system "
            f"{message.get_srcSystem()}, component {message.get_srcComponent()}"
        )
        first = self.followed.setdefault(sensor, (message.get_type(), origin))[1]
        if origin != first:
            self._say_once(sensor, f"the {sensor} is {first}; others are ignored, such as {origin}")
        return origin == first

    def _say_once(self, subject: str, text: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self._collector.report("ignored", text)


def _triad(message: Any, name: str, size: float) -> tuple[float, ...]:
    return tuple(getattr(message, axis + name) * size for axis in "xyz")


def _motion(fix: Any) -> Mapping[str, float]:
    if fix.get_type() == "HIL_GPS":
        return {"vn_mps": fix.vn / 100, "ve_mps": fix.ve / 100, "vd_mps": fix.vd / 100}
    sds = {field: mm / 1000 for name, field in _ACCURACIES_MM.items() if (mm := getattr(fix, name))}
    if fix.vel == _UNKNOWN or (fix.vel and fix.cog == _UNKNOWN):
        return sds
    return sds | level_velocity(fix.vel / 100, fix.cog / 100)
