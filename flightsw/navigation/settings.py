"""The `[navigation]` table: its keys, their defaults, and what makes no sense."""

import logging
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

import msgspec
import numpy as np

from flightsw.config import Table
from flightsw.errors import BadKey, unknown
from flightsw.navigation.algorithms import ALGORITHMS, EVERY_SAMPLE

ImuKind = Literal["strapdown", "space-stable", "local-level", "carousel"]
Attitude = Literal[
    "quaternion-1", "quaternion-2", "quaternion-3", "quaternion-4", "quaternion-exact",
    "dcm-1", "dcm-2", "dcm-3", "dcm-4", "dcm-exact", "dcm-body", "dcm-local", "euler",
]  # fmt: skip
Gravity = Literal[
    "wgs84", "wgs72", "j2", "kt-73", "ln-15", "h-386", "carousel-iv", "sign-iii", "constant"
]
_Rate = Annotated[float, msgspec.Meta(ge=1, le=EVERY_SAMPLE)]

_DAMPING_GAINS = {"second-order": (0.04, 4e-4), "third-order": (0.06, 0.0012, 8e-6)}
_GRAVITY_GRADIENT = 3.09e-6
"""2g/r, per second squared: what makes the vertical channel diverge."""
_FOR_EVERY_ALGORITHM = ("algorithm", "vertical", "damping_gains", "strapdown_hz")
_FOR_STRAPDOWN_ONLY = ("attitude", "dv_transform")
_log = logging.getLogger("flightsw")


class Navigation(Table, frozen=True, kw_only=True):
    """None is the algorithm's default. docs/algorithms.md describes each key."""

    algorithm: str = "precise"
    """The name of an algorithm, or of a historical system's preset."""
    imu_kind: ImuKind | None = None
    """Whether the IMU is fixed to the body, or which kind of gimballed platform it is."""
    attitude: Attitude | None = None
    """How the attitude is updated. A number is the order of the series."""
    dv_transform: Literal["averaged", "half-angle", "exact"] | None = None
    """How ΔV is turned onto the navigation axes."""
    azimuth: Literal["wander", "north", "free", "north-below-70"] | None = None
    """How the level frame turns about the vertical."""
    geocentric: bool | None = None
    """Whether the frame's down axis points at the Earth's centre."""
    wander_deg: float | None = None
    """The azimuth of the frame or platform at the start, clockwise from north."""
    position_update: Literal["trapezoid", "runge-kutta"] | None = None
    """How velocity is integrated into position."""
    gravity: Gravity | None = None
    """The navigator's model of gravity."""
    vertical: Literal["free", "second-order", "third-order", "held"] | None = None
    """How the height is kept from diverging. Damping needs a barometer."""
    damping_gains: tuple[float, ...] | None = None
    """The vertical loop's [C1, C2] for second order, or [C1, C2, C3] for third."""
    strapdown_hz: _Rate = 256
    """How often the task that integrates the samples wakes. It does not change the solution."""
    velocity_hz: _Rate | None = None
    """The rate of the intermediate cycle, which updates the velocity."""
    position_hz: _Rate | None = None
    """The rate of the slow cycle, which updates the position. It cannot exceed `velocity_hz`."""

    @property
    def has_platform(self) -> bool:
        """Whether the IMU is on gimbals."""
        return self.imu_kind not in (None, "strapdown")

    def resolved(self, *, has_altitude: bool) -> Self:
        """With every key that applies filled in. Raises at a combination that means nothing."""
        if self.algorithm not in ALGORITHMS:
            raise BadKey("navigation.algorithm", unknown("algorithm", self.algorithm, ALGORITHMS))
        defaults = ALGORITHMS[self.algorithm].defaults
        given = {k: v for k, v in msgspec.structs.asdict(self).items() if v is not None}
        for key in given.keys() - {*defaults, *_FOR_EVERY_ALGORITHM}:
            if given[key] != "strapdown":
                takers = ", ".join(name for name, a in ALGORITHMS.items() if key in a.defaults)
                cause = f"means nothing to {self.algorithm!r}. These take it: {takers}"
                raise BadKey(f"navigation.{key}", cause)
        keys = {**defaults, **given, **self._vertical(has_altitude)}
        _check_imu_kind(keys, given)
        _check_rates(keys, given)
        return type(self)(**keys)

    def cycles(self, imu_rate_hz: Fraction) -> tuple[int, int]:
        """The samples in an intermediate cycle and in a slow one, once resolved."""
        if self.velocity_hz is None or self.position_hz is None:
            return 2, 2  # the two-sample algorithms
        velocity_every = max(round(imu_rate_hz / self.velocity_hz), 1)
        steps = max(round(imu_rate_hz / velocity_every / self.position_hz), 1)
        return velocity_every, velocity_every * steps

    def check_damping(self, cycle_s: float) -> None:
        """The loop must be stable as it is stepped, which is more than R-977's eq. 2-49 asks."""
        if not self.damping_gains:
            return
        order, t = len(self.damping_gains), cycle_s
        c1, c2, c3 = (*self.damping_gains, 0)[:3]
        coast = np.array(
            [[1 + _GRAVITY_GRADIENT * t * t / 2, t, 0], [_GRAVITY_GRADIENT * t, 1, 0], [0, 0, 1]]
        )
        damp = np.array([[1 - c1 * t, 0, 0], [-(c2 + c3 * t) * t, 1, t], [-c3 * t, 0, 1]])
        is_sane = 0 < min(self.damping_gains) <= max(self.damping_gains) < 1e12
        if not (is_sane and c1 * (c2 - _GRAVITY_GRADIENT) > c3):
            cause = f"need C1, C2, C3 > 0 and C1·(C2 − 2g/r) > C3, with 2g/r = {_GRAVITY_GRADIENT}"
        elif np.abs(np.linalg.eigvals((damp @ coast)[:order, :order])).max() > 1 + 1e-9:
            cause = f"are too high for a slow cycle of {cycle_s:.3g} s. Raise position_hz"
        else:
            return
        raise BadKey(
            "navigation.damping_gains", f"the vertical loop is unstable: the gains {cause}"
        )

    def _vertical(self, has_altitude: bool) -> dict[str, Any]:
        usual = ALGORITHMS[self.algorithm].vertical
        by_gains = {2: "second-order", 3: "third-order"}.get(len(self.damping_gains or ()))
        vertical = self.vertical or by_gains
        if vertical is None and has_altitude:
            vertical = usual or "third-order"
        elif vertical is None:
            vertical = "held" if usual == "held" else "free"
            if usual:
                _log.warning("%s has no barometer, so its height is %s", self.algorithm, vertical)
        if vertical in _DAMPING_GAINS and not has_altitude:
            cause = (
                f"{vertical} damping needs a barometer: add [aids.baro], or give navigate() baro"
            )
            raise BadKey("navigation.vertical", cause)
        if self.damping_gains is not None and by_gains != vertical:
            cause = "give [C1, C2] with second-order damping, or [C1, C2, C3] with third-order"
            raise BadKey("navigation.damping_gains", cause)
        return {
            "vertical": vertical,
            "damping_gains": self.damping_gains or _DAMPING_GAINS.get(vertical),
        }


def _check_imu_kind(keys: dict[str, Any], given: dict[str, Any]) -> None:
    kind = keys.get("imu_kind", "strapdown")
    if kind == "carousel" and "azimuth" not in keys:
        raise BadKey(
            "navigation.imu_kind", "a carousel needs a level frame: use a wander algorithm"
        )
    for key in _FOR_STRAPDOWN_ONLY if kind != "strapdown" else ():
        if key in given:
            raise BadKey(
                f"navigation.{key}", f"means nothing with a {kind} platform, which has gimbals"
            )
        del keys[key]


def _check_rates(keys: dict[str, Any], given: dict[str, Any]) -> None:
    if keys.get("velocity_hz", 0) >= keys.get("position_hz", 0):
        return
    if given.keys() >= {"velocity_hz", "position_hz"}:
        raise BadKey("navigation.position_hz", "cannot be higher than velocity_hz")
    keys["velocity_hz"] = keys["position_hz"] = given.get("velocity_hz") or given["position_hz"]
