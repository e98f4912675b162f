"""The height of the sea above the ellipsoid: as stated, or else EGM96 from PROJ's grid."""

import logging
import os
import struct
import sys
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from flightsw.errors import InputError
from flightsw.state import Floats

__all__ = ["HOW_TO_GET_GEOID", "Geoid", "sea_level"]

MOST_SEPARATION_M = 200
Separation = Annotated[float, msgspec.Meta(ge=-MOST_SEPARATION_M, le=MOST_SEPARATION_M)]
HOW_TO_GET_GEOID = "install PROJ's egm96_15.gtx (in Debian, proj-data)"
"""The remedy that a message gives when no grid is found."""
_FOLDERS = (f"{sys.prefix}/share/proj", "/usr/share/proj", "/usr/local/share/proj")
_STEP_DEG, _SHAPE = 0.25, (721, 1440)
_HEADER = struct.pack(">4d2i", -90, -180, _STEP_DEG, _STEP_DEG, *_SHAPE)


class Geoid:
    """Sea level's height above the ellipsoid: as stated, or else from the EGM96 grid."""

    def __init__(self, stated_m: float | None = None) -> None:
        if stated_m is not None and not abs(stated_m) <= MOST_SEPARATION_M:
            raise InputError(f"the geoid separation must lie within ±200 m, not {stated_m}")
        self._stated_m = stated_m
        self._grid = _find_grid() if stated_m is None else None
        self.is_known = stated_m is not None or self._grid is not None
        """If not, the separation is given as 0."""

    def separation_m(self, lat_deg: float, lon_deg: float) -> float:
        """Height above the ellipsoid, less height above the sea."""
        return float(self.separations_m(lat_deg, lon_deg))

    def separations_m(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Sea level's height above the ellipsoid at each of many places."""
        if (grid := self._grid) is None:
            return np.full(np.shape(lat_deg), self._stated_m or 0.0)
        north = (np.clip(np.nan_to_num(lat_deg), -90, 90) + 90) / _STEP_DEG
        east = (np.nan_to_num(lon_deg) % 360 + 180) / _STEP_DEG
        row, column = np.minimum(north.astype(int), _SHAPE[0] - 2), east.astype(int)
        south_m, north_m = (
            grid[r, column % _SHAPE[1]] * (1 - east % 1)
            + grid[r, (column + 1) % _SHAPE[1]] * (east % 1)
            for r in (row, row + 1)
        )
        return np.asarray(south_m + (north - row) * (north_m - south_m))


def sea_level(stated_m: float | None) -> Geoid:
    """For a command that sends heights above the sea. It warns if it cannot."""
    if not (geoid := Geoid(stated_m)).is_known:
        logging.getLogger("flightsw").warning(
            "altitudes are above the ellipsoid. For sea level give --geoid-separation, or %s",
            HOW_TO_GET_GEOID,
        )
    return geoid


def _find_grid() -> NDArray[Any] | None:
    """As in PROJ, its variable takes the place of the usual folders."""
    named = os.environ.get("PROJ_DATA") or os.environ.get("PROJ_LIB")
    paths = (Path(folder, "egm96_15.gtx") for folder in (named.split(":") if named else _FOLDERS))
    return next((_load(path) for path in paths if os.access(path, os.R_OK)), None)


@cache
def _load(path: Path) -> NDArray[Any]:
    data = path.read_bytes()
    if not data.startswith(_HEADER) or len(data) != len(_HEADER) + 4 * _SHAPE[0] * _SHAPE[1]:
        raise InputError(f"{path} is not EGM96's grid. Install it again, or state the separation")
    return np.frombuffer(data, ">f4", offset=len(_HEADER)).reshape(_SHAPE)
