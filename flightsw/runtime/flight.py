"""`Flight`: what `flightsw run` does, from Python."""

import threading
from collections.abc import Mapping
from concurrent.futures import Future
from numbers import Real
from pathlib import Path
from typing import Any, Self

from flightsw.defaults import ENDPOINT
from flightsw.errors import InputError
from flightsw.runtime.assembly import Assembly, Options
from flightsw.runtime.pilot import Pilot
from flightsw.scenario import ScenarioLike, load_scenario
from flightsw.state import MAX_TIME_S
from scheduler import SchedulerError
from scheduler.executive import Clock


class Flight:
    """One run of a scenario. Making it checks the inputs and binds the endpoint.

    Call `run`, or use `with` to have it fly in the background meanwhile. Warnings go to the logger
    "flightsw"; bad input raises `InputError`.

    Args:
        scenario: A TOML file, a built-in scenario's name, or a mapping shaped like the file.
        overrides: Values for dotted scenario keys, such as `{"imu.rate_hz": 400}`.
        duration_s: Mission seconds to fly; by default, until the source ends.
        endpoint: Where to publish. A port of `*` picks a free one, and None publishes nothing.
        wait_subscribers: How many subscribers must be there before time starts.
        out: A folder to write `<topic>.csv` into.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        overrides: Mapping[str, Any] | None = None,
        duration_s: float | None = None,
        clock: Clock = "realtime",
        endpoint: str | None = ENDPOINT,
        wait_subscribers: int = 0,
        out: str | Path | None = None,
    ) -> None:
        if duration_s is not None and not (
            isinstance(duration_s, Real) and 1e-9 <= duration_s <= MAX_TIME_S
        ):
            raise InputError(f"the duration must be a positive number of seconds, not {duration_s}")
        if wait_subscribers < 0 or (wait_subscribers and endpoint is None):
            raise InputError(f"cannot wait for {wait_subscribers} subscribers on {endpoint}")
        options = Options(
            duration_s=duration_s,
            clock=clock,
            endpoint=endpoint,
            wait_subscribers=wait_subscribers,
            out=None if out is None else Path(out),
        )
        try:
            self._parts = Assembly(load_scenario(scenario, overrides), options)
        except SchedulerError as error:
            raise InputError(str(error)) from None
        self._summary: Future[dict[str, Any]] = Future()
        self._thread = threading.Thread(target=self._fly, name="flight", daemon=True)

    @property
    def endpoint(self) -> str | None:
        """Where it publishes, with the port filled in."""
        return self._parts.publisher.endpoint

    def run(self) -> dict[str, Any]:
        """Fly to the end, and give the summary that `flightsw run --json` prints."""
        with self:
            return self.wait()

    def wait(self, timeout_s: float | None = None) -> dict[str, Any]:
        """The summary, once the flight has ended. Raises TimeoutError if it has not in time."""
        self._start()
        return self._summary.result(timeout_s)

    def stop(self) -> None:
        """End the flight soon. Safe from any thread, a task or a signal handler."""
        self._parts.executive.stop()

    def status(self) -> dict[str, Any]:
        """How it stands now, in the form of the summary."""
        return self._parts.status.report(self._parts.executive.now_ns)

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

    def _fly(self) -> None:
        try:
            self._summary.set_result(Pilot(self._parts).fly())
        except BaseException as error:
            self._summary.set_exception(error)
