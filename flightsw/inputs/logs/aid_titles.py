"""Recognize an aid's columns by their titles, and the units that those give."""

import re
import unicodedata
from collections.abc import Sequence

from flightsw.config import units
from flightsw.inputs.logs.columns import Column, words
from flightsw.protocols.fix import HEIGHT_MSL


def _velocity(letter: str, word: str) -> str:
    return f"v(el(ocity)?)?({letter}|{word})|({letter}|{word})vel(ocity)?"


_SEA = "a?msl|orthometric|above(mean)?sealevel"
_TITLES = {
    "lat_deg": "lat(itude)?",
    "lon_deg": "lon(g(itude)?)?|lng",
    "height_m": "h|(ellipsoid(al)?)?height|hae|(alt(itude)?|height)(ellipsoid(al)?|wgs84)",
    HEIGHT_MSL: f"(h|height|alt(itude)?|elevation)({_SEA})|({_SEA})(height|alt(itude)?)?",
    "vn_mps": _velocity("n", "north"),
    "ve_mps": _velocity("e", "east"),
    "vd_mps": _velocity("d", "down"),
    "position_sd_m": "positionsd|h(orizontal)?acc(uracy)?|eph",
    "height_sd_m": "heightsd|v(ertical)?acc(uracy)?|epv",
    "altitude_m": "(baro(metric)?|pressure)?alt(itude)?",
    "tas_mps": "tas|trueairspeed",
    "ias_mps": "ias|indicatedairspeed",
    "speed_mps": "(ground)?(speed|spd)|sog",
    "course_deg": "(ground)?(course|track)|g?crs|cog|bearing",
    "fix": "fix(type|quality|status)?",
    **{f"mag_{axis}_ut": f"mag(netometer|netic(field)?)?{axis}" for axis in "xyz"},
}
"""Each matches a title without its unit and punctuation."""
_STAND_INS = {"height_m": ("alt(itude)?", 1), "vd_mps": (_velocity("u", "up"), -1)}
_MICROTESLA = {"ut": 1.0, "nt": 1e-3, "t": 1e6, "gauss": 100.0, "mgauss": 0.1}
_DIMENSIONS = (units.ANGLE, units.LENGTH, units.VELOCITY, _MICROTESLA)


def titled(columns: Sequence[Column], field: str) -> list[Column]:
    """The columns that may hold a field."""
    usual = _TITLES.get(field) or re.escape(units.split_title(field)[0].replace("_", ""))
    return [c for c in columns if words(c.title) == field] or _matching(columns, usual)


def standing_in(columns: Sequence[Column], field: str) -> tuple[list[Column], int]:
    """Those that will do for want of any, and their sign."""
    pattern, sign = _STAND_INS.get(field, ("$.", 1))
    return _matching(columns, pattern), sign


def size_in(field: str, column: Column) -> float | None:
    """What 1 in a column is in the field's unit, if its title says."""
    if words(column.title) == field or field == "fix":
        return 1.0
    ours, theirs = units.canonical(field.rpartition("_")[2]), units.canonical(_split(column)[1])
    for dimension in _DIMENSIONS:
        if ours in dimension and theirs in dimension:
            return dimension[theirs] / dimension[ours]
    return 1.0 if field in ("lat_deg", "lon_deg") and not theirs else None


def _matching(columns: Sequence[Column], pattern: str) -> list[Column]:
    return [c for c in columns if re.fullmatch(f"(gps|gnss)?({pattern})", _split(c)[0])]


def _split(column: Column) -> tuple[str, str]:
    """Its name without punctuation, and its unit."""
    name, _, last = words(unicodedata.normalize("NFKC", column.title)).rpartition("_")
    if name.startswith("mag") and units.canonical(last) in _MICROTESLA:
        return name.replace("_", ""), last
    return column.name.replace("_", ""), column.unit
