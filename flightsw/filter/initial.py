"""The scenario's `[initial]` table: where the run starts, how well that is known, how to align."""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np

from flightsw.config import Bounded, Table
from flightsw.errors import BadKey, at_key
from flightsw.geo.states import displaced
from flightsw.state import POSITION_FIELDS, STATE_FIELDS, Floats, State

Align = Literal["level", "gyrocompass", "gnss"]

_ALIGN_S = {"level": 10.0, "gyrocompass": 300.0, "gnss": 1.0}


class StateKeys(Table, frozen=True, kw_only=True):
    lat_deg: float | None = None
    """Geodetic latitude, positive north."""
    lon_deg: float | None = None
    """Longitude, positive east."""
    height_m: float | None = None
    """Height above the WGS-84 ellipsoid."""
    vn_mps: float | None = None
    """Velocity over the Earth, northward."""
    ve_mps: float | None = None
    """Velocity over the Earth, eastward."""
    vd_mps: float | None = None
    """Velocity over the Earth, downward."""
    roll_deg: float | None = None
    """Positive with the right wing down."""
    pitch_deg: float | None = None
    """Positive with the nose up."""
    heading_deg: float | None = None
    """Clockwise from true north."""


class Initial(StateKeys, frozen=True, kw_only=True):
    time_s: float | None = None
    """When the flight starts. By default, when the first sample's interval begins."""
    align: Align | None = None
    """How to find the attitude: from gravity, from the Earth's rotation too, or from GNSS fixes."""
    align_s: Annotated[float, msgspec.Meta(ge=0.5, le=86400)] | None = None
    """How long to align. By default 10 for "level", 300 for "gyrocompass" and 1 for "gnss"."""

    position_sd_m: Bounded | None = None
    """The uncertainty of the start's position. A simulation draws an error of this size."""
    velocity_sd_mps: Bounded | None = None
    """The uncertainty of its velocity. A simulation draws an error of this size."""
    tilt_sd_deg: Bounded | None = None
    """The uncertainty of its roll and pitch. A simulation draws an error of this size."""
    heading_sd_deg: Bounded | None = None
    """The uncertainty of its heading. A simulation draws an error of this size."""

    def given(self) -> dict[str, float]:
        """The fields of `State` that it has."""
        return {name: value for name in STATE_FIELDS if (value := getattr(self, name)) is not None}

    @property
    def has_place(self) -> bool:
        return bool(self.given().keys() & set(POSITION_FIELDS))

    @property
    def alignment_s(self) -> float:
        return self.align_s or _ALIGN_S[self.align or "level"]

    def has_heading(self, is_simulated: bool) -> bool:
        """A simulator always knows it, but an alignment from GNSS is there to find it."""
        if is_simulated:
            return self.align != "gnss" or self.heading_sd_deg is not None
        return self.heading_deg is not None or (
            self.align != "gnss" and self.heading_sd_deg is not None
        )

    def state(self, known: State | None, seed: int = 0) -> State:
        """Where the navigator starts. A simulator's `known` state gets the errors stated here."""
        if known and (sds_ned := self.sds((0, 0, 0, 0))).any():
            errors = sds_ned * np.random.default_rng([seed, 9]).standard_normal(9)
            known = displaced(known, *errors.reshape(3, 3))
        given = {name: getattr(known, name) for name in STATE_FIELDS} if known else self.given()
        if self.align_s and not self.align:
            raise BadKey(
                "initial.align_s", 'say how to align: align = "level", "gyrocompass" or "gnss"'
            )
        if self.align == "gnss":  # the first fix will place it
            given = dict.fromkeys(POSITION_FIELDS, 0.0) | given
        if missing := [name for name in POSITION_FIELDS if name not in given]:
            hint = "" if self.align else ", or give [aids.gnss]"
            raise BadKey("initial", f"say where the run starts: add {', '.join(missing)}{hint}")
        if self.align:
            has_heading = self.align != "gyrocompass" and self.has_heading(known is not None)
            kept = ("time_s", *POSITION_FIELDS, *(["heading_deg"] if has_heading else []))
            given = {name: value for name, value in given.items() if name in kept}
        with at_key("initial"):
            return State(**given)

    def sds(self, usual: tuple[float, float, float, float]) -> Floats:
        """Of position, velocity and attitude on NED axes, in SI. `usual` has the keys' units."""
        given = (self.position_sd_m, self.velocity_sd_mps, self.tilt_sd_deg, self.heading_sd_deg)
        position, velocity, tilt, heading = (
            u if g is None else g for g, u in zip(given, usual, strict=True)
        )
        return np.repeat(
            [position, velocity, math.radians(tilt), math.radians(heading)], [3, 3, 2, 1]
        )
