import gc
import socket
import time
import weakref
from pathlib import Path

import pytest

from flightsw import Flight, InputError, Task
from flightsw.navigation import pipeline
from tests.support import ANY_PORT, live_scenario, log_scenario, require, simulate

AIDED = {"imu": {"flight": "uav", "grade": "tactical"}, "aids": {"gnss": {}}}


@pytest.fixture(autouse=True)
def no_collector():
    require(Path("/proc/self/task").is_dir(), "/proc")
    gc.collect()
    gc.disable()
    yield
    gc.enable()


def held():
    return {entry for kind in ("task", "fd") for entry in Path("/proc/self", kind).iterdir()}


def left_since(before):
    until_s = time.monotonic() + 5  # a joined thread takes a moment to leave the kernel's list
    while (new := held() - before) and time.monotonic() < until_s:
        time.sleep(0.01)
    return new


def scenarios(folder):
    samples, start, _ = simulate("uav", 400, 60)  # more than is read ahead, so the log stays open
    fixes = "".join(f"{k / 100},45,10,100\n" for k in range(100_000))
    (folder / "fixes.csv").write_text("time_s,lat_deg,lon_deg,height_m\n" + fixes)
    log = log_scenario(folder, samples, start, grade="tactical")
    return [
        None,
        AIDED,
        log | {"aids": {"gnss": {"path": str(folder / "fixes.csv")}}},
        live_scenario(start, endpoint=ANY_PORT),
        live_scenario(start, "mavlink", endpoint="udp://127.0.0.1:*"),
    ]


def make(scenario, folder, **options):
    files = {"out": folder / "out", "record": folder / "a.mcap", "trace": folder / "trace.json"}
    ports = {"endpoint": ANY_PORT, "command_endpoint": ANY_PORT}
    return Flight(scenario, overwrite=True, **files, **ports, **options)


def test_five_flights_closed_without_running_leave_no_thread_descriptor_or_port(tmp_path):
    make(AIDED, tmp_path).close()  # what libraries start once is not the flights'
    kinds, before = scenarios(tmp_path), held()
    flights = [make(scenario, tmp_path) for scenario in kinds]
    assert held() - before
    for flight in flights:
        flight.close()
    assert left_since(before) == set()
    for flight in flights:
        for endpoint in filter(
            None, (flight.endpoint, flight.command_endpoint, flight.source_endpoint)
        ):
            is_udp = endpoint.startswith("udp")
            with socket.socket(type=socket.SOCK_DGRAM if is_udp else socket.SOCK_STREAM) as probe:
                probe.bind(("127.0.0.1", int(endpoint.rpartition(":")[2])))


@pytest.mark.parametrize("is_flown", [False, True])
def test_a_flight_that_is_dropped_frees_everything_and_its_rings(tmp_path, monkeypatch, is_flown):
    make(AIDED, tmp_path).close()
    rings, owned = [], pipeline.owned

    def watched(*arguments):
        rings.append(weakref.ref(made := owned(*arguments)))
        return made

    monkeypatch.setattr(pipeline, "owned", watched)
    before = held()
    flight = make(AIDED, tmp_path, clock="virtual", duration_s=2, tasks=[Task("t", id, 10)])
    if is_flown:
        flight.run()
    del flight
    assert left_since(before) == set()
    assert [ring() for ring in rings] == [None]


def test_closing_stops_a_flight_and_a_closed_one_cannot_start():
    flying = Flight(endpoint=None).__enter__()
    flying.close()
    assert flying.wait(0)["ended"] == "stopped"
    unflown = Flight(endpoint=None)
    unflown.close()
    with pytest.raises(InputError, match="closed"):
        unflown.run()
