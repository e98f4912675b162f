"""The limits that a check applies: the built-in profile, with a user's laid over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from flightsw.bus.messages import NAME, TOPICS
from flightsw.config import Positive, Table, convert, read_toml
from flightsw.errors import BadKey, InputError, unknown

ProfileLike = str | Path | Mapping[str, Any] | None
Check = Literal[
    "silence", "rate", "jitter", "latency", "gaps", "order", "schema", "ranges", "validity",
    "freeze", "resolution", "increments", "agreement", "accuracy", "types",
    "interval", "parity", "status",
]  # fmt: skip

_BUILT_IN = Path(__file__).with_name("profile.toml")
_Percent = Annotated[float, msgspec.Meta(ge=0, le=100)]


class Limits(Table, frozen=True, kw_only=True):
    """One topic's. The built-in profile replaces each zero."""

    enabled: bool = True
    skip: tuple[Check, ...] = ()
    fields: tuple[str, ...] = ()
    ranges: dict[str, tuple[float, float]] = msgspec.field(default_factory=dict)
    rate_hz: Annotated[float, msgspec.Meta(ge=1e-3, le=1e6)] = 0
    rate_tolerance_percent: _Percent = 0
    on_time_periods: Positive = 0
    on_time_percent: _Percent = 0
    max_late_s: Positive = 0
    lost_percent: _Percent = 0
    invalid_percent: _Percent = 0
    dv_resolution_mps: Positive | None = None
    angle_resolution_deg: Positive | None = None
    position_rms_m: Positive | None = None
    velocity_rms_mps: Positive | None = None
    level_rms_deg: Positive | None = None
    azimuth_rms_deg: Positive | None = None
    has_lever_arm: bool = False


class Tolerances(Table, frozen=True, kw_only=True):
    """How far two topics may differ about one instant."""

    position_m: Positive = 0
    velocity_mps: Positive = 0
    attitude_deg: Positive = 0


class EquipmentLimits(Table, frozen=True, kw_only=True):
    """For equipment on its own bus. The built-in profile replaces each zero."""

    required: tuple[str, ...] = ()
    intervals_ms: dict[str, Positive] = msgspec.field(default_factory=dict)
    interval_tolerance_percent: _Percent = 0
    on_time_percent: _Percent = 0
    jitter_s: Positive = 0
    max_late_s: Positive = 0
    position_rms_m: Positive = 0
    velocity_rms_mps: Positive = 0
    level_rms_deg: Positive = 0
    azimuth_rms_deg: Positive = 0


class _ProfileFile(Table, frozen=True, kw_only=True):
    wait_s: Positive = 0
    all: Limits = Limits()
    agreement: Tolerances = Tolerances()
    equipment: EquipmentLimits = msgspec.field(default_factory=EquipmentLimits)
    topics: dict[str, Any] = msgspec.field(default_factory=dict)


@dataclass(frozen=True)
class Profile:
    wait_s: float
    agreement: Tolerances
    topics: dict[str, Limits]
    """Those that are enabled."""
    equipment: EquipmentLimits


def load_profile(profile: ProfileLike = None) -> Profile:
    if profile is None or isinstance(profile, Mapping):
        return _over_built_in(profile or {})
    file = read_toml(Path(profile))
    try:
        return _over_built_in(file.document)
    except InputError as error:
        raise file.locate(error) from None


def _over_built_in(theirs: Mapping[str, Any]) -> Profile:
    ours = read_toml(_BUILT_IN).document
    given = convert(theirs, _ProfileFile)
    for name, table in given.topics.items():
        convert(table, Limits, f"topics.{name}")
    topics = {}
    for name in ours["topics"] | given.topics:
        layers = [t for d in (ours, theirs) for t in (d.get("all"), d.get("topics", {}).get(name))]
        limits = convert({k: v for layer in layers for k, v in (layer or {}).items()}, Limits)
        if not (limits.rate_hz and NAME.fullmatch(name)):
            cause = unknown("topic", name, ours["topics"])
            raise BadKey(f"topics.{name}", f"{cause}. A further one needs a plain name and rate_hz")
        _check_ranges(name, limits)
        if limits.enabled:
            topics[name] = limits
    if not topics:
        raise BadKey("topics", "none is enabled, so there is nothing to check")
    agreement = convert({**ours["agreement"], **theirs.get("agreement", {})}, Tolerances)
    equipment = convert({**ours["equipment"], **theirs.get("equipment", {})}, EquipmentLimits)
    return Profile(given.wait_s or ours["wait_s"], agreement, topics, equipment)


def _check_ranges(topic: str, limits: Limits) -> None:
    listed = TOPICS[topic].fields if topic in TOPICS else ()
    known = {*limits.fields, *(field.name for field in listed)}
    for name, (low, high) in limits.ranges.items():
        key = f"topics.{topic}.ranges.{name}"
        if name not in known:
            raise BadKey(key, f"{unknown('field', name, known)}. List a further one in fields")
        if not low <= high:
            raise BadKey(key, "write [lowest, highest]")
