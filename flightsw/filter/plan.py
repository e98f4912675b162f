"""What the slow task is to do, settled before the flight."""

from collections.abc import Mapping
from dataclasses import dataclass

import msgspec

from flightsw.aids.aid import Aid
from flightsw.filter.gyrocompass import WORST_HEADING_DEG, expected_heading_sd_deg
from flightsw.filter.initial import Initial
from flightsw.filter.tuning import Tuning
from flightsw.scenario import Scenario
from flightsw.source import Stream
from flightsw.state import State
from flightsw.tables import BadKey


@dataclass(frozen=True)
class Plan:
    initial: Initial
    start: State
    is_start_exact: bool
    tuning: Tuning
    aids: Mapping[str, Aid]
    """The filter's. With none, it does not run."""
    is_live: bool

    @property
    def needs_task(self) -> bool:
        return bool(self.aids or self.initial.align)


def make_plan(scenario: Scenario, stream: Stream) -> Plan:
    initial, aids = scenario.initial, scenario.filter_aids
    if "gnss" in aids and not (initial.align or initial.has_place or stream.initial):
        initial = msgspec.structs.replace(initial, align="gnss")
    tuning = Tuning.of(scenario.imu.grade, scenario.filter)
    plan = Plan(
        initial,
        initial.state(stream.initial, scenario.imu.seed),
        bool(stream.initial),
        tuning,
        aids,
        stream.is_live,
    )
    if initial.align == "gnss" and "gnss" not in aids:
        raise BadKey("initial.align", "aligning from GNSS needs [aids.gnss]")
    if plan.needs_task and scenario.navigation.has_platform:
        raise BadKey("navigation.imu_kind", "alignment and the filter need a strapdown IMU")
    if initial.align and scenario.imu.front_end and scenario.imu.front_end.kind != "siru":
        raise BadKey("initial.align", "this front end works from a known initial state")
    if aids and not (scenario.has_grade or stream.initial):
        grades = '"navigation", "tactical" or "consumer"'
        raise BadKey("imu.grade", f"the filter is tuned by it. Add grade = {grades}")
    if initial.align == "gyrocompass":
        sd_deg = expected_heading_sd_deg(tuning, plan.start.lat_deg, initial.alignment_s)
        if sd_deg > WORST_HEADING_DEG:
            raise BadKey(
                "initial.align",
                f"{scenario.imu.grade} gyros cannot gyrocompass at this latitude in "
                f"{initial.alignment_s:g} s: the Earth's rate is lost in their errors. "
                'Use align = "gnss", or "level" with heading_deg',
            )
    return plan
