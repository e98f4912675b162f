import gc
import sys
import time
from fractions import Fraction

import pytest

from scheduler import Scheduler, SchedulerError, Task


@pytest.mark.parametrize("rate_hz", [256, 1024, Fraction(30000, 1001), Fraction(1, 10), 3])
def test_release_k_is_at_the_floor_of_k_periods(rate_hz):
    ticks = []
    Scheduler([Task("a", ticks.append, rate_hz, phase_s=0.001)], clock="virtual").run(30)
    expected = [10**6 + k * 10**9 // rate_hz for k in range(int(30 * rate_hz) + 1)]
    assert [tick.time_ns for tick in ticks] == [t for t in expected if t < 30 * 10**9]
    assert [tick.seq for tick in ticks] == list(range(len(ticks)))


def test_jobs_run_in_order_of_time_and_then_of_rate():
    order = []
    tasks = [Task(name, lambda _, n=name: order.append(n), hz) for name, hz in [("2", 2), ("3", 3)]]
    Scheduler(tasks, clock="virtual").run(1.1)
    assert "".join(order) == "3232332"


def test_the_real_time_clock_runs_every_release_and_none_early():
    ticks = []
    task = Task("a", lambda tick: ticks.append((tick, time.monotonic_ns())), 256)
    stats = Scheduler([task, Task("b", lambda _: None, 5)]).run(0.5)
    assert (stats["a"].runs, stats["b"].runs) == (128, 3)
    assert all(started_ns >= tick.release_ns for tick, started_ns in ticks)
    assert len({tick.release_ns - tick.time_ns for tick, _ in ticks}) == 1


def test_the_interpreter_is_tuned_for_the_run_and_put_back():
    seen = []
    before = sys.getswitchinterval(), gc.get_freeze_count()
    Scheduler([Task("a", lambda _: seen.append(sys.getswitchinterval()), 10)]).run(0.05)
    assert seen[0] < before[0] / 10
    assert (sys.getswitchinterval(), gc.get_freeze_count()) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rate_hz": 0}, "rate_hz must lie between"),
        ({"rate_hz": float("nan")}, "rate_hz must lie between"),
        ({"phase_s": -1}, "phase_s"),
        ({"overrun": "ignore"}, "catch_up, skip, stop"),
        ({"call": 3}, "cannot be called"),
    ],
)
def test_a_task_that_cannot_run_is_refused(options, words):
    with pytest.raises(SchedulerError, match=words):
        Task(**{"name": "a", "call": print, "rate_hz": 1, **options})


def test_two_tasks_cannot_share_a_name():
    with pytest.raises(SchedulerError, match="two tasks are named 'a'"):
        Scheduler([Task("a", print, 1), Task("a", print, 2)])
