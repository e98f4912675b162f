"""What a recording holds besides the bus's own topics. docs/recording.md describes the file."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import msgspec
import numpy as np

from flightsw._kernels import lib
from flightsw.aids.registry import CONSTRAINTS, RESERVED
from flightsw.bus.messages import ESTIMATE_FIELDS, NAV, Field, Topic
from flightsw.bus.shaping import Outputs
from flightsw.config import convert
from flightsw.errors import InputError
from flightsw.navigation.corrections import VECTOR_FIELDS
from flightsw.navigation.settings import Navigation
from flightsw.navigation.setup import Setup
from flightsw.navigation.timing import MAX_RATE_HZ, MIN_RATE_HZ, Timing
from flightsw.state import (
    INPUT_FIELDS,
    MAX_TIME_S,
    POSITION_FIELDS,
    STATE_FIELDS,
    Floats,
    Input,
    Ints,
    State,
)

VERSION = 2
_FORMAT_1 = {"is_instant": False, "ahead": 0, "watches_sensor": False, "is_format_1": True}
"""How the samples of such a recording were taken, which it does not say."""
HEAD, TAIL = "flightsw", "flightsw.end"
"""The names of the metadata records that begin and end a recording."""

_TIME = Field("time_s", "In the source's time base", "s")
IMU = "imu"
COMMAND = Topic(
    "command",
    None,
    "replay",
    (
        _TIME,
        Field("command", "Its name", kind="text"),
        Field("arguments", "As JSON", kind="text"),
        Field("after", "The sample after which it changes the solution, or 0", kind="int"),
    ),
)
USAGE = Topic(
    "usage",
    None,
    "replay",
    (
        _TIME,
        Field("known", "The last sample that had arrived for the next output here", kind="int"),
        Field("known_before", "The same for the output before that on its topic", kind="int"),
    ),
)
CORRECTION = Topic(
    "correction",
    None,
    "replay",
    (
        _TIME,
        Field("after", "The sample after which it changes the solution", kind="int"),
        Field("holds", "Whether it first stops the solution, at the place given", kind="bool"),
        Field("makes_valid", "Whether it ends alignment or a loss", kind="bool"),
        Field("doubts", "Whether the solution is invalid until the next", kind="bool"),
        *(Field(name, "That place") for name in POSITION_FIELDS),
        *(Field(name, "A change to the pose, or a bias from then on") for name in VECTOR_FIELDS),
        *(field for field in NAV.fields if field.name in ESTIMATE_FIELDS),
    ),
)
EXCHANGE = Topic(
    "flightsw_exchange",
    None,
    "replay",
    (
        _TIME,
        Field("kind", "late, skipped, known or reading", kind="text"),
        Field("name", "The topic's or the task's", kind="text"),
        Field("number", "The message's or the release's", kind="int"),
        Field("value", "When it became visible, the next release run, or a sample", kind="int"),
        Field("values", "A reading's, as JSON", kind="text"),
    ),
)
RESIDUAL = Topic(
    "flightsw_residual",
    None,
    "reports",
    (
        _TIME,
        Field("aid", "Whose reading it is", kind="text"),
        Field("label", "What was observed", kind="text"),
        Field("verdict", "used, discounted or rejected", kind="text"),
        Field("size", "How many of the three numbers it has", kind="int"),
        *(Field(f"residual_{n}", "Measured less predicted") for n in range(3)),
        *(Field(f"sd_{n}", "The deviation that the filter expected of it") for n in range(3)),
        *(Field(name, "The reading's, or 0", "deg") for name in POSITION_FIELDS[:2]),
    ),
)
TRUTH = Topic("truth", None, "scoring", tuple(f for f in NAV.fields if f.name in STATE_FIELDS))
OCCASIONAL = (USAGE, CORRECTION, EXCHANGE, RESIDUAL, TRUTH)
INPUT_TOPICS = (IMU, COMMAND.name, *(topic.name for topic in OCCASIONAL), *RESERVED)
"""In a recording, and not on the bus."""


def seconds(time_ns: Ints) -> Floats:
    """Rounded once, as Python divides. numpy would first round a count beyond 2⁵³."""
    return np.array([each / 10**9 for each in time_ns.tolist()])


def readings_topic(aid: str, fields: Iterable[str]) -> Topic:
    return Topic(aid, None, "the filter", (_TIME, *(Field(name, "As read") for name in fields)))


def imu_topic(setup: Setup) -> Topic:
    values = (Field(name, "As the source gave it") for name in imu_fields(setup))
    exact = Field("time_ns", "The same time, exactly", "ns", kind="int")
    return Topic(IMU, None, "replay", (_TIME, *values, exact))


def imu_fields(setup: Setup) -> tuple[str, ...]:
    return (*INPUT_FIELDS[setup.input], "altitude_m")[: 6 + setup.has_altitude]


@dataclass(frozen=True)
class Head:
    """What recomputing the outputs starts from, and what was flown."""

    setup: Setup
    outputs: Outputs
    scenario: dict[str, Any]
    versions: dict[str, str]

    @cached_property
    def input_topics(self) -> frozenset[str]:
        """With the readings of any other aid that it had, which need not be installed here."""
        aids = convert(self.scenario.get("aids", {}), dict[str, Any], "its scenario's aids")
        return frozenset(INPUT_TOPICS) | {n for n in aids.keys() - set(CONSTRAINTS) if aids[n]}

    def to_metadata(self) -> dict[str, str]:
        setup = self.setup
        parts = {
            "scenario": self.scenario,
            "versions": self.versions,
            "navigation": setup.navigation,
            "initial": setup.initial,
            "outputs": self.outputs,
            "timing": {**asdict(setup.timing), "rate_hz": str(setup.timing.rate_hz)},
            "samples": {
                "input": setup.input,
                "has_altitude": setup.has_altitude,
                "is_aligning": setup.is_aligning,
                "max_gap_s": setup.max_gap_s,
                "is_instant": setup.is_instant,
                "ahead": setup.samples_ahead,
                "watches_sensor": setup.watches_sensor,
            },
        }
        encoded = {k: msgspec.json.encode(v, enc_hook=str).decode() for k, v in parts.items()}
        return {"format_version": str(VERSION), **encoded}

    @classmethod
    def from_metadata(cls, metadata: dict[str, str]) -> Self:
        if (version := metadata.get("format_version")) not in ("1", str(VERSION)):
            raise InputError(
                f"its format is version {version}, and this flightsw reads "
                f"versions 1 to {VERSION}. Upgrade flightsw"
            )
        parts = {key: msgspec.json.decode(text) for key, text in metadata.items()}
        timing, samples = parts["timing"], parts["samples"]
        samples |= _FORMAT_1 if version == "1" else {"is_format_1": False}
        if samples["ahead"] not in (0, lib.FSW_AHEAD):
            raise InputError(f"its window looks {samples['ahead']} samples ahead, which none does")
        rate_hz = Fraction(*(int(part) for part in timing["rate_hz"].split("/")))
        start_ns, first_ns = int(timing["start_ns"]), int(timing["first_ns"])
        is_sane = max(abs(start_ns), first_ns) <= MAX_TIME_S * 1e9 and samples["max_gap_s"] > 0
        if not (is_sane and first_ns > 0 and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ):
            raise InputError("its timing is out of range")
        setup = Setup(  # a number of the initial state may have been stored as text
            convert(parts["navigation"], Navigation).resolved(has_altitude=samples["has_altitude"]),
            msgspec.convert(parts["initial"], State, strict=False),
            Timing(rate_hz, start_ns, first_ns),
            convert(samples["input"], Input),  # type: ignore[arg-type]
            bool(samples["has_altitude"]),
            float(samples["max_gap_s"]),
            bool(samples["is_aligning"]),
            bool(samples["is_instant"]),
            int(samples["ahead"]),
            bool(samples["watches_sensor"]),
            samples["is_format_1"],
        )
        return cls(
            setup,
            convert(parts["outputs"], Outputs),
            dict(parts["scenario"]),
            dict(parts["versions"]),
        )
