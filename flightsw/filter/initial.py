"""The scenario's `[initial]` table: where the run starts, how well that is known, how to align."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import msgspec
import numpy as np

from flightsw.ellipsoid import SEMI_MAJOR_M
from flightsw.errors import InputError
from flightsw.filter.geometry import body_to_ned, locate, rotation
from flightsw.state import STATE_FIELDS, Floats, State
from flightsw.tables import BadKey, Bounded, Table

Align = Literal["level", "gyrocompass", "gnss"]

_PLACE = ("lat_deg", "lon_deg", "height_m")
_ALIGN_S = {"level": 10.0, "gyrocompass": 300.0, "gnss": 1.0}


class Initial(Table, frozen=True, kw_only=True):
    time_s: float | None = None
    lat_deg: float | None = None
    lon_deg: float | None = None
    height_m: float | None = None
    vn_mps: float | None = None
    ve_mps: float | None = None
    vd_mps: float | None = None
    roll_deg: float | None = None
    pitch_deg: float | None = None
    heading_deg: float | None = None

    align: Align | None = None
    align_s: Annotated[float, msgspec.Meta(ge=0.5, le=86400)] | None = None

    position_sd_m: Bounded | None = None
    velocity_sd_mps: Bounded | None = None
    tilt_sd_deg: Bounded | None = None
    heading_sd_deg: Bounded | None = None

    def given(self) -> dict[str, float]:
        """The fields of `State` that it has."""
        return {name: value for name in STATE_FIELDS if (value := getattr(self, name)) is not None}

    @property
    def has_place(self) -> bool:
        return bool(self.given().keys() & set(_PLACE))

    @property
    def alignment_s(self) -> float:
        return self.align_s or _ALIGN_S[self.align or "level"]

    def state(self, known: State | None, seed: int = 0) -> State:
        """Where the navigator starts. A simulator's `known` state gets the errors stated here."""
        known = known and _perturbed(known, self.sds((0, 0, 0, 0)), seed)
        given = {name: getattr(known, name) for name in STATE_FIELDS} if known else self.given()
        if self.align_s and not self.align:
            raise BadKey(
                "initial.align_s", 'say how to align: align = "level", "gyrocompass" or "gnss"'
            )
        if self.align == "gnss":  # the first fix will place it
            given = dict.fromkeys(_PLACE, 0.0) | given
        if missing := [name for name in _PLACE if name not in given]:
            hint = "" if self.align else ", or give [aids.gnss]"
            raise BadKey("initial", f"say where the run starts: add {', '.join(missing)}{hint}")
        if self.align:
            kept = ("time_s", *_PLACE, *(["heading_deg"] if self.align == "level" else []))
            given = {name: value for name, value in given.items() if name in kept}
        try:
            return State(**given)
        except InputError as error:
            raise BadKey("initial", str(error)) from None

    def sds(self, usual: tuple[float, float, float, float]) -> Floats:
        """Of position, velocity and attitude on NED axes, in SI. `usual` has the keys' units."""
        given = (self.position_sd_m, self.velocity_sd_mps, self.tilt_sd_deg, self.heading_sd_deg)
        position, velocity, tilt, heading = (
            u if g is None else g for g, u in zip(given, usual, strict=True)
        )
        return np.repeat(
            [position, velocity, math.radians(tilt), math.radians(heading)], [3, 3, 2, 1]
        )


def _perturbed(true: State, sds_ned: Floats, seed: int) -> State:
    if not sds_ned.any():
        return true
    move, dv, turn = np.reshape(
        sds_ned * np.random.default_rng([seed, 9]).standard_normal(9), (3, 3)
    )
    _, to_ned = locate(true.lat_deg, true.lon_deg, 0)
    # Tipping the vertical moves the position, at a pole too; a sphere's radius is near enough.
    x, y, z = np.array([move[0], move[1], -SEMI_MAJOR_M]) @ to_ned
    lat_deg, lon_deg = math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))
    to_new = locate(lat_deg, lon_deg, 0)[1] @ to_ned.T
    m = to_new @ rotation(turn) @ body_to_ned(true.roll_deg, true.pitch_deg, true.heading_deg)
    angles = np.degrees(
        np.arctan2([m[2, 1], -m[2, 0], m[1, 0]], [m[2, 2], math.hypot(*m[2, 1:]), m[0, 0]])
    )
    velocity = to_new @ (dv + np.array([true.vn_mps, true.ve_mps, true.vd_mps]))
    values = (
        lat_deg,
        lon_deg,
        true.height_m - move[2],
        *velocity.tolist(),
        *angles.tolist(),
    )
    return replace(true, **dict(zip(STATE_FIELDS[1:], values, strict=True)))
