"""The `start_flight` fixture, which pytest finds wherever flightsw is installed."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from flightsw import Flight
    from flightsw.scenario import ScenarioLike

_FREE_PORT = "tcp://127.0.0.1:*"


@pytest.fixture
def start_flight() -> Iterator[Callable[..., "Flight"]]:
    """Starts a `flightsw.Flight` with every socket on a free port, and stops it after the test.

    Takes the arguments of `Flight`. Bad input, a failed task or an incomplete file fails the test.
    """
    started: list[Flight] = []
    with contextlib.ExitStack() as flights:

        def start(scenario: "ScenarioLike" = None, **options: Any) -> "Flight":
            from flightsw import Flight
            from flightsw.scenario import load_scenario

            overrides = dict(options.pop("overrides", None) or {})
            if listens := getattr(load_scenario(scenario, overrides).imu, "endpoint", None):
                scheme = listens.partition(":")[0].replace("ipc", "tcp")
                overrides.setdefault("imu.endpoint", _FREE_PORT.replace("tcp", scheme))
            ports: dict[str, Any] = dict.fromkeys(
                ("endpoint", "command_endpoint", "input_endpoint"), _FREE_PORT
            )
            started.append(Flight(scenario, overrides=overrides, **ports | options))
            return flights.enter_context(started[-1])

        yield start
    for summary in (flight.wait() for flight in started):
        # A test may mean to provoke a timeout or an overrun, which is then the first problem.
        if problems := summary["problems"][summary["ended"] in ("timeout", "overrun") :]:
            pytest.fail(f"the flight failed: {'; '.join(problems)}", pytrace=False)
