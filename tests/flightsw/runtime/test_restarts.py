import gc
import os
from pathlib import Path

from flightsw import Flight, Subscriber, Task
from tests.support import ANY_PORT, require


def held():
    gc.collect()
    return [len(os.listdir(f"/proc/self/{kind}")) for kind in ("task", "fd")]  # noqa: PTH208


def start_and_stop(folder, clock):
    options = {"endpoint": ANY_PORT, "command_endpoint": ANY_PORT, "wait_subscribers": 1}
    options |= {"record": folder / "flight.mcap", "overwrite": True, "out": folder}
    scenario = {"imu": {"flight": "parked", "rate_hz": 50}, "aids": {"gnss": {}}}
    tasks = [Task("idle", lambda context: None, rate_hz=50)]
    with (
        Flight(scenario, clock=clock, tasks=tasks, duration_s=0.5, **options) as flight,
        Subscriber("motion", flight.endpoint) as bus,
    ):
        assert bus.receive()[0] == "motion"
    return flight


def test_two_hundred_flights_leave_no_thread_or_descriptor_behind(tmp_path):
    require(Path("/proc/self/task").is_dir(), "/proc")
    start_and_stop(tmp_path, "realtime")
    before = held()
    _kept_from_the_collector = [
        start_and_stop(tmp_path, clock) for clock in ["realtime", "virtual"] * 100
    ]
    assert all(now <= then for now, then in zip(held(), before, strict=True))
