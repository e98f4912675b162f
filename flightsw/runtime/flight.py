"""`Flight`: what `flightsw run` does, from Python."""

import contextlib
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from numbers import Real
from pathlib import Path
from typing import Any, Self

from flightsw.bus.publisher import Publisher
from flightsw.bus.requests import RequestServer
from flightsw.bus.sockets import Access, Keys
from flightsw.commands import parse
from flightsw.defaults import ENDPOINT
from flightsw.errors import InputError
from flightsw.runtime.assembly import Assembly, Options
from flightsw.runtime.commander import Commander
from flightsw.runtime.inputs import Inputs
from flightsw.runtime.pilot import Pilot
from flightsw.runtime.status import waiting
from flightsw.scenario import ScenarioLike, load_scenario
from flightsw.state import MAX_TIME_S
from scheduler import SchedulerError, Task
from scheduler.executive import Clock, check_settings


class Flight:
    """One run of a scenario. Making it checks the inputs and binds the sockets.

    Call `run`, or use `with` to have it fly in the background meanwhile. Warnings go to the logger
    "flightsw"; bad input raises `InputError`.

    Args:
        scenario: A TOML file, a built-in scenario's name, or a mapping shaped like the file.
        overrides: Values for dotted scenario keys, such as `{"imu.rate_hz": 400}`.
        tasks: Tasks to run besides the scenario's.
        duration_s: Mission seconds to fly; by default, until the source ends.
        speed: Mission seconds for each real one, on the real-time clock.
        cpus: Pin the tasks' threads to these.
        require_realtime: Refuse to run without real-time priority.
        endpoint: Where to publish. A port of `*` picks a free one, and None publishes nothing.
        command_endpoint: Where to take commands from other processes, if anywhere.
        keys: A folder from `flightsw keys`; every socket then admits only their holders.
        insecure: Allow a bind beyond loopback without keys.
        wait_subscribers: How many subscribers must be there before time starts.
        out: A folder to write `<topic>.csv` into.
        record: An MCAP file to record into; it must be new, unless `overwrite`.
        trace: A file for every release, start and finish, which Perfetto opens.
    """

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
        keys: Keys = None,
        insecure: bool = False,
        wait_subscribers: int = 0,
        out: str | Path | None = None,
        record: str | Path | None = None,
        overwrite: bool = False,
        trace: str | Path | None = None,
    ) -> None:
        options = Options(
            duration_s=duration_s,
            clock=clock,
            speed=speed,
            cpus=cpus,
            require_realtime=require_realtime,
            wait_subscribers=wait_subscribers,
            out=None if out is None else Path(out),
            record=None if record is None else Path(record),
            overwrite=overwrite,
            trace=None if trace is None else Path(trace),
        )
        self._options = options
        self._server: RequestServer | None = None
        self._parts: Assembly | None = None
        self._commander: Commander | None = None
        self._is_stopping = False
        with _as_input_errors(), contextlib.ExitStack() as undo:
            _check(options, endpoint)
            loaded = load_scenario(scenario, overrides)
            access = Access(keys, insecure)
            self._publisher = Publisher(endpoint, access, is_realtime=clock == "realtime")
            undo.callback(self._publisher.close, 0)
            if command_endpoint is not None:
                self._server = RequestServer(command_endpoint, access)
                undo.callback(self._server.close)
            self._tasks = [*loaded.load_tasks(), *tasks]
            self._inputs = Inputs(loaded, duration_s, access, is_realtime=clock == "realtime")
            undo.callback(self._inputs.stream.close)
            if not self._inputs.stream.is_live:
                self._assemble()
            elif speed != 1:
                raise InputError("a live sender sets the pace, so the speed cannot be chosen")
            undo.pop_all()
        self._summary: Future[dict[str, Any]] = Future()
        self._thread = threading.Thread(target=self._fly, name="flight", daemon=True)

    @property
    def endpoint(self) -> str | None:
        """Where it publishes, with the port filled in."""
        return self._publisher.endpoint

    @property
    def command_endpoint(self) -> str | None:
        return self._server.endpoint if self._server else None

    @property
    def source_endpoint(self) -> str | None:
        """Where a live source listens, with the port filled in."""
        return self._inputs.stream.endpoint

    @property
    def tasks(self) -> list[Task]:
        """Every task, the flight's own too, highest rank first: what `scheduler.analyze` takes."""
        if self._parts is None:
            raise InputError("a live source's rates are not known until it has sent samples")
        return list(self._parts.executive.tasks)

    def run(self) -> dict[str, Any]:
        """Fly to the end, and give the summary that `flightsw run --json` prints."""
        with self:
            return self.wait()

    def wait(self, timeout_s: float | None = None) -> dict[str, Any]:
        """The summary, once the flight has ended. Raises TimeoutError if it has not in time."""
        self._start()
        return self._summary.result(timeout_s)

    def command(self, name: str, /, **arguments: Any) -> dict[str, Any]:
        """Carry out a command, as `flightsw.command` has a flight in another process do."""
        return self._execute(name, arguments)

    def stop(self) -> None:
        """End the flight soon. Safe from any thread, a task or a signal handler."""
        self._is_stopping = True
        if self._parts:
            self._parts.executive.stop()

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.stop()
        self._thread.join()
        if kind is None:
            self.wait()

    def _start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def _assemble(self) -> None:
        if self._inputs.look_ahead(lambda: self._is_stopping):
            parts = Assembly(self._inputs, self._tasks, self._publisher, self._options)
            self._parts, self._commander = parts, Commander(parts)

    def _execute(self, name: object, arguments: Mapping[str, Any]) -> dict[str, Any]:
        if self._commander:
            return self._commander.execute(name, arguments)
        parse(name, arguments)
        if name not in ("status", "stop"):
            raise InputError(f"cannot {name}: the flight is waiting for its first samples")
        if name == "stop":
            self.stop()
        return (
            waiting(self._options.clock) if name == "status" else {"command": name, "time_s": 0.0}
        )

    def _fly(self) -> None:
        try:
            with _as_input_errors(), contextlib.ExitStack() as stack:
                if self._server:
                    stack.callback(self._server.close)
                    self._server.serve(self._execute)
                summary = self._fly_when_ready()
            self._summary.set_result(summary)
        except BaseException as error:
            self._summary.set_exception(error)

    def _fly_when_ready(self) -> dict[str, Any]:
        with contextlib.ExitStack() as unflown:
            unflown.callback(self._publisher.close, 0)
            unflown.callback(self._inputs.stream.close)
            subscribers = self._options.wait_subscribers
            self._publisher.wait_for_subscribers(subscribers, lambda: self._is_stopping)
            if self._parts is None:
                self._assemble()
            if self._parts is None:
                return {
                    "ended": "stopped",
                    "wall_s": 0.0,
                    **waiting(self._options.clock),
                    "error": None,
                }
            unflown.pop_all()
        if self._is_stopping:
            self.stop()
        return Pilot(self._parts).fly()


@contextlib.contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except SchedulerError as error:
        raise InputError(str(error)) from None


def _check(options: Options, endpoint: str | None) -> None:
    check_settings(options.clock, options.speed, options.cpus, options.require_realtime)
    duration_s, subscribers = options.duration_s, options.wait_subscribers
    if duration_s is not None and not (
        isinstance(duration_s, Real) and 1e-9 <= duration_s <= MAX_TIME_S
    ):
        raise InputError(f"the duration must be a positive number of seconds, not {duration_s}")
    if subscribers < 0 or (subscribers and endpoint is None):
        raise InputError(f"cannot wait for {subscribers} subscribers on {endpoint}")
    if options.record and options.record.exists() and not options.overwrite:
        raise InputError(f"{options.record} exists. Choose another name, or pass --overwrite")
