"""Brings a receiver's heights to the ellipsoid, and its times to the IMU's base."""

from collections.abc import Callable

import numpy as np

from flightsw.aids.aid import Aid, Readings
from flightsw.errors import InputError
from flightsw.geo.geoid import HOW_TO_GET_GEOID, Geoid
from flightsw.protocols.fix import HEIGHT_MSL, TimeBase

_NAMES = {"gps": "GPS time", "utc": "UTC"}


class Heights:
    def __init__(self, stated_m: float | None, name: object, warn: Callable[[str], None]) -> None:
        self._stated_m, self._name, self._warn = stated_m, name, warn
        self._geoid: Geoid | None = None

    def ellipsoidal(self, readings: Readings) -> Readings:
        """With `height_m` in place of any height above the sea."""
        values = dict(readings.values)
        if (above_sea_m := values.pop(HEIGHT_MSL, None)) is None:
            return readings
        height_m = values.get("height_m", np.full(len(above_sea_m), np.nan))
        if (is_above_sea := np.isnan(height_m) & ~np.isnan(above_sea_m)).any():
            separation_m = self._model().separations_m(values["lat_deg"], values["lon_deg"])
            height_m = np.where(is_above_sea, above_sea_m + separation_m, height_m)
        return Readings(readings.time_ns, values | {"height_m": height_m})

    def _model(self) -> Geoid:
        if self._geoid is None:
            self._geoid = Geoid(self._stated_m)
            if not self._geoid.is_known:
                self._warn(
                    f"{self._name}: its heights are above the sea, and are taken as ellipsoidal. "
                    f"Give the aid's geoid_separation_m, or {HOW_TO_GET_GEOID}"
                )
        return self._geoid


def leap_ns(aid: Aid, base: TimeBase, name: object) -> int:
    """What takes a stamp in that base to the IMU's."""
    wanted = aid.time_base or ("gps" if aid.leap_seconds is not None else base)
    if wanted == base:
        return 0
    if aid.leap_seconds is None:
        raise InputError(
            f"{name}: its times are {_NAMES[base]}, and the IMU's are {_NAMES[wanted]}. "
            "Give the aid's leap_seconds, which has been 18 since 2017"
        )
    return aid.leap_seconds * (10**9 if wanted == "gps" else -(10**9))
