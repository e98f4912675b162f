"""Puts a flight's parts together from a scenario and the options of a run."""

import contextlib
import logging
from dataclasses import dataclass
from pathlib import Path

from flightsw.bus.messages import EVENT, HEALTH, OUTPUTS, TOPICS
from flightsw.bus.publisher import Publisher
from flightsw.csv_folder import CsvFolder
from flightsw.navigation.settings import c_settings
from flightsw.runtime.events import Event, Events
from flightsw.runtime.feeder import Feeder, look_ahead
from flightsw.runtime.journal import Journal, Sink
from flightsw.runtime.pipeline import Pipeline
from flightsw.runtime.scorer import Scorer
from flightsw.runtime.status import Status
from flightsw.scenario import Scenario
from flightsw.source import Request, Stream
from flightsw.state import to_ns
from scheduler import Task, Tick
from scheduler.executive import NEVER, Clock, Executive

_log = logging.getLogger("flightsw")


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to run a scenario; `Flight` describes each."""

    duration_s: float | None
    clock: Clock
    endpoint: str | None
    wait_subscribers: int
    out: Path | None


def open_source(scenario: Scenario, duration_s: float | None) -> tuple[Stream, Pipeline]:
    imu = scenario.imu
    with scenario.locating():
        stream = imu.open(Request(scenario.initial.given(), duration_s, _log.warning))
        initial = stream.initial or scenario.initial.state()
    stream, timing = look_ahead(stream, initial.time_s, imu.max_gap_s)
    with scenario.locating():
        settings = c_settings(
            scenario.navigation, initial, timing, rates=stream.rates, max_gap_s=imu.max_gap_s
        )
    return stream, Pipeline(settings, timing)


class Assembly:
    """A flight ready to start. Whatever is wrong with its inputs is found before files are made."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        self.options = options
        is_realtime = options.clock == "realtime"
        stream, self.pipeline = open_source(scenario, options.duration_s)
        self.start_ns = self.pipeline.timing.start_ns
        self.scorer = Scorer(stream.truth) if stream.truth else None

        with contextlib.ExitStack() as undo:
            self.publisher = Publisher(options.endpoint, is_realtime=is_realtime)
            undo.callback(self.publisher.close, 0)
            sinks: list[Sink] = [self.scorer] if self.scorer else []
            if options.out is not None:
                columns = {name: [f.name for f in t.fields] for name, t in TOPICS.items()}
                sinks.append(CsvFolder(options.out, dict(columns)))
            self.journal = Journal(list(TOPICS), sinks, self._file_failed, lossless=not is_realtime)
            undo.callback(self.journal.close, None)
            self.publisher.hand_over(self.journal.drain.queue)
            self.channels = {
                name: self.publisher.channel(name, number, is_journaled=self.journal.wants(name))
                for number, name in enumerate(TOPICS)
            }
            self.events = Events(self.channels[EVENT.name])
            end_ns = NEVER if options.duration_s is None else to_ns(options.duration_s)
            self.feeder = Feeder(stream, self.pipeline, self.events, end_ns)
            self.feeder.top_up(0)

            own = self.pipeline.stages(scenario.navigation.strapdown_hz) + [
                self.pipeline.output(topic, self.channels[topic.name], is_realtime=is_realtime)
                for topic in OUTPUTS
            ]
            self.own_tasks = frozenset(task.name for task in own)
            health = Task(HEALTH.name, self._send_health, HEALTH.rate_hz or 0)
            self.executive = Executive([*own, health], clock=options.clock, start_ns=self.start_ns)
            self.status = Status(
                options.clock, self.pipeline, self.executive, self.channels, self.events.counts
            )
            undo.pop_all()

    @property
    def now_ns(self) -> int:
        """The mission time, in the source's time base."""
        return self.start_ns + self.executive.now_ns

    def _send_health(self, tick: Tick) -> None:
        self.publisher.tidy()
        self.status.send_health(tick)

    def _file_failed(self, name: str, text: str) -> None:
        self.events.post(Event(self.now_ns, "file_failed", text, name))
