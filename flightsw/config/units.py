"""The units that logs are written in, and their sizes in SI."""

import math
import re
import unicodedata
from collections.abc import Mapping

from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2

__all__ = ["LENGTH", "VELOCITY"]

Dimension = Mapping[str, float]
"""The size of each unit of one kind of quantity."""

_FOOT_M = 0.3048
_NAUTICAL_MILE_M = 1852.0

TIME: Dimension = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
ANGLE: Dimension = {
    "rad": 1.0,
    "mrad": 1e-3,
    "urad": 1e-6,
    "deg": math.radians(1),
    "mdeg": math.radians(1e-3),
    "arcmin": math.radians(1 / 60),
    "arcsec": math.radians(1 / 3600),
}
ANGULAR_RATE: Dimension = {f"{name}/s": size for name, size in ANGLE.items()} | {
    "deg/h": ANGLE["deg"] / TIME["h"]
}
_SHORT = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "ft": _FOOT_M}
LENGTH: Dimension = _SHORT | {"km": 1e3, "nmi": _NAUTICAL_MILE_M}
"""Each unit of length, in metres."""
VELOCITY: Dimension = {f"{name}/s": size for name, size in _SHORT.items()} | {
    "km/h": 1e3 / TIME["h"],
    "kt": _NAUTICAL_MILE_M / TIME["h"],
}
"""Each unit of speed, in metres a second."""
ACCELERATION: Dimension = {f"{name}/s2": size for name, size in _SHORT.items()} | {
    "g": STANDARD_GRAVITY_MPS2,
    "mg": STANDARD_GRAVITY_MPS2 * 1e-3,
    "ug": STANDARD_GRAVITY_MPS2 * 1e-6,
}

_KNOWN = {*TIME, *ANGLE, *ANGULAR_RATE, *LENGTH, *VELOCITY, *ACCELERATION}
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]")
_SPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        (r"[\^*·⋅]", ""),
        ("−", "-"),
        ("°|degrees?", "deg"),
        ("radians?", "rad"),
        ("μ|micro", "u"),
        ("milli", "m"),
        ("nano", "n"),
        ("kilo", "k"),
        ("met(er|re)s?", "m"),
        ("f(ee|oo)t", "ft"),
        ("^(knots?|kts|kn)$", "kt"),
        ("^k(mh|ph)$", "km/h"),
        ("hours?|hr", "h"),
        ("(?<!arc)sec(ond)?s?", "s"),
        ("^(m?)dps$", r"\1deg/s"),
        ("[ _.]?s-1$", "/s"),
        ("[ _.]?s-2$|/s/s$", "/s2"),
        ("(?:[ _]per[ _]|_|p)(s2?|h)$", r"/\1"),
        (" ", ""),
    ]
]


def canonical(unit: str) -> str:
    """The tables' spelling: `°/sec` and `dps` are `deg/s`; `m s^-2` and `mps2` are `m/s2`."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().strip()
    for pattern, replacement in _SPELLINGS:
        text = pattern.sub(replacement, text)
    return text


def is_unit(text: str) -> bool:
    """Whether `text` spells a unit of any dimension."""
    return canonical(text) in _KNOWN


def split_title(title: str) -> tuple[str, str]:
    """A column's name and unit, as in `Time (ms)` or `time_ms`. The unit may be empty."""
    title = unicodedata.normalize("NFKC", title.replace("º", "°"))
    if bracketed := _BRACKETED.fullmatch(title):
        return bracketed[1], bracketed[2]
    for gap in re.finditer(r"[_ /-]", title):
        if is_unit(title[gap.end() :]):
            return title[: gap.start()], title[gap.end() :]
    return title, ""
