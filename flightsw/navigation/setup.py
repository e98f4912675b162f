"""Everything that the solution depends on besides the samples, and its form in C."""

import math
from dataclasses import dataclass
from typing import Any

from flightsw._kernels import ffi, lib
from flightsw.errors import BadKey
from flightsw.navigation.algorithms import ALGORITHMS
from flightsw.navigation.settings import Navigation
from flightsw.navigation.timing import Timing
from flightsw.state import MAX_TIME_S, STATE_FIELDS, Input, State, to_ns


@dataclass(frozen=True)
class Setup:
    navigation: Navigation
    """Resolved."""
    initial: State
    timing: Timing
    input: Input
    has_altitude: bool
    max_gap_s: float
    is_aligning: bool = False
    is_instant: bool = False
    """Rates are values at their stamps, and not means."""
    ahead: int | None = None
    """How many samples of the window follow the one that is integrated; None is the usual."""
    watches_sensor: bool = False
    is_format_1: bool = False
    """Keep to the rules of the release that made such recordings."""

    @property
    def samples_ahead(self) -> int:
        is_centred = self.is_instant or self.navigation.algorithm == "precise"
        return int(lib.FSW_AHEAD) * is_centred if self.ahead is None else self.ahead

    def to_c(self) -> Any:
        navigation, timing = self.navigation, self.timing
        algorithm = ALGORITHMS[navigation.algorithm]
        if navigation.has_platform != (self.input == "gimbals"):
            raise BadKey("navigation.imu_kind", _mismatch(navigation))
        if self.is_instant and self.input != "rates":
            raise BadKey(
                "imu.sampling", f"only rates are taken at instants; these are {self.input}"
            )
        velocity_every, position_every = navigation.cycles(timing.rate_hz)
        navigation.check_damping(float(position_every / timing.rate_hz))
        form, _, order = (navigation.attitude or "quaternion").partition("-")
        is_series = order in ("", "exact") or order.isdigit()
        vertical = "damped" if navigation.damping_gains else navigation.vertical
        return ffi.new(
            "fsw_settings *",
            {
                "family": _constant("", algorithm.family),
                "update": _constant("update_", navigation.position_update or algorithm.update),
                "frame": _constant("frame_", algorithm.frame),
                "azimuth": _constant("azimuth_", navigation.azimuth or "wander"),
                "is_geocentric": bool(navigation.geocentric),
                "wander": math.radians(math.remainder(navigation.wander_deg or 0, 360)),
                "imu_kind": _constant("imu_", navigation.imu_kind or "strapdown"),
                "attitude_form": _constant("attitude_", form if is_series else navigation.attitude),
                "attitude_order": int(order) if order.isdigit() else 0,
                "dv_transform": _constant("dv_", navigation.dv_transform or "exact"),
                "gravity": _constant("gravity_", navigation.gravity),
                "vertical": _constant("vertical_", vertical),
                "damping": navigation.damping_gains or (),
                "velocity_every": velocity_every,
                "position_every": position_every,
                "initial": c_state(self.initial),
                "is_aligning": self.is_aligning,
                **c_samples(timing, self.input, self.max_gap_s, watches=self.watches_sensor),
                "has_altitude": self.has_altitude,
                "is_instant": self.is_instant,
                "ahead": self.samples_ahead,
                "is_format_1": self.is_format_1,
            },
        )


def c_samples(timing: Timing, kind: Input, max_gap_s: float, *, watches: bool) -> dict[str, int]:
    """The members of `fsw_settings` by which samples are judged."""
    return {
        "start_ns": timing.start_ns,
        "usual_ns": timing.usual_ns,
        "first_ns": timing.first_ns,
        "max_gap_ns": to_ns(min(max_gap_s, MAX_TIME_S)),
        "input": _constant("input_", kind),
        "watches_sensor": watches and kind != "gimbals",
    }


def c_state(state: State) -> dict[str, float]:
    return {name: float(getattr(state, name) or 0) for name in STATE_FIELDS}


def _constant(group: str, choice: str | None) -> int:
    """The C enumerator for a choice: "half-angle" of "dv_" is FSW_DV_HALF_ANGLE."""
    return int(getattr(lib, f"fsw_{group}{choice}".upper().replace("-", "_")))


def _mismatch(navigation: Navigation) -> str:
    if navigation.has_platform:
        return (
            f"{navigation.algorithm!r} is set for a {navigation.imu_kind} platform, and these "
            'samples have no gimbal angles. Give them, or set imu_kind = "strapdown"'
        )
    return "these samples have gimbal angles: say which kind of platform they are from"
