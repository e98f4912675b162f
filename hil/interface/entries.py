"""The topics that a document lists."""

import math
from dataclasses import dataclass, replace

from flightsw.bus.messages import Topic
from flightsw.bus.shaping import Outputs
from flightsw.scenario import ScenarioLike, load_scenario
from hil.conformance.profile import load_profile


@dataclass(frozen=True)
class Entry:
    topic: Topic
    required: list[str]
    """The fields that any publisher must send: those that `flightsw check` demands."""
    remarks: list[str]
    """How the scenario shapes it."""


def entries(scenario: ScenarioLike) -> list[Entry]:
    loaded, demands = load_scenario(scenario), load_profile().topics
    tasks = loaded.declared_tasks()
    with loaded.locating():
        topics = loaded.topics(tasks)
        remarks = {name: _remarks(loaded.outputs, name) for name in demands}
    for task in tasks:
        if task.topic:
            topics[task.topic] = replace(topics[task.topic], rate_hz=float(task.rate_hz))
    return [
        Entry(
            topic,
            [f.name for f in topic.fields if name not in demands or f.name in demands[name].fields],
            remarks.get(name, []),
        )
        for name, topic in topics.items()
    ]


def _remarks(outputs: Outputs, topic: str) -> list[str]:
    shaping, remarks = outputs.to_c(topic, 0)[0], []
    if step_mps := shaping["dv_resolution"]:
        remarks.append(f"ΔV comes in steps of {step_mps:g} m/s.")
    if step_rad := shaping["angle_resolution"]:
        remarks.append(f"Attitude and Δθ come in steps of {math.degrees(step_rad):g}°.")
    if any(shaping["lever_arm"]):
        forward, right, down = shaping["lever_arm"]
        place = f"{forward:g} m forward, {right:g} m right and {down:g} m down"
        remarks.append(f"It describes the point {place} from the IMU.")
    return remarks
