"""Makes a flight's parts, and hands each what it needs."""

import contextlib
import weakref
from collections.abc import Mapping, Sequence

from flightsw import _kernels
from flightsw.bus.messages import EVENT, HEALTH, NAV, Topic
from flightsw.bus.publisher import Channel, Publisher, Sender
from flightsw.filter.inbox import Inbox
from flightsw.inputs.aid_logs import Altimeter
from flightsw.inputs.look_ahead import Beginning
from flightsw.navigation.pipeline import Output, Pipeline
from flightsw.navigation.setup import Setup
from flightsw.recording.csv_folder import CsvFolder
from flightsw.recording.format import Head, readings_topic
from flightsw.recording.journal import Journal, Sink
from flightsw.recording.pending import PendingInputs
from flightsw.runtime import user_tasks
from flightsw.runtime.aiding import filter_task
from flightsw.runtime.clock import MissionClock
from flightsw.runtime.commander import Commander
from flightsw.runtime.events import Event, Events
from flightsw.runtime.feed_loop import FeedLoop
from flightsw.runtime.feeder import Feeder
from flightsw.runtime.opening import OpenSource
from flightsw.runtime.options import Options
from flightsw.runtime.reporter import EventReporter
from flightsw.runtime.scorer import Scorer
from flightsw.runtime.status import Status
from flightsw.runtime.supervisor import Supervisor
from flightsw.scenario import Scenario
from flightsw.state import to_ns
from flightsw.tasks.declaration import topic_of
from scheduler import Task, Tick
from scheduler.drain import RecordQueue
from scheduler.executive import NEVER, Executive
from scheduler.watchdog import Watchdog

_JOURNAL_BYTES = 1 << 22
"""Some 25 s of the four outputs."""


def make_pipeline(scenario: Scenario, source: OpenSource, begun: Beginning) -> Pipeline:
    start, is_aligning = source.plan.start, bool(source.plan.initial.align)
    samples = begun.timing, begun.stream.input, bool(scenario.loop_baro), scenario.imu.max_gap_s
    with scenario.locating():
        return Pipeline(Setup(scenario.navigation, start, *samples, is_aligning))


def assemble(
    scenario: Scenario,
    tasks: Sequence[Task],
    options: Options,
    source: OpenSource,
    begun: Beginning,
    pipeline: Pipeline,
    publisher: Publisher,
    closing: contextlib.ExitStack,
) -> tuple[Supervisor, Commander]:
    """What is wrong with the inputs is found before files are made. `closing` frees it all."""
    stream, plan, start_ns = begun.stream, source.plan, begun.timing.start_ns
    topics = scenario.topics(tasks)
    queue = RecordQueue(_kernels, _JOURNAL_BYTES, lossless=not options.is_realtime)
    sender = closing.enter_context(Sender(publisher, queue))
    journaled = topics if options.out or options.record else [NAV.name] if stream.truth else []
    channels = {t: Channel(sender, t, n if t in journaled else None) for n, t in enumerate(topics)}
    events, errors = Events(channels[EVENT.name]), list[BaseException]()
    recorded = PendingInputs(start_ns, is_recorded=options.record is not None)

    inbox = Inbox(plan.aids)
    altimeter = Altimeter(scenario.loop_baro, start_ns) if scenario.loop_baro else None
    end_ns = NEVER if options.duration_s is None else to_ns(options.duration_s)
    feeder = Feeder(
        stream, pipeline, source.aid_logs, inbox, altimeter, events, recorded.samples, end_ns
    )
    if not stream.is_live:
        feeder.top_up(0)

    def send_health(tick: Tick) -> None:
        sender.tidy()
        weak_status.send_health(tick)

    c_tasks = _c_tasks(scenario, pipeline, channels, options.is_realtime)
    python_tasks, gate = [Task(HEALTH.name, send_health, HEALTH.rate_hz or 0)], None
    if plan.needs_task:
        theirs = {topic.name for topic in map(topic_of, tasks) if topic}
        own = {name: channel for name, channel in channels.items() if name not in theirs}
        task, aiding = filter_task(
            plan, scenario.filter.rate_hz, pipeline, inbox, own, events, recorded, errors
        )
        python_tasks, gate = [*python_tasks, task], aiding.gate
        closing.callback(aiding.close)
    users = [user_tasks.wire(t, pipeline, channels, is_realtime=options.is_realtime) for t in tasks]
    executive = Executive(
        [*c_tasks, *python_tasks, *users],
        clock=options.clock,
        start_ns=start_ns,
        speed=options.speed,
        cpus=options.cpus,
        require_realtime=options.require_realtime,
        trace=options.trace,
    )
    closing.callback(executive.close, 0)
    names = frozenset(task.name for task in c_tasks)
    clock = MissionClock(executive, pipeline, feeder, names, source.is_paced)
    status = Status(options.clock, clock, pipeline, executive, channels, events.counts)
    weak_status = weakref.proxy(status)  # it reads the executive, whose task so must not own it

    def file_failed(name: str, text: str) -> None:
        events.post(Event(clock.now_ns, "file_failed", text, name))

    scorer = Scorer(stream.truth, recorded) if stream.truth else None
    files = _open_files(scenario, options, pipeline.setup, topics, recorded, source.is_paced)
    journal = Journal(queue, list(topics), [scorer, *files] if scorer else files, file_failed)
    closing.callback(journal.close, 0.25)

    reporter = EventReporter(events, clock, pipeline, Watchdog(executive), channels, queue)
    loop = FeedLoop(
        stream, feeder, executive, clock, pipeline, events, reporter, options.speed, begun.heard
    )
    supervisor = Supervisor(executive, loop, reporter, status, journal, recorded, scorer, errors)
    return supervisor, Commander(
        executive, clock, pipeline, status, events, recorded, plan.aids, gate
    )


def _c_tasks(
    scenario: Scenario, pipeline: Pipeline, channels: Mapping[str, Channel], is_realtime: bool
) -> list[Task]:
    topics = scenario.outputs.topics()
    with scenario.locating():
        outputs = [
            Output(pipeline, t, scenario.outputs, channels[t.name], is_realtime) for t in topics
        ]
    return pipeline.stages(max(t.rate_hz or 0 for t in topics)) + [out.task() for out in outputs]


def _open_files(
    scenario: Scenario,
    options: Options,
    setup: Setup,
    topics: Mapping[str, Topic],
    recorded: PendingInputs,
    is_paced: bool,
) -> list[Sink]:
    files: list[Sink] = []
    with contextlib.ExitStack() as undo:
        if options.out is not None:
            columns = {name: [f.name for f in topic.fields] for name, topic in topics.items()}
            files.append(undo.enter_context(contextlib.closing(CsvFolder(options.out, columns))))
        if options.record is not None:
            from flightsw.recording.writer import Recorder, versions

            head = Head(setup, scenario.outputs, scenario.resolved(), versions())
            readings = [readings_topic(n, aid.REQUIRED) for n, aid in scenario.filter_aids.items()]
            files.append(
                Recorder(
                    options.record,
                    head,
                    topics.values(),
                    readings,
                    recorded,
                    overwrite=options.overwrite,
                    is_paced=is_paced,
                )
            )
        undo.pop_all()
    return files
