"""Opens a scenario's source and its aids' logs, and settles what the filter is to do."""

import contextlib
import logging
import sys
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from flightsw.aids.gnss import SIMULATED_DELAY_SD_S, Gnss
from flightsw.aids.magnetometer import Magnetometer
from flightsw.bus.layout import Layout
from flightsw.bus.sockets import Access
from flightsw.errors import BadKey, InputError, at_key
from flightsw.filter.gyrocompass import WORST_HEADING_DEG, expected_heading_sd_deg
from flightsw.filter.plan import FilterPlan
from flightsw.filter.tuning import Tuning
from flightsw.geo.magnetic import DEFAULT_YEAR, model_for
from flightsw.inputs.aid_logs import AidLogs
from flightsw.inputs.batches import checked
from flightsw.inputs.live.collector import DecodedImu
from flightsw.inputs.live.relay import relayed
from flightsw.scenario import Scenario
from flightsw.source import Stream

_log = logging.getLogger("flightsw")


@dataclass(frozen=True)
class OpenSource:
    stream: Stream
    """Its arrays are fit for C. Closing it closes the aids' logs too."""
    aid_logs: AidLogs
    plan: FilterPlan
    is_paced: bool
    """Whether a live sender sets the pace of a real-time flight."""


def open_source(
    scenario: Scenario,
    duration_s: float | None,
    access: Access,
    solution: Callable[[int], Mapping[str, float]] | None,
    **others: Any,
) -> OpenSource:
    """`solution` is None in real time, as in `Request`, which the `others` go to as well."""
    request = scenario.request(
        duration_s,
        solution=solution,
        keys=access.keys,
        insecure=access.insecure,
        layouts=_shared_layouts(scenario),
        **others,
    )
    with scenario.locating(), contextlib.ExitStack() as opened:
        is_relayed = (
            isinstance(scenario.imu, DecodedImu) and not solution and sys.platform == "linux"
        )
        stream = relayed(scenario.imu, request) if is_relayed else scenario.imu.open(request)
        opened.callback(stream.close)
        if isinstance(stream.batches, Generator):
            opened.callback(stream.batches.close)
        plan = _plan(scenario, stream)
        aid_logs = AidLogs(request, stream)
        opened.callback(aid_logs.close)
        close = opened.pop_all().close
    is_paced = stream.is_live and solution is None
    batches = checked(stream, len(request.fields or range(6)))
    stream = replace(stream, batches=batches, close=close)
    return OpenSource(stream, aid_logs, plan, is_paced)


def _shared_layouts(scenario: Scenario) -> dict[str, Layout]:
    layouts = {}
    for index, table in enumerate(scenario.inputs):
        with scenario.locating(), at_key(f"inputs[{index}]"):
            if table.layout and not table.endpoint:
                if scenario.imu.source != "udp":
                    raise InputError("give the endpoint at which its datagrams come")
                layouts[table.topic] = table.loaded_layout()
    return layouts


def _plan(scenario: Scenario, stream: Stream) -> FilterPlan:
    initial, aids = scenario.initial, scenario.filter_aids
    if "gnss" in aids and not (initial.align or initial.has_place or stream.initial):
        initial = msgspec.structs.replace(initial, align="gnss")
    gnss = aids.get("gnss")
    if isinstance(gnss, Gnss) and stream.initial and not gnss.path and gnss.delay_sd_s is None:
        aids = {**aids, "gnss": msgspec.structs.replace(gnss, delay_sd_s=SIMULATED_DELAY_SD_S)}
    tuning = Tuning.of(scenario.imu.grade, scenario.filter)
    plan = FilterPlan(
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
    if isinstance(magnetometer := aids.get("magnetometer"), Magnetometer):
        _check_year(magnetometer, is_simulated=bool(stream.initial))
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


def _check_year(magnetometer: Magnetometer, *, is_simulated: bool) -> None:
    with at_key("aids.magnetometer" if magnetometer.year is None else "aids.magnetometer.year"):
        model_for(DEFAULT_YEAR if magnetometer.year is None else magnetometer.year)
    if magnetometer.year is None and (magnetometer.path or not is_simulated):
        _log.warning(
            "[aids.magnetometer] has no year, so the Earth's field is taken as that of %g. "
            "Its direction changes by a degree in some years",
            DEFAULT_YEAR,
        )
