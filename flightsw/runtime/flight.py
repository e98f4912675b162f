"""`Flight`: what `flightsw run` does, from Python."""

import contextlib
import threading
import weakref
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flightsw.bus.endpoints import ENDPOINT
from flightsw.bus.publisher import Publisher
from flightsw.bus.requests import RequestServer
from flightsw.bus.sockets import Access, Keys
from flightsw.errors import InputError, as_input_errors
from flightsw.files import check_destinations, files_in
from flightsw.inputs.front_ends.conversion import converted
from flightsw.inputs.look_ahead import look_ahead
from flightsw.navigation.pipeline import Pipeline
from flightsw.runtime.assembly import assemble, make_pipeline
from flightsw.runtime.commander import Commander
from flightsw.runtime.commands import parse
from flightsw.runtime.opening import open_source
from flightsw.runtime.options import Options
from flightsw.runtime.status import waiting
from flightsw.runtime.supervisor import Supervisor
from flightsw.runtime.tasking.crew import Crew
from flightsw.runtime.tasking.orders import command_names
from flightsw.runtime.tasking.outside import InputPort
from flightsw.scenario import ScenarioLike, load_scenario
from flightsw.source import LiveStream
from flightsw.state import Track
from scheduler import SchedulerError, Task
from scheduler.executive import Clock

if TYPE_CHECKING:
    from flightsw.filter.tape import Tape

_LINGER_S, _UNPACED_LINGER_S = 0.125, 5.0
"""How long subscribers get to take the last messages."""


class Flight:
    """One run of a scenario. Making it checks the inputs and binds the sockets.

    Call `run`, or use `with` to have it fly in the background meanwhile; if neither, `close` it.
    Warnings go to the logger "flightsw"; bad input raises `InputError`.

    Args:
        scenario: A TOML file, a log, a built-in scenario's name, or a mapping like the file.
        overrides: Values for dotted scenario keys, such as `{"imu.rate_hz": 400}`.
        tasks: Tasks to run besides the scenario's.
        duration_s: Mission seconds to fly; by default, until the source ends.
        speed: Mission seconds for each real one, on the real-time clock.
        cpus: Pin the tasks' threads to these.
        require_realtime: Refuse to run without real-time priority.
        endpoint: Where to publish. A port of `*` picks a free one, and None publishes nothing.
        command_endpoint: Where to take commands from other processes, if anywhere.
        input_endpoint: Where to take the scenario's input topics, if it has any.
        keys: A folder from `flightsw keys`; every socket then admits only their holders.
        insecure: Allow a bind beyond loopback without keys.
        wait_subscribers: How many subscribers must be there before time starts.
        out: A folder to write `<topic>.csv` into.
        record: An MCAP file to record into; it must be new, unless `overwrite`.
        overwrite: Replace any file in the way, except an input of the flight.
        trace: A file for every release, start and finish, which Perfetto opens.
        topics: Those that `out` and `record` are to hold; by default all.
        clock: What paces it: real time, nothing ("virtual"), or the sender's samples ("external").
    """

    _tape: "Tape | None" = None
    """Where the smoother has the filter keep its history."""

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        overrides: Mapping[str, Any] | None = None,
        tasks: Iterable[Task] = (),
        duration_s: float | None = None,
        clock: Clock = "realtime",
        speed: float = 1.0,
        cpus: Sequence[int] = (),
        require_realtime: bool = False,
        endpoint: str | None = ENDPOINT,
        command_endpoint: str | None = None,
        input_endpoint: str | None = None,
        keys: Keys = None,
        insecure: bool = False,
        wait_subscribers: int = 0,
        out: str | Path | None = None,
        record: str | Path | None = None,
        overwrite: bool = False,
        trace: str | Path | None = None,
        topics: Sequence[str] | None = None,
    ) -> None:
        self._summary: Future[dict[str, Any]] = Future()
        self._running: tuple[Supervisor, Commander] | None = None
        """A live flight has none until its first samples have come."""
        self._thread: threading.Thread | None = None
        self._subscribers, self._is_stopping = wait_subscribers, False
        self._pipeline = pipeline = Future[Pipeline]()
        self._source_closing = contextlib.ExitStack()
        with as_input_errors(SchedulerError), contextlib.ExitStack() as opened:
            out, record, trace = (None if p is None else Path(p) for p in (out, record, trace))
            pace = duration_s, clock, speed, cpus, require_realtime
            options = Options(*pace, out, record, trace, topics, self._tape)
            if wait_subscribers < 0 or (wait_subscribers and endpoint is None):
                raise InputError(f"cannot wait for {wait_subscribers} subscribers on {endpoint}")
            self._options, self._scenario = options, load_scenario(scenario, overrides)
            access = Access(keys, insecure)
            self._publisher = Publisher(endpoint, access, is_realtime=options.is_realtime)
            opened.callback(self._publisher.close)
            self._server = None
            if command_endpoint is not None:
                self._server = RequestServer(command_endpoint, access)
                opened.callback(self._server.close)
            self._crew = crew = Crew(self._scenario, list(tasks), is_realtime=options.is_realtime)
            self._port = None
            if tables := self._scenario.inputs:
                self._port = InputPort(input_endpoint, tables, access, crew.inputs)
                opened.callback(self._port.close)
            wanted = options.destinations(self._scenario.topics(crew.tasks))
            inputs = [*self._scenario.input_files(), *files_in(keys)]
            check_destinations(wanted, inputs, overwrite=overwrite)
            solution = None if options.is_realtime else lambda ns: pipeline.result().solution(ns)
            self._source = open_source(
                self._scenario,
                duration_s,
                access,
                solution,
                controls=crew.controls.choose,
                inputs=crew.inputs.takers(),
            )
            opened.enter_context(self._source_closing).callback(self._source.stream.close)
            self._parts_closing = opened.enter_context(contextlib.ExitStack())
            if not self._source.stream.is_live:
                self._assemble()
            elif speed != 1:
                raise InputError("a live sender sets the pace, so the speed cannot be chosen")
            self._free = weakref.finalize(self, opened.pop_all().close)
            self._free.atexit = False

    @property
    def endpoint(self) -> str | None:
        """Where it publishes, with the port filled in."""
        return self._publisher.endpoint

    @property
    def command_endpoint(self) -> str | None:
        """Where it takes commands, with the port filled in."""
        return self._server.endpoint if self._server else None

    @property
    def input_endpoint(self) -> str | None:
        """Where it takes the input topics, with the port filled in."""
        return self._port.endpoint if self._port else None

    @property
    def source_endpoint(self) -> str | None:
        """Where a live source listens, with the port filled in."""
        stream = self._source.stream
        return stream.endpoint if isinstance(stream, LiveStream) else None

    @property
    def tasks(self) -> list[Task]:
        """Every task, the flight's own too, highest rank first: what `scheduler.analyze` takes."""
        if self._running is None:
            raise InputError("a live source's rates are not known until it has sent samples")
        return list(self._running[0].executive.tasks)

    def truth(self, time_s: ArrayLike) -> Track:
        """A simulated flight's true states at these times, as `navigate` gives its own."""
        if (truth := self._source.stream.truth) is None:
            raise InputError(f"{self._source.stream.name} does not know the truth")
        return truth(np.atleast_1d(np.asarray(time_s, np.float64)))

    def run(self) -> dict[str, Any]:
        """Fly to the end, and give the summary that `flightsw run --json` prints. See its `ok`."""
        with self:
            return self.wait()

    def wait(self, timeout_s: float | None = None) -> dict[str, Any]:
        """The summary, once the flight has ended. Raises TimeoutError if it has not in time."""
        return self.__enter__()._summary.result(timeout_s)

    def command(self, name: str, /, **arguments: Any) -> dict[str, Any]:
        """Carry out a command, as `flightsw.command` has a flight in another process do."""
        return self._execute(name, arguments)

    def stop(self, *, wait_for_files: bool = True) -> None:
        """End the flight soon. Safe from any thread, a task or a signal handler."""
        self._is_stopping = True
        if self._running:
            self._running[0].stop(wait_for_files)

    def close(self) -> None:
        """Stop it if it flies, and free its threads, files and ports. An ended flight has."""
        self.stop()
        if self._thread:
            self._thread.join()
        self._free()

    def __enter__(self) -> Self:
        if self._thread is None:
            if not self._free.alive:
                raise InputError("this flight has been closed. Make another")
            self._thread = threading.Thread(target=self._fly, name="flight", daemon=True)
            self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close()
        if kind is None:
            self.wait()

    def _assemble(self) -> None:
        scenario, source = self._scenario, self._source
        start = source.plan.start
        begun = look_ahead(
            source.stream, scenario.imu, start.time_s, source.is_paced, lambda: self._is_stopping
        )
        if begun and scenario.imu.front_end:
            begun = begun._replace(stream=converted(scenario.imu.front_end, begun.stream, start))
        if begun:
            self._pipeline.set_result(pipeline := make_pipeline(scenario, source, begun))
            self._running = assemble(
                scenario,
                self._crew,
                self._options,
                source,
                begun,
                pipeline,
                self._publisher,
                self._parts_closing,
            )

    def _execute(self, name: object, arguments: Mapping[str, Any]) -> dict[str, Any]:
        if self._running:
            return self._running[1].execute(name, arguments)
        if name not in (others := list(command_names(self._crew.tasks))):
            parse(name, arguments, others)
        if name == "status":
            return waiting(self._options.clock)
        if name != "stop":
            raise InputError(f"cannot {name}: the flight is waiting for its first samples")
        self.stop()
        return {"command": name, "time_s": 0.0}

    def _fly(self) -> None:
        try:
            with as_input_errors(SchedulerError), contextlib.ExitStack() as stack:
                stack.callback(self._free)
                if self._server:
                    stack.enter_context(self._server.serving(self._execute))
                stack.callback(self._publisher.close, _LINGER_S)
                with self._parts_closing:
                    summary = self._fly_when_ready()
                if summary["ended"] == "finished" and not self._options.is_realtime:
                    self._publisher.close(_UNPACED_LINGER_S)
            self._summary.set_result(summary)
        except BaseException as error:
            self._summary.set_exception(error)

    def _fly_when_ready(self) -> dict[str, Any]:
        self._publisher.wait_for_subscribers(self._subscribers, lambda: self._is_stopping)
        if self._running is None:
            self._assemble()
        if self._running is None:
            status = waiting(self._options.clock)
            verdict = {"ended": "stopped", "ok": True, "problems": []}
            return {**verdict, "wall_s": 0.0, **status, "error": None}
        if self._is_stopping:
            self.stop()
        supervisor = self._running[0]
        with contextlib.ExitStack() as stack:
            if self._port:
                fail = partial(supervisor.outcome.fail, "inputs")
                stack.enter_context(self._port.listening(supervisor.reject, fail))
            return supervisor.fly(self._options.duration_s, self._source_closing.pop_all)
