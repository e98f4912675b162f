"""The scenario: what to fly, from a TOML file, a built-in name or a mapping."""

import copy
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import msgspec

import scheduler
from flightsw.aids.aid import Aid
from flightsw.aids.baro import Baro
from flightsw.aids.registry import Aids, aids_table
from flightsw.bus.messages import FILTER, TOPICS, Topic
from flightsw.bus.shaping import Outputs
from flightsw.config import Table, convert, read_toml
from flightsw.config.checking import assign
from flightsw.config.toml_file import TomlFile
from flightsw.config.user_code import named_files
from flightsw.errors import BadKey, InputError, at_key, unknown
from flightsw.filter.initial import Initial
from flightsw.filter.status import filter_topic
from flightsw.filter.tuning import FilterTable
from flightsw.inputs.logs.detect import looks_like_log
from flightsw.navigation.settings import Navigation
from flightsw.recording.format import INPUT_TOPICS
from flightsw.source import Imu, Request
from flightsw.tasks.declaration import Task, TaskTable, load_tasks, topic_of
from flightsw.tasks.fields import InputTable
from scheduler.task import MAX_TASKS

__all__ = ["Scenario", "ScenarioLike", "load_scenario"]

ScenarioLike = str | Path | Mapping[str, Any] | None
"""A TOML file, a log, a built-in name, a mapping shaped like the file, or None for the default."""
_log = logging.getLogger("flightsw")


class _Document(Table, frozen=True, kw_only=True):
    imu: dict[str, Any] = msgspec.field(default_factory=dict)
    """Where the samples come from."""
    initial: Initial = Initial()
    """Where the flight starts, how well that is known, and how to align."""
    navigation: Navigation = Navigation()
    """The algorithm and its rates."""
    aids: Aids = Aids()
    """The sensors and constraints that correct the solution."""
    filter: FilterTable | None = None
    """The Kalman filter. With this table, a barometer alone feeds it and not the vertical loop."""
    outputs: Outputs = Outputs()
    """Other rates and resolutions for the outputs, and faults on them."""
    tasks: Annotated[tuple[TaskTable, ...], msgspec.Meta(max_length=MAX_TASKS)] = ()
    """Your own Python and C in the loop."""
    inputs: Annotated[tuple[InputTable, ...], msgspec.Meta(max_length=MAX_TASKS)] = ()
    """Topics that other programs send to those tasks."""


@dataclass(frozen=True)
class Scenario:
    """A scenario's tables, read and checked."""

    imu: Imu
    """`[imu]`, as the class of its source."""
    initial: Initial
    """`[initial]`."""
    navigation: Navigation
    """`[navigation]`, with the algorithm's defaults filled in."""
    aids: Aids
    """`[aids]`."""
    filter: FilterTable
    """`[filter]`, or its defaults."""
    filter_aids: Mapping[str, Aid]
    """All of `aids`, unless the barometer feeds the vertical loop."""
    has_grade: bool
    """Whether `imu.grade` was given."""
    outputs: Outputs
    """`[outputs]`."""
    tasks: tuple[TaskTable, ...]
    """`[[tasks]]`, with none of their code loaded."""
    inputs: tuple[InputTable, ...]
    """`[[inputs]]`."""
    file: TomlFile | None
    """The TOML file that it came from, if it did."""
    modules: dict[Path, ModuleType] = field(default_factory=dict, compare=False)
    """The users' files that have been run for it, so that each is run once."""

    @property
    def folder(self) -> Path:
        """What its paths are relative to."""
        return self.file.path.parent if self.file else Path()

    @property
    def loop_baro(self) -> Baro | None:
        """The barometer, if it feeds the vertical loop."""
        return None if "baro" in self.filter_aids else self.aids.baro

    def topics(self, tasks: Iterable[scheduler.Task]) -> dict[str, Topic]:
        """What a flight of it publishes with these tasks: its own topics, and then theirs."""
        topics = TOPICS | {topic.name: topic for topic in self.outputs.topics()}
        recorded = {*INPUT_TOPICS, *self.aids.fields()}
        owned = [(f"task {task.name!r}", topic_of(task)) for task in tasks]
        for index, table in enumerate(self.inputs):
            with self.locating(), at_key(f"inputs[{index}]"):
                owned.append((f"inputs[{index}]", table.declared()))
        for owner, topic in ((owner, topic) for owner, topic in owned if topic):
            alike = (t for t in topics if t.startswith(topic.name) or topic.name.startswith(t))
            if clash := next(alike, topic.name if topic.name in recorded else None):
                raise InputError(
                    f"{owner}: its topic {topic.name!r} clashes with {clash!r}, "
                    "since ZeroMQ subscribes by prefix. Choose another name"
                )
            topics[topic.name] = topic
        # A task may have had such a name since before the filter had a topic, and keeps it.
        is_taken = any(t.startswith(FILTER.name) or FILTER.name.startswith(t) for t in topics)
        if self.filter_aids and not is_taken:
            topics[FILTER.name] = filter_topic(self.filter_aids)
        return topics

    def request(self, duration_s: float | None, **others: Any) -> Request:
        """What its source is opened with."""
        fields = self.imu.front_end.fields if self.imu.front_end else None
        tables = self.initial.given(), duration_s, _log.warning, self.navigation, self.aids
        return Request(*tables, folder=self.folder, fields=fields, modules=self.modules, **others)

    def load_tasks(self) -> list[Task]:
        """Its tasks, with their code imported."""
        with self.locating():
            return load_tasks(self.tasks, self.folder, self.modules)

    def declared_tasks(self) -> list[Task]:
        """Its tasks with none of their code run, and so with nothing to call."""
        tasks: list[Task] = []
        for index, table in enumerate(self.tasks):
            with self.locating(), at_key(f"tasks[{index}]"):
                tasks.append(table.unloaded([task.name for task in tasks]))
        return tasks

    def resolved(self) -> dict[str, Any]:
        """The scenario as plain values, with every default filled in."""
        tables = {name: getattr(self, name) for name in _Document.__struct_fields__}
        return dict(msgspec.to_builtins(tables, enc_hook=lambda path: str(path.resolve())))

    def input_files(self) -> list[Path]:
        """Its own file, and whatever may be one that it names."""
        return [
            *([self.file.path] if self.file else []),
            *named_files(self.resolved(), self.folder),
        ]

    def locating(self) -> AbstractContextManager[None]:
        """A context in which an error gains the name of the scenario's file."""
        return _locating(self.file)


@contextmanager
def _locating(file: TomlFile | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (file.locate(error) if file else error) from None


def load_scenario(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario. `overrides` maps dotted keys, such as "imu.rate_hz", to values."""
    file, is_log = None, False
    if scenario is None or isinstance(scenario, Mapping):
        document = copy.deepcopy(dict(scenario or {}))
    elif Path(scenario).suffix != ".toml" and looks_like_log(Path(scenario)):
        document, is_log = {"imu": {"source": "log", "path": str(scenario)}}, True
    elif Path(scenario).suffix or Path(scenario).is_file() or len(Path(scenario).parts) > 1:
        file = read_toml(Path(scenario))
        document = copy.deepcopy(file.document)
    else:
        document = _built_in(str(scenario))
    for key, value in (overrides or {}).items():
        assign(document, key, value)

    folder = file.path.parent if file else Path()
    with _locating(file):
        named = document.pop("aids", {})
        tables = convert(document, _Document, folder=folder)
        imu = convert(tables.imu, _source(tables.imu), "imu", folder)
        if is_log and not tables.initial.has_place and isinstance(named, dict):
            named = _with_own_aids(imu, named)
        table = convert(named, aids_table(named if isinstance(named, dict) else ()), "aids", folder)
        aids, navigation = table.present(), tables.navigation
        wants_loop = navigation.vertical not in (None, "free") or navigation.damping_gains
        if wants_loop or (aids.keys() == {"baro"} and tables.filter is None):
            aids.pop("baro", None)
        return Scenario(
            imu=imu,
            initial=tables.initial,
            navigation=navigation.resolved(has_altitude=bool(table.baro) and "baro" not in aids),
            aids=table,
            filter=tables.filter or FilterTable(),
            filter_aids=aids,
            has_grade="grade" in tables.imu,
            outputs=tables.outputs,
            tasks=tables.tasks,
            inputs=tables.inputs,
            file=file,
        )


def _with_own_aids(imu: Imu, named: dict[str, Any]) -> dict[str, Any]:
    """A log that is given no start is flown with the aids that it holds."""
    from flightsw.inputs.logs.imu import LogImu

    own = imu.own_aids() if isinstance(imu, LogImu) else {}
    both = (name for name in own.keys() & named.keys() if isinstance(named[name], dict))
    return own | named | {name: own[name] | named[name] for name in both}


def _source(imu: Mapping[str, Any]) -> type[Imu]:
    sources = entry_points(group="flightsw.sources")
    name = imu.get("source", "sim")
    if not isinstance(name, str) or name not in sources.names:
        raise BadKey("imu.source", unknown("source", str(name), sources.names))
    if "source" not in imu and "path" in imu:
        raise BadKey("imu.path", 'to read a file, add source = "log"')
    source: type[Imu] = sources[name].load()
    return source


def _built_in(name: str) -> dict[str, Any]:
    known: dict[str, dict[str, Any]] = {}
    for entry in entry_points(group="flightsw.scenarios"):
        known |= entry.load()
    if name not in known:
        raise InputError(
            f"{name}: no such file, and an {unknown('built-in scenario', name, known)}"
        )
    return copy.deepcopy(known[name])
