"""What a recording holds besides the bus's own topics. docs/recording.md describes the file."""

from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any, Self

import msgspec

from flightsw.bus.messages import Field, Topic
from flightsw.errors import InputError
from flightsw.navigation.settings import Navigation
from flightsw.navigation.setup import Setup
from flightsw.navigation.timing import MAX_RATE_HZ, MIN_RATE_HZ, Timing
from flightsw.state import (
    INPUT_FIELDS,
    MAX_TIME_S,
    Input,
    State,
)
from flightsw.tables import convert

VERSION = 1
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
INPUT_TOPICS = (IMU, COMMAND.name, USAGE.name)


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
    scenario: dict[str, Any]
    versions: dict[str, str]

    def to_metadata(self) -> dict[str, str]:
        setup = self.setup
        parts = {
            "scenario": self.scenario,
            "versions": self.versions,
            "navigation": setup.navigation,
            "initial": setup.initial,
            "timing": {**asdict(setup.timing), "rate_hz": str(setup.timing.rate_hz)},
            "samples": {
                "input": setup.input,
                "has_altitude": setup.has_altitude,
                "max_gap_s": setup.max_gap_s,
            },
        }
        encoded = {k: msgspec.json.encode(v, enc_hook=str).decode() for k, v in parts.items()}
        return {"format_version": str(VERSION), **encoded}

    @classmethod
    def from_metadata(cls, metadata: dict[str, str]) -> Self:
        if metadata.get("format_version") != str(VERSION):
            raise InputError(
                f"its format is version {metadata.get('format_version')}, and this flightsw reads "
                f"version {VERSION}. Upgrade flightsw"
            )
        parts = {key: msgspec.json.decode(text) for key, text in metadata.items()}
        timing, samples = parts["timing"], parts["samples"]
        rate_hz = Fraction(*(int(part) for part in timing["rate_hz"].split("/")))
        start_ns, first_ns = int(timing["start_ns"]), int(timing["first_ns"])
        is_sane = max(abs(start_ns), first_ns) <= MAX_TIME_S * 1e9 and samples["max_gap_s"] > 0
        if not (is_sane and first_ns > 0 and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ):
            raise InputError("its timing is out of range")
        setup = Setup(
            convert(parts["navigation"], Navigation).resolved(has_altitude=samples["has_altitude"]),
            State(**parts["initial"]),
            Timing(rate_hz, start_ns, first_ns),
            convert(samples["input"], Input),  # type: ignore[arg-type]
            bool(samples["has_altitude"]),
            float(samples["max_gap_s"]),
        )
        return cls(setup, dict(parts["scenario"]), dict(parts["versions"]))
