import subprocess
import sys
import threading

import numpy as np
import pytest

from flightsw import InputError, Task, navigate
from hil import Lockstep
from tests.support import ROOT, live_scenario, simulate


@pytest.fixture
def samples_and_start():
    return simulate("manoeuvres", 100, 2)[:2]


def begin(start_flight, start, imu=None, **options):
    scenario = live_scenario(start, lockstep=True, rate_hz=100, **(imu or {}))
    return start_flight(scenario, clock="external", **options)


def test_every_step_is_answered_with_the_solution_at_its_stamp(start_flight, samples_and_start):
    samples, start = samples_and_start
    flight = begin(start_flight, start)
    with Lockstep(flight.source_endpoint) as bench:
        replies = [bench.step(row[0], row[1:4], row[4:]) for row in samples]
        with pytest.raises(InputError, match="out of line"):
            bench.step(0.5, [0] * 3, [0] * 3)
        with pytest.raises(InputError, match="lacks 'lat_deg'"):
            bench.send("gnss", time_s=2.0)
        bench.send("end")
    track = navigate(samples, start)
    assert [tuple(reply[n] for n in track.dtype.names) for reply in replies] == track.tolist()
    summary = flight.wait(30)
    assert (summary["ended"], summary["topics"]["motion"]["messages"]) == ("finished", 512)


def test_a_timeout_names_the_task_that_is_late(start_flight, samples_and_start):
    samples, start = samples_and_start
    release = threading.Event()
    task = Task("sluggard", lambda _: release.wait(60), 1)
    flight = begin(start_flight, start, tasks=[task])
    options = {"command_endpoint": flight.command_endpoint, "timeout_s": 2}
    with Lockstep(flight.source_endpoint, **options) as bench, pytest.raises(TimeoutError) as late:
        bench.step(0.01, samples[0, 1:4], samples[0, 4:])
    release.set()
    assert "task 'sluggard' is late" in str(late.value)


def test_a_timeout_names_the_sender_that_is_late(start_flight, samples_and_start, caplog):
    samples, start = samples_and_start
    flight = begin(start_flight, start, imu={"timeout_s": 0.2})
    with Lockstep(flight.source_endpoint) as bench:
        bench.step(0.01, samples[0, 1:4], samples[0, 4:])
        assert flight.wait(30)["ended"] == "timeout"
    assert "the sender is late" in caplog.text


def test_the_closed_loop_example_passes_with_only_the_installed_plugin(tmp_path):
    example = tmp_path / "test_closed_loop.py"
    example.write_text((ROOT / "examples" / example.name).read_text())
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True
    )
    assert b"1 passed" in result.stdout, result.stdout


def test_a_step_of_the_wrong_shape_is_refused_and_the_next_is_taken(
    start_flight, samples_and_start
):
    flight = begin(start_flight, samples_and_start[1])
    zeros = np.zeros(3, ">f4")
    with Lockstep(flight.source_endpoint) as bench:
        for dtheta in (zeros[:2], zeros[:0], None, np.eye(3), zeros + 1j, "abc", zeros + np.nan):
            with pytest.raises(InputError):
                bench.step(0.01, dtheta, zeros)
        with pytest.raises(InputError, match="each be three numbers"):
            bench.step(0.01, [0, 0], [0, 0, 0, 0])
        assert bench.step(np.float64(0.01), zeros, zeros)["imu_seq"] == 1
        bench.send("end")
