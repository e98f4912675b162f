"""The Earth's magnetic field, by the World Magnetic Model as pygeomag has it."""

import math
import time
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from flightsw.errors import InputError, extra
from flightsw.geo.ellipsoid import locate
from flightsw.state import Floats

__all__ = ["Variation"]

FIRST_YEAR, DEFAULT_YEAR = 2010.0, 2025.0
_YEAR_S = 365.2425 * 86_400
_WEAKEST_UT = 2.0
"""The model's makers black out the places whose level field is weaker."""
_CELL_DEG, _CELL_M = 0.05, 1000.0
"""The model takes a millisecond, and across such a cell changes by under 0.05 µT."""


def field_ecef_ut(lat_deg: float, lon_deg: float, height_m: float, year: float | None) -> Floats:
    """On the Earth's axes."""
    height_m = min(max(height_m, 0), 850e3)  # the model's own range
    cell = round(lat_deg / _CELL_DEG), round(lon_deg / _CELL_DEG), round(height_m / _CELL_M)
    return _field_in_cell(*cell, DEFAULT_YEAR if year is None else year)


@lru_cache(maxsize=16)
def _field_in_cell(north: int, east: int, up: int, year: float) -> Floats:
    lat_deg, lon_deg = north * _CELL_DEG, math.remainder(east * _CELL_DEG, 360)
    found = model_for(year).calculate(lat_deg, lon_deg, up * _CELL_M / 1000, year)
    field: Floats = np.array([found.x, found.y, found.z]) / 1000 @ locate(lat_deg, lon_deg, 0)[1]
    field.flags.writeable = False
    return field


@lru_cache(maxsize=4)
def model_for(year: float) -> Any:
    model = extra("pygeomag", "magnetic").GeoMag(base_year=year or math.nan)
    try:
        model.calculate(0, 0, 0, year)
    except ValueError:
        raise InputError(
            f"pygeomag has no magnetic model for {year:g}. Its models begin in 2010: give the "
            "nearest year that it has, or upgrade it"
        ) from None
    return model


class Variation:
    """How far magnetic north is east of true north: as stated, or else by the model."""

    def __init__(self, stated_deg: float | None = None, year: float | None = None) -> None:
        """The year is by default the computer's."""
        if stated_deg is not None and not abs(stated_deg) <= 180:
            raise InputError(f"the variation must lie within ±180°, not {stated_deg}")
        self._stated_deg, self._year = stated_deg, year or 1970 + time.time() / _YEAR_S
        self.lack = ""
        """Why it is not known, if it is not."""
        try:
            if stated_deg is None:
                model_for(self._year)
        except InputError as error:
            self.lack = f"magnetic directions are not known without --variation, since {error}"

    def at(self, place: Mapping[str, float]) -> float | None:
        """In degrees. None near a magnetic pole, where a compass is of no use."""
        if self._stated_deg is not None or self.lack:
            return self._stated_deg
        field = field_ecef_ut(place["lat_deg"], place["lon_deg"], place["height_m"], self._year)
        north, east, _ = (locate(place["lat_deg"], place["lon_deg"], 0)[1] @ field).tolist()
        return (
            math.degrees(math.atan2(east, north)) if math.hypot(north, east) > _WEAKEST_UT else None
        )
