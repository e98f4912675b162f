"""Overruns, failures and settings. A stalled machine may add missed deadlines to any run."""

import ctypes
import logging
import os
import subprocess
import sys
import threading
import time

import pytest

from scheduler import CFunction, Scheduler, SchedulerError, Task, include_dir

COUNTER = """
#include "scheduler_task.h"
int count(const scheduler_tick *tick, void *argument) {
    int64_t *seen = argument;
    seen[0]++;
    seen[1] = tick->time_ns;
    return tick->seq == 49 ? 7 : 0;
}
"""


def slow_at_first(seqs):
    """At 100 Hz, the first job outlasts five more releases."""

    def call(tick):
        seqs.append(tick.seq)
        if tick.seq == 0:
            time.sleep(0.055)

    return call


def test_catch_up_runs_every_release_in_order():
    seqs = []
    stats = Scheduler([Task("a", slow_at_first(seqs), 100)]).run(0.3)["a"]
    assert seqs == list(range(30))
    assert stats.missed >= 5
    assert stats.skipped == 0


def test_skip_leaves_out_the_releases_that_have_passed():
    seqs = []
    stats = Scheduler([Task("a", slow_at_first(seqs), 100, overrun="skip")]).run(0.3)["a"]
    assert set(seqs).isdisjoint(range(1, 6))
    assert seqs == sorted(set(seqs))
    assert (stats.runs, stats.skipped) == (len(seqs), 30 - len(seqs))


def test_stop_ends_the_run_at_the_first_miss(caplog):
    seqs = []
    Scheduler([Task("a", slow_at_first(seqs), 100, overrun="stop"), Task("b", id, 5)]).run()
    assert seqs == [0]
    assert "task 'a' missed its deadline of 10 ms, and its policy stops the run" in caplog.text


def test_jobs_over_budget_are_counted_and_not_cut_short():
    tasks = [
        Task(name, lambda _: time.sleep(0.002), 10, budget_s=budget_s)
        for name, budget_s in [("tight", 0.001), ("ample", 1000), ("none", None)]
    ]
    stats = Scheduler(tasks, clock="virtual").run(0.5).values()
    assert [(s.runs, s.over_budget, s.missed) for s in stats] == [(5, 5, 0), (5, 0, 0), (5, 0, 0)]


@pytest.mark.parametrize("clock", ["virtual", "realtime"])
def test_a_task_that_raises_is_retired_and_the_others_go_on(clock, caplog):
    def divide(tick):
        return 1 / (2 - tick.seq)

    stats = Scheduler([Task("bad", divide, 50), Task("good", id, 50)], clock=clock).run(0.2)
    assert (stats["bad"].runs, stats["good"].runs, stats["good"].failure) == (3, 10, None)
    assert "in divide" in stats["bad"].failure
    assert stats["bad"].failure.endswith("ZeroDivisionError: division by zero")
    assert caplog.text.count("task 'bad' is retired: Traceback") == 1


@pytest.mark.parametrize(("clock", "speed"), [("virtual", 1), ("realtime", 4)])
def test_a_c_task_runs_until_it_returns_an_error(tmp_path, clock, speed):
    source, library = tmp_path / "count.c", tmp_path / "count.so"
    source.write_text(COUNTER)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-I", include_dir(), source, "-o", library], check=True
    )
    seen = (ctypes.c_int64 * 2)()
    task = Task("c", CFunction.load(library, "count", ctypes.addressof(seen)), 100)
    stats = Scheduler([task], clock=clock, speed=speed).run(1)["c"]
    assert list(seen) == [50, 490_000_000]
    assert stats.failure == "its C function returned 7"
    with pytest.raises(SchedulerError, match="cannot load 'missing'"):
        CFunction.load(library, "missing")


@pytest.mark.parametrize("clock", ["virtual", "realtime"])
def test_the_watchdog_names_a_hung_task_and_the_run_can_end_without_it(clock, caplog):
    release = threading.Event()
    scheduler = Scheduler([Task("stuck", lambda _: release.wait(60), 10)], clock=clock)

    def stop_at_the_warning(record):
        scheduler.stop()
        return True

    logging.getLogger("scheduler").addFilter(stop_at_the_warning)
    try:
        stats = scheduler.run(30)["stuck"]
    finally:
        logging.getLogger("scheduler").removeFilter(stop_at_the_warning)
        release.set()
    assert "task 'stuck' has not returned" in caplog.text
    assert stats.runs == 0
    assert stats.running_us > 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux pins threads")
def test_tasks_are_pinned_and_the_caller_is_not():
    allowed, seen = os.sched_getaffinity(0), []
    task = Task("a", lambda _: seen.append(os.sched_getaffinity(0)), 10)
    Scheduler([task], cpus=[max(allowed)]).run(0.05)
    assert seen == [{max(allowed)}]
    assert os.sched_getaffinity(0) == allowed
    with pytest.raises(SchedulerError, match="cannot pin"):
        Scheduler([task], cpus=[max(allowed) + 1])


@pytest.mark.parametrize("speed", [0.5, 20])
def test_speed_scales_when_jobs_are_due_and_not_their_mission_time(speed):
    ticks = []
    Scheduler([Task("a", ticks.append, 50)], speed=speed).run(0.1)
    assert [tick.time_ns for tick in ticks] == [k * 20_000_000 for k in range(5)]
    assert [t.release_ns - ticks[0].release_ns for t in ticks] == [t.time_ns / speed for t in ticks]


def test_speed_is_refused_on_the_virtual_clock():
    with pytest.raises(SchedulerError, match="need the realtime clock"):
        Scheduler([Task("a", id, 1)], clock="virtual", speed=2)
