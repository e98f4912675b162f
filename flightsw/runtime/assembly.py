"""Makes a flight's parts, and hands each what it needs."""

import contextlib
import weakref
from collections.abc import Mapping

from flightsw import _kernels
from flightsw.bus.messages import EVENT, HEALTH, NAV, Topic
from flightsw.bus.publisher import Channel, Publisher, Sender
from flightsw.filter.inbox import Inbox
from flightsw.inputs.aid_logs import Altimeter
from flightsw.inputs.aid_watch import AidWatch
from flightsw.inputs.live.wire import Wire, WiredLockstep, WiredStream
from flightsw.inputs.look_ahead import Beginning
from flightsw.inputs.plausibility import Plausibility
from flightsw.navigation.pipeline import Output, Pipeline
from flightsw.navigation.setup import Setup
from flightsw.recording.csv_folder import CsvFolder
from flightsw.recording.format import Head, readings_topic
from flightsw.recording.journal import Journal, Sink
from flightsw.recording.pending import PendingInputs
from flightsw.runtime.aiding import filter_task
from flightsw.runtime.clock import MissionClock
from flightsw.runtime.commander import Commander
from flightsw.runtime.dispatcher import Dispatcher
from flightsw.runtime.events import Event, Events
from flightsw.runtime.feed_loop import FeedLoop
from flightsw.runtime.feeder import Feeder
from flightsw.runtime.opening import OpenSource
from flightsw.runtime.options import Options
from flightsw.runtime.outcome import Outcome, essential
from flightsw.runtime.receiver import Receiver
from flightsw.runtime.reply import Reply
from flightsw.runtime.reporter import EventReporter
from flightsw.runtime.scorer import Scorer
from flightsw.runtime.status import Status
from flightsw.runtime.supervisor import Supervisor
from flightsw.runtime.tasking.controls import Pace
from flightsw.runtime.tasking.crew import Crew
from flightsw.runtime.tasking.running import Setting
from flightsw.scenario import Scenario
from flightsw.source import LiveStream, LockstepStream, Stream
from flightsw.state import to_ns
from scheduler import Task, Tick
from scheduler.drain import RecordQueue
from scheduler.executive import NEVER, Executive
from scheduler.watchdog import Watchdog

_JOURNAL_BYTES = 1 << 22
"""Some 25 s of the four outputs."""


def make_pipeline(scenario: Scenario, source: OpenSource, begun: Beginning) -> Pipeline:
    start, is_aligning = source.plan.start, bool(source.plan.initial.align)
    samples = begun.timing, begun.stream.input, bool(scenario.loop_baro), scenario.imu.max_gap_s
    is_instant = scenario.imu.sampling == "instant"
    setup = Setup(
        scenario.navigation, start, *samples, is_aligning, is_instant, watches_sensor=True
    )
    with scenario.locating():
        return Pipeline(setup)


def assemble(
    scenario: Scenario,
    crew: Crew,
    options: Options,
    source: OpenSource,
    begun: Beginning,
    pipeline: Pipeline,
    publisher: Publisher,
    closing: contextlib.ExitStack,
) -> tuple[Supervisor, Commander]:
    """What is wrong with the inputs is found before files are made. `closing` frees it all."""
    stream, plan, start_ns = begun.stream, source.plan, begun.timing.start_ns
    topics = scenario.topics(crew.tasks)
    queue = RecordQueue(_kernels, _JOURNAL_BYTES, lossless=not options.is_realtime)
    sender = closing.enter_context(Sender(publisher, queue))
    written = {name: topics[name] for name in options.written(topics)}
    journaled = {*written, *([NAV.name] if stream.truth else [])}
    channels = {t: Channel(sender, t, n if t in journaled else None) for n, t in enumerate(topics)}
    events, outcome = Events(channels[EVENT.name]), Outcome()
    recorded = PendingInputs(start_ns, is_recorded=options.record is not None)

    clocks = options.is_realtime, source.is_paced
    crew.board(
        Setting(pipeline, crew.exchange, events.post, stream.truth, *clocks), channels, recorded
    )
    closing.callback(crew.close)
    for topic in crew.exchange.published if isinstance(stream, LockstepStream) else ():
        crew.exchange.opened(topic.name)
    with scenario.locating():
        layout = stream.reply if isinstance(stream, WiredLockstep) else None
        reply = Reply(layout, crew.exchange.published)

    dispatcher = _dispatcher(scenario, source, begun, events, recorded, crew)
    end_ns = NEVER if options.duration_s is None else to_ns(options.duration_s)
    feeder, inbox = Feeder(begun, pipeline, dispatcher, end_ns), dispatcher.inbox
    feeder.waits_in_source = stream.is_closed_loop and options.is_realtime
    if not stream.is_live:
        feeder.top_up(0)

    def send_health(tick: Tick) -> None:
        sender.tidy()
        weak_status.send_health(tick)

    c_tasks = _c_tasks(scenario, pipeline, channels, crew, options.is_realtime)
    python_tasks, gate = [Task(HEALTH.name, send_health, HEALTH.rate_hz or 0)], None
    if plan.needs_task:
        theirs = {t.name for t in crew.exchange.topics.values() if t.is_sent}
        own = {name: channel for name, channel in channels.items() if name not in theirs}
        task, aiding = filter_task(
            plan,
            scenario.filter.rate_hz,
            pipeline,
            inbox,
            own,
            events,
            recorded,
            outcome.errors,
            options.tape,
        )
        python_tasks, gate = [*python_tasks, task], aiding.gate
        closing.callback(aiding.close)
    users = crew.scheduled([task.name for task in (*c_tasks, *python_tasks)])
    executive = Executive(
        [*c_tasks, *(essential(task, pipeline, recorded) for task in python_tasks), *users],
        clock=options.clock,
        start_ns=start_ns,
        speed=options.speed,
        cpus=options.cpus,
        require_realtime=options.require_realtime,
        trace=options.trace,
    )
    closing.callback(executive.close, 0)
    executive.explain = crew.explain
    if options.is_realtime:
        crew.controls.pace = Pace(executive, lambda: feeder.horizon_ns, options.speed)
    names = frozenset(task.name for task in c_tasks)
    if wire := _wire_for_c(scenario, stream, options):
        feeder = receiver = Receiver(
            begun, pipeline, dispatcher, end_ns, wire, reply, executive, names
        )
        recorded.samples.refill = receiver.take_samples
        closing.callback(setattr, recorded.samples, "refill", None)
        closing.callback(receiver.close)
    clock = MissionClock(executive, pipeline, feeder, names, source.is_paced)
    status = Status(
        options.clock, clock, pipeline, executive, channels, events.counts, crew.exchange
    )
    weak_status = weakref.proxy(status)  # it reads the executive, whose task so must not own it

    def file_failed(name: str, text: str) -> None:
        outcome.note(name, text)
        events.post(Event(clock.now_ns, "file_failed", text, name))

    scorer = Scorer(stream.truth, recorded) if stream.truth else None
    files = _open_files(scenario, options, pipeline.setup, written, recorded, source.is_paced)
    sinks: dict[Sink, list[str]] = {scorer: [NAV.name]} if scorer else {}
    sinks |= {file: list(written) for file in files}
    journal = Journal(queue, list(topics), sinks, file_failed)
    closing.callback(journal.close)

    watched = Watchdog(executive), channels, queue, outcome, dispatcher, gate, plan.aids
    reporter = EventReporter(events, clock, pipeline, *watched)
    timeout_s = stream.timeout_s if isinstance(stream, LiveStream) else None
    loop = FeedLoop(feeder, executive, clock, events, reporter, options.speed, timeout_s)
    supervisor = Supervisor(
        executive, loop, reporter, status, journal, recorded, scorer, outcome, crew
    )
    return supervisor, Commander(
        executive, clock, pipeline, status, events, recorded, plan.aids, gate, outcome, crew.orders
    )


def _dispatcher(
    scenario: Scenario,
    source: OpenSource,
    begun: Beginning,
    events: Events,
    recorded: PendingInputs,
    crew: Crew,
) -> Dispatcher:
    stream, timing, plan = begun.stream, begun.timing, source.plan
    place = plan.start if plan.initial.has_place or stream.initial else None
    posed = None if plan.initial.align else place
    return Dispatcher(
        stream,
        timing.start_ns,
        source.aid_logs,
        AidWatch(scenario.aids.present(), timing.start_ns, place),
        Inbox(plan.aids),
        Altimeter(scenario.loop_baro, timing.start_ns) if scenario.loop_baro else None,
        None if stream.truth else Plausibility(stream.input, float(timing.rate_hz), posed),
        events,
        recorded.samples,
        crew,
    )


def _wire_for_c(scenario: Scenario, stream: Stream, options: Options) -> Wire | None:
    """A front end is Python. So is the barometer's line between readings, which lockstep keeps."""
    if not isinstance(stream, WiredStream) or stream.wire.has_ended or scenario.imu.front_end:
        return None
    has_wired_aid = any(aid.port or aid.endpoint for aid in scenario.aids.present().values())
    is_stepped_in_c = isinstance(stream, WiredLockstep) and not (
        scenario.loop_baro or has_wired_aid
    )
    return stream.wire if options.is_realtime or is_stepped_in_c else None


def _c_tasks(
    scenario: Scenario,
    pipeline: Pipeline,
    channels: Mapping[str, Channel],
    crew: Crew,
    is_realtime: bool,
) -> list[Task]:
    topics = scenario.outputs.topics()
    with scenario.locating():
        outputs = [
            Output(pipeline, t, scenario.outputs, channels[t.name], is_realtime) for t in topics
        ]
    for output, topic in zip(outputs, topics, strict=True):
        if (shared := crew.exchange.topics[topic.name]).is_read:
            output.share(shared.c, shared.names)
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
                    is_paced=is_paced,
                )
            )
        undo.pop_all()
    return files
