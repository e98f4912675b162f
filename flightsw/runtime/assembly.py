"""Puts a flight's parts together from a scenario and the options of a run."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from flightsw.bus.messages import EVENT, HEALTH, Topic
from flightsw.bus.publisher import Publisher
from flightsw.csv_folder import CsvFolder
from flightsw.recording.samples import SampleQueue
from flightsw.runtime import user_tasks
from flightsw.runtime.aiding import Aiding
from flightsw.runtime.events import Event, Events
from flightsw.runtime.feeder import Feeder
from flightsw.runtime.inputs import Inputs
from flightsw.runtime.journal import Journal, Sink
from flightsw.runtime.pipeline import Output
from flightsw.runtime.scorer import Scorer
from flightsw.runtime.status import Status
from flightsw.state import to_ns
from scheduler import Task, Tick
from scheduler.executive import NEVER, Clock, Executive

if TYPE_CHECKING:
    from flightsw.recording.writer import Recorder


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to run a scenario; `Flight` describes each."""

    duration_s: float | None
    clock: Clock
    speed: float
    cpus: Sequence[int]
    require_realtime: bool
    wait_subscribers: int
    out: Path | None
    record: Path | None
    overwrite: bool
    trace: Path | None


class Assembly:
    """A flight ready to start. What is wrong with its inputs is found before files are made."""

    def __init__(
        self, inputs: Inputs, tasks: Sequence[Task], publisher: Publisher, options: Options
    ) -> None:
        self.options, self.publisher = options, publisher
        is_realtime = options.clock == "realtime"
        topics = user_tasks.all_topics(tasks) | {
            t.name: t for t in inputs.scenario.outputs.topics()
        }
        self.inputs, self.pipeline, stream = inputs, inputs.pipeline, inputs.stream
        self.start_ns = self.pipeline.timing.start_ns
        self.scorer = Scorer(stream.truth) if stream.truth else None
        self.recorder: Recorder | None = None
        self.error: BaseException | None = None

        with contextlib.ExitStack() as undo:
            self.journal = Journal(list(topics), self._file_failed, lossless=not is_realtime)
            undo.callback(self.journal.close, None)
            publisher.hand_over(self.journal.drain.queue)
            self.channels = {name: publisher.channel(name, n) for n, name in enumerate(topics)}
            self.events = Events(self.channels[EVENT.name])
            end_ns = NEVER if options.duration_s is None else to_ns(options.duration_s)
            samples = SampleQueue(self.start_ns)
            self.feeder = Feeder(
                inputs, self.events, end_ns, samples.add if options.record else None
            )
            if not stream.is_live:
                self.feeder.top_up(0)

            self.aiding = Aiding(inputs, self.events, self.fail) if inputs.plan.needs_task else None
            self.executive = self._executive(tasks, is_realtime)
            undo.callback(self.executive.close, 0)
            self.status = Status(
                options.clock, self.pipeline, self.executive, self.channels, self.events.counts
            )
            self._open_files(topics, samples)
            undo.pop_all()

    @property
    def now_ns(self) -> int:
        """The mission time, in the source's time base."""
        return self.start_ns + self.executive.now_ns

    @property
    def flown_ns(self) -> int:
        """The time since the start. Only a live source lets it run ahead of the samples."""
        if self.inputs.is_paced:
            return self.executive.now_ns
        return min(self.executive.now_ns, self.feeder.horizon_ns)

    def fail(self, error: BaseException) -> None:
        """End the flight with an error."""
        self.error = self.error or error
        self.executive.stop()

    def _executive(self, tasks: Sequence[Task], is_realtime: bool) -> Executive:
        outputs = self.inputs.scenario.outputs
        own = self.pipeline.stages(max(topic.rate_hz or 0 for topic in outputs.topics()))
        with self.inputs.scenario.locating():
            made = [
                Output(self.pipeline, t, outputs, self.channels[t.name]) for t in outputs.topics()
            ]
        own += [output.task(is_realtime=is_realtime) for output in made]
        self.own_tasks = frozenset(task.name for task in own)
        health = Task(HEALTH.name, self._send_health, HEALTH.rate_hz or 0)
        users = [
            user_tasks.wire(task, self.pipeline, self.channels, is_realtime=is_realtime)
            for task in tasks
        ]
        options = self.options
        return Executive(
            [*own, health, *([self.aiding.task] if self.aiding else []), *users],
            clock=options.clock,
            start_ns=self.start_ns,
            speed=options.speed,
            cpus=options.cpus,
            require_realtime=options.require_realtime,
            trace=options.trace,
        )

    def _open_files(self, topics: Mapping[str, Topic], samples: SampleQueue) -> None:
        options = self.options
        if self.scorer:
            self._add(self.scorer)
        if options.out is not None:
            columns = {name: [f.name for f in topic.fields] for name, topic in topics.items()}
            self._add(CsvFolder(options.out, columns))
        if options.record is not None:
            from flightsw.recording.format import Head
            from flightsw.recording.writer import Recorder, versions

            head = Head(
                self.pipeline.setup,
                self.inputs.scenario.outputs,
                self.inputs.scenario.resolved(),
                versions(),
            )
            self.recorder = Recorder(
                options.record,
                head,
                topics.values(),
                samples,
                overwrite=options.overwrite,
                is_paced=self.inputs.is_paced,
            )
            self._add(self.recorder)
            if self.aiding:
                self.aiding.recorder = self.recorder
            if self.scorer:
                self.scorer.recorder = self.recorder

    def _add(self, sink: Sink) -> None:
        self.journal.add(sink)
        for name, channel in self.channels.items():
            channel.c.is_journaled |= sink.wants(name)

    def _send_health(self, tick: Tick) -> None:
        self.publisher.tidy()
        self.status.send_health(tick)

    def _file_failed(self, name: str, text: str) -> None:
        self.events.post(Event(self.now_ns, "file_failed", text, name))
