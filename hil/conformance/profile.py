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
    """If false, the topic is left out of the check."""
    skip: tuple[Check, ...] = ()
    """The checks to show as not judged."""
    fields: tuple[str, ...] = ()
    """The fields to demand. `seq` and `time_s` always are."""
    ranges: dict[str, tuple[float, float]] = msgspec.field(default_factory=dict)
    """For any field, [lowest, highest] in place of the interface control document's range."""
    rate_hz: Annotated[float, msgspec.Meta(ge=1e-3, le=1e6)] = 0
    """The rate to demand. A topic that is not built in needs it."""
    rate_tolerance_percent: _Percent = 0
    """How far the measured rate may be from that."""
    on_time_periods: Positive = 0
    """How late a message may be, and still count as on time."""
    on_time_percent: _Percent = 0
    """The share of the messages that must be on time."""
    max_late_s: Positive = 0
    """No message may be later than this."""
    lost_percent: _Percent = 0
    """The share of the messages that may be missing, going by `seq`."""
    invalid_percent: _Percent = 0
    """The share of the messages that may have `valid` false."""
    dv_resolution_mps: Positive | None = None
    """The coarsest step to which ΔV may be rounded."""
    angle_resolution_deg: Positive | None = None
    """The coarsest step to which an angle may be rounded."""
    position_rms_m: Positive | None = None
    """The most error of position against the `truth` topic."""
    velocity_rms_mps: Positive | None = None
    """The most error of velocity against the `truth` topic."""
    level_rms_deg: Positive | None = None
    """The most error of attitude about each level axis."""
    azimuth_rms_deg: Positive | None = None
    """The most error of attitude about the vertical."""
    has_lever_arm: bool = False
    """The topic describes another point of the vehicle, so only its attitude is compared."""


class Tolerances(Table, frozen=True, kw_only=True):
    """How far two topics may differ about one instant."""

    position_m: Positive = 0
    """The most distance between their positions."""
    velocity_mps: Positive = 0
    """The most difference between their velocities, or their ΔV."""
    attitude_deg: Positive = 0
    """The most angle between their attitudes."""


class EquipmentLimits(Table, frozen=True, kw_only=True):
    """For equipment on its own bus. The built-in profile replaces each zero."""

    required: tuple[str, ...] = ()
    """What must be heard, such as "310", "GGA" or "1553-8620". Otherwise what comes is judged."""
    intervals_ms: dict[str, Positive] = msgspec.field(default_factory=dict)
    """The interval to demand of each label, sentence or message, in place of its usual one."""
    interval_tolerance_percent: _Percent = 0
    """How far an interval may be from that."""
    on_time_percent: _Percent = 0
    """The share of the intervals that must be within `jitter_s` of the longest allowed."""
    jitter_s: Positive = 0
    """How far an interval may pass the longest allowed, and still count as on time."""
    max_late_s: Positive = 0
    """No interval may pass the longest allowed by more than this."""
    position_rms_m: Positive = 0
    """The most difference from the reference, in each of latitude, longitude and height."""
    velocity_rms_mps: Positive = 0
    """The same for each component of velocity, and for the ground speed."""
    level_rms_deg: Positive = 0
    """The same for each of roll and pitch."""
    azimuth_rms_deg: Positive = 0
    """The same for the heading."""


class _ProfileFile(Table, frozen=True, kw_only=True):
    wait_s: Positive = 0
    """How long to wait for a first message."""
    all: Limits = Limits()
    """The limits of every topic."""
    agreement: Tolerances = Tolerances()
    """How far two topics may differ about one instant."""
    equipment: EquipmentLimits = msgspec.field(default_factory=EquipmentLimits)
    """The limits for equipment on its own bus."""
    topics: dict[str, Any] = msgspec.field(default_factory=dict)
    """The limits of one topic, by its name. They outrank `[all]`."""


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
