"""The points of a campaign's sweeps: each is one scenario, checked before anything is flown."""

import hashlib
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from flightsw import Flight
from flightsw.bus.messages import HEADER, TOPICS
from flightsw.errors import BadKey, InputError, unknown
from flightsw.scenario import Scenario, ScenarioLike, load_scenario
from flightsw.source import Request, SimulatedStream
from flightsw.state import Floats, Ints, to_ns
from hil.sensors.instruments import Instruments
from hil.sources.stepped import DURATION_S, Stepped

MAX_TIMES = 100_000
_NS_PER_MS = 10**6


@dataclass(frozen=True)
class Point:
    """All that a worker needs to fly its runs."""

    identity: str
    """JSON of everything that decides the numbers. Points that share it are equal."""
    scenario: ScenarioLike = field(compare=False)
    overrides: Mapping[str, Any] = field(compare=False)
    settings: Mapping[str, Any] = field(compare=False)
    """Those of the overrides that are swept."""
    first_seed: int
    start_ns: int
    duration_ns: int
    every_ns: int
    fields: tuple[str, ...] = ()
    """Each a TOPIC.FIELD whose size is scored too."""

    @property
    def times_ns(self) -> Ints:
        """When a run is scored: after each `every_ns`, and at the end."""
        elapsed_ns = np.arange(self.every_ns, self.duration_ns, self.every_ns)
        return np.append(self.start_ns + elapsed_ns, self.start_ns + self.duration_ns)

    @property
    def times_s(self) -> Floats:
        return self.times_ns / 1e9

    def load(self) -> Scenario:
        """The scenario, provided that its files still say what they did."""
        scenario = load_scenario(self.scenario, self.overrides)
        if _identity(scenario, self.duration_ns, self.every_ns, self.fields) != self.identity:
            raise InputError(
                "the worker's scenario differs from the campaign's. Was one of its files edited?"
            )
        return scenario


def make_points(
    scenario: ScenarioLike,
    overrides: Mapping[str, Any],
    sweeps: Mapping[str, Iterable[Any]],
    duration_s: float | None,
    every_s: float,
    fields: Sequence[str] = (),
) -> list[Point]:
    """One for each combination of the swept values; the last key changes fastest."""
    is_sound = isinstance(every_s, Real) and 1e-3 <= every_s <= 1000
    if not is_sound or to_ns(every_s) % _NS_PER_MS:
        raise InputError(
            f"the time between scores must be whole milliseconds, 0.001 to 1000 s, not {every_s}"
        )
    if not isinstance(duration_s, Real | None):
        raise InputError(f"the duration must be a number of seconds, not {duration_s!r}")
    if both := sorted(sweeps.keys() & overrides.keys()):
        raise BadKey(both[0], "is both set and swept; give only one of them")
    if isinstance(scenario, str | Path) and Path(scenario).is_file():
        scenario = Path(scenario).absolute()  # a cluster's workers start elsewhere
    combinations = itertools.product(*itertools.starmap(_swept_values, sweeps.items()))
    return [
        _point(
            scenario,
            overrides,
            dict(zip(sweeps, values, strict=True)),
            duration_s,
            every_s,
            tuple(dict.fromkeys(fields)),
        )
        for values in combinations
    ]


def perfect_stream(scenario: Scenario, duration_s: float | None) -> SimulatedStream:
    """The scenario's flight, as a strapdown IMU with no errors or faults has it."""
    assert isinstance(scenario.imu, Instruments)
    imu = msgspec.structs.replace(scenario.imu, grade="perfect", sensor=None, faults=())
    request = Request(scenario.initial.given(), duration_s, lambda _: None, folder=scenario.folder)
    with scenario.locating():
        return imu.open(request)


def _swept_values(key: str, values: Iterable[Any]) -> list[Any]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    if not (is_list and (listed := list(values))):
        raise BadKey(key, f"a sweep needs a list of one value or more, not {values!r}")
    try:
        return list(json.loads(json.dumps(listed, default=_plain)))
    except TypeError as error:
        raise BadKey(key, f"sweep over what a TOML file could hold: {error}") from None


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else os.fspath(value)


def _point(
    source: ScenarioLike,
    overrides: Mapping[str, Any],
    settings: Mapping[str, Any],
    duration_s: float | None,
    every_s: float,
    fields: tuple[str, ...],
) -> Point:
    overrides = {**overrides, **settings}
    scenario = load_scenario(source, overrides)
    if not isinstance(scenario.imu, Instruments):
        with scenario.locating():
            cause = f"a campaign needs the truth, which {scenario.imu.source!r} does not know"
            raise BadKey("imu.source", f'{cause}. Use "sim", "jsbsim" or "plant"')
    with closing(perfect_stream(scenario, duration_s)) as stream:
        start_ns, every_ns = stream.timing.start_ns, to_ns(every_s)
    Flight(
        source, overrides=overrides, duration_s=duration_s, clock="virtual", endpoint=None
    ).close()
    known = [
        f"{t.name}.{f.name}"
        for t in scenario.topics(scenario.declared_tasks()).values()
        for f in t.fields
        if t.name not in TOPICS and f not in HEADER
    ]
    for name in set(fields) - set(known):
        raise InputError(f"cannot measure an {unknown('field of a task', str(name), known)}")
    duration_ns = _end_ns(scenario) - start_ns if duration_s is None else max(to_ns(duration_s), 1)
    if duration_ns > MAX_TIMES * every_ns:
        raise InputError(
            f"every {every_s:g} s for {duration_ns / 1e9:g} s is over {MAX_TIMES:,} scores a run. "
            "Give a longer time between them"
        )
    identity = _identity(scenario, duration_ns, every_ns, fields)
    seed = scenario.imu.seed
    return Point(
        identity, source, overrides, settings, seed, start_ns, duration_ns, every_ns, fields
    )


def _end_ns(scenario: Scenario) -> int:
    """A source tells how long it is only by ending, unless nobody is at its controls."""
    if isinstance(imu := scenario.imu, Stepped) and imu.controls:
        return to_ns(scenario.initial.time_s or 0) + to_ns(imu.duration_s or DURATION_S)
    with closing(perfect_stream(scenario, None)) as stream:
        return max(int(batch.time_ns[-1]) for batch in stream.batches)


def _identity(scenario: Scenario, duration_ns: int, every_ns: int, fields: Sequence[str]) -> str:
    """Every key's value, and a digest of each file that one of them names."""
    identity: dict[str, Any] = {"duration_s": duration_ns / 1e9, "every_s": every_ns / 1e9}
    for key, value in _leaves(scenario.resolved() | {"measures": fields}):
        identity[key] = value
        if key.endswith((".flight", ".call", ".pilot", ".plant", ".path")) and isinstance(
            value, str
        ):
            path = scenario.folder / (value.rpartition(":")[0] or value)
            if path.suffix and path.is_file():
                with path.open("rb") as file:
                    identity[f"the file of {key}"] = hashlib.file_digest(file, "sha256").hexdigest()
    return json.dumps(identity, sort_keys=True)


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """By dotted key. A key that is not set is left out, as one added by a later version will be."""
    if isinstance(value, Mapping | list | tuple):
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _leaves(item, f"{key}.{name}".lstrip("."))
    elif value is not None:
        yield key, value
