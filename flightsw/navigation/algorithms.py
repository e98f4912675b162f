"""The algorithms, as data: a family of C stages, and the `[navigation]` keys that it takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flightsw.navigation.timing import MAX_RATE_HZ

EVERY_SAMPLE = float(MAX_RATE_HZ)


@dataclass(frozen=True)
class Algorithm:
    family: str
    update: str
    defaults: Mapping[str, Any]
    """A key that is not here means nothing to it. The vertical loop's keys suit every one."""
    frame: str = "eci"
    vertical: str | None = None
    """The loop that it uses when there is a barometer; by default, third order."""


def _like(base: Algorithm, vertical: str, **changes: Any) -> Algorithm:
    return Algorithm(base.family, base.update, {**base.defaults, **changes}, base.frame, vertical)


_MULTIRATE = {"gravity": "wgs84", "velocity_hz": 128.0, "position_hz": 32.0}
_TWO_SAMPLE = {"gravity": "wgs84"}
_R977 = {
    "gravity": "wgs84",
    "imu_kind": "strapdown",
    "attitude": "quaternion-3",
    "dv_transform": "averaged",
    "velocity_hz": EVERY_SAMPLE,
    "position_hz": 8.0,
    "wander_deg": 0.0,
}
_LEVEL = {**_R977, "azimuth": "wander", "geocentric": False}
_GROVES = {
    "gravity": "wgs84",
    "imu_kind": "strapdown",
    "attitude": "quaternion-exact",
    "dv_transform": "exact",
    "position_update": "trapezoid",
    "velocity_hz": EVERY_SAMPLE,
    "position_hz": EVERY_SAMPLE,
}

_BASELINE = Algorithm("level", "baseline", _LEVEL)
_SPACE_STABLE = Algorithm("cartesian", "space-stable", _R977)

ALGORITHMS = {
    "precise": Algorithm("precise", "own", _MULTIRATE),
    "wander-baseline": _BASELINE,
    "wander-upgraded": Algorithm("level", "upgraded", _LEVEL),
    "space-stable": _SPACE_STABLE,
    "eci": Algorithm("cartesian", "own", _GROVES, "eci"),
    "ecef": Algorithm("cartesian", "own", _GROVES, "ecef"),
    "tangent-plane": Algorithm("cartesian", "own", _GROVES, "tangent-plane"),
    "ned": Algorithm("ned", "own", _GROVES),
    "wu-pan": Algorithm("wu-pan", "own", _TWO_SAMPLE),
    "tn": Algorithm("wu-pan", "tn", _TWO_SAMPLE),
    "sv1": Algorithm("wu-pan", "sv1", _TWO_SAMPLE),
    "sv2": Algorithm("wu-pan", "sv2", _TWO_SAMPLE),
    "savage": Algorithm("savage", "own", _MULTIRATE),
    "bar-itzhack": Algorithm("bar-itzhack", "own", _MULTIRATE),
    # The systems that R-977 surveys in sections 1.3 to 1.9. docs/algorithms.md says what it leaves
    # open.
    "kt-73": _like(
        _BASELINE,
        "third-order",
        imu_kind="local-level",
        azimuth="north-below-70",
        gravity="kt-73",
        position_hz=25.0,
    ),
    "ln-15": _like(
        _BASELINE, "third-order", imu_kind="local-level", gravity="ln-15", position_hz=16.0
    ),
    "h-386": _like(
        _BASELINE, "held", imu_kind="local-level", azimuth="free", geocentric=True, gravity="h-386"
    ),
    "carousel-iv": _like(
        _BASELINE,
        "second-order",
        imu_kind="carousel",
        azimuth="free",
        gravity="carousel-iv",
        velocity_hz=20.0,
        position_hz=5.0,
    ),
    "geans": _like(
        _SPACE_STABLE, "second-order", imu_kind="space-stable", gravity="wgs72", velocity_hz=32.0
    ),
    "sign-iii": _like(
        _BASELINE,
        "second-order",
        attitude="quaternion-2",
        azimuth="north",
        geocentric=True,
        gravity="sign-iii",
        velocity_hz=50.0,
        position_hz=50.0,
    ),
    "siru": _like(
        _BASELINE,
        "held",
        dv_transform="half-angle",
        azimuth="north",
        gravity="constant",
        velocity_hz=50.0,
        position_hz=1.0,
    ),
}
