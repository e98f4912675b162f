"""Who reads whom, and how old the sample behind each chain's output can be."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import scheduler
from flightsw.bus.messages import OUTPUTS
from flightsw.tasks.declaration import Task
from scheduler.chains import worst_delay_ns

_MOST_CHAINS = 200


def graph(tasks: Sequence[scheduler.Task], imu_rate_hz: float) -> dict[str, Any]:
    """`edges` and `chains`. Any task may use the solution, so a chain starts at each."""
    users = [task for task in reversed(tasks) if isinstance(task, Task)]
    writers = {task.name: task for task in tasks if task.name in {t.name for t in OUTPUTS}}
    writers |= {task.topic: task for task in users if task.topic}
    edges = [
        {"from": writers[topic].name if topic in writers else None, "topic": topic, "to": task.name}
        for task in users
        for topic in task.reads
    ]
    readers = {
        writer.name: [task for task in users if topic in task.reads]
        for topic, writer in writers.items()
    }
    firsts = [t for t in tasks if readers.get(t.name) or (isinstance(t, Task) and t.topic)]
    found = (chain for first in firsts for chain in _chains([first], readers))
    chains: list[dict[str, Any]] = [
        {
            "tasks": [task.name for task in chain],
            "delay_s": worst_delay_ns(chain) / 1e9 + 1 / imu_rate_hz,
        }
        for chain in itertools.islice(found, _MOST_CHAINS)
    ]
    chains.sort(key=lambda chain: -chain["delay_s"])
    return {"edges": edges, "chains": chains}


def _chains(
    chain: list[scheduler.Task], readers: Mapping[str, Sequence[Task]]
) -> Iterator[list[scheduler.Task]]:
    """It goes on as far as it can without coming back to a task."""
    passed = {task.name for task in chain}
    nexts = [task for task in readers.get(chain[-1].name, ()) if task.name not in passed]
    if not nexts:
        yield chain
    for task in nexts:
        yield from _chains([*chain, task], readers)
