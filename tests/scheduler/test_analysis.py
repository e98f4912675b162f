import random
from collections import deque
from fractions import Fraction

import pytest

from scheduler import CFunction, Scheduler, SchedulerError, Task, analyze

NEVER_CALLED = CFunction(1)


def task(name, execution_ms, period_ms, call=NEVER_CALLED, **options):
    return Task(name, call, Fraction(1000, period_ms), budget_s=execution_ms / 1e3, **options)


def responses_ms(analysis):
    return {n: v.response_s and round(v.response_s * 1e3, 6) for n, v in analysis.tasks.items()}


@pytest.mark.parametrize(
    ("times_and_periods", "expected", "fits"),
    [
        # Burns and Wellings, "Real-Time Systems and Programming Languages".
        ([(3, 7), (3, 12), (5, 20)], [3, 6, 20], True),
        ([(5, 20), (10, 40), (40, 80)], [5, 15, 80], True),
        ([(10, 30), (10, 40), (12, 50)], [10, 20, 52], False),
        # Lehoczky, "Fixed Priority Scheduling of Periodic Task Sets with Arbitrary Deadlines":
        # the first job takes 114, and the fifth is the worst.
        ([(26, 70), (62, 100)], [26, 118], False),
    ],
)
def test_textbook_response_times(times_and_periods, expected, fits):
    analysis = analyze(task(str(period), time, period) for time, period in times_and_periods)
    assert list(responses_ms(analysis).values()) == expected
    assert analysis.is_schedulable == fits


def test_textbook_blocking():
    """Sha, Rajkumar and Lehoczky, "Priority Inheritance Protocols"."""
    tasks = [task("a", 40, 100), task("b", 40, 150), task("c", 100, 350)]
    analysis = analyze(tasks, blocking_s={"a": 0.020, "b": 0.030})
    assert responses_ms(analysis) == {"a": 60, "b": 150, "c": 300}
    assert analysis.is_schedulable
    assert analysis.utilisation == 20 / 21
    assert analysis.liu_layland_bound == pytest.approx(0.7798, abs=1e-4)


@pytest.mark.parametrize(("deadline_s", "fits"), [(0.118, True), (0.117999999, False)])
def test_a_deadline_beyond_the_period_is_judged_to_the_nanosecond(deadline_s, fits):
    tasks = [task("a", 26, 70), task("b", 62, 100, deadline_s=deadline_s)]
    assert analyze(tasks).is_schedulable == fits


def test_a_lower_python_task_blocks_python_tasks_and_no_c_task():
    tasks = [task("fast", 1, 10, print), task("slow", 20, 100, print), task("c", 2, 1000)]
    analysis = analyze(tasks)
    assert responses_ms(analysis) == {"c": 2, "fast": 23, "slow": 25}
    assert "20 ms while 'slow' holds the GIL" in analysis.tasks["fast"].problem
    assert responses_ms(analyze(tasks, gil_hold_s={"slow": 0.003}))["fast"] == 6


def test_an_overload_leaves_higher_tasks_alone():
    analysis = analyze([task("a", 6, 10), task("b", 10, 20)])
    assert responses_ms(analysis) == {"a": 6, "b": None}
    assert "110.0%" in analysis.tasks["b"].problem


def test_a_full_processor_with_blocking_has_an_answer_though_it_is_never_idle():
    analysis = analyze([task("a", 5, 10), task("b", 10, 20)], blocking_s={"b": 0.001})
    assert responses_ms(analysis)["b"] == 26


def test_a_busy_period_too_long_to_follow_gives_a_bound():
    tasks = [task("a", 499_991.5, 999_983), task("b", 500_000, 1_000_000)]
    # A job of b can meet two of a.
    assert 1499.98 < analyze(tasks).tasks["b"].response_s < 2000


def test_a_task_without_a_budget_takes_its_measured_time():
    tasks = [Task("a", id, 100), Task("b", id, 10, budget_s=0.001)]
    stats = Scheduler(tasks, clock="virtual").run(1)
    verdicts = analyze(tasks, stats).tasks
    assert verdicts["a"].execution_s == pytest.approx(stats["a"].execution.p99_us / 1e6, abs=1e-9)
    assert verdicts["b"].execution_s == 0.001


def test_what_cannot_be_analyzed_is_refused():
    with pytest.raises(SchedulerError, match="give it a budget_s"):
        analyze([Task("a", id, 1)])
    with pytest.raises(SchedulerError, match="no task is named 'b'"):
        analyze([task("a", 1, 10)], jitter_s={"b": 0})
    with pytest.raises(SchedulerError, match="blocking_s must lie between"):
        analyze([task("a", 1, 10)], blocking_s={"a": -1})


def simulate(threads, shifts, jitters, blocked_ms=0):
    """The worst response of each task, a millisecond at a time.

    A thread is (period, [(name, execution, phase)]), and its releases come `shift` early. A job
    released before 0 becomes ready then, having used up to its thread's jitter.
    """
    queues, worst = [deque() for _ in threads], {}
    for now in range(-max(jitters), 1500):
        for (period, tasks), queue, shift, jitter in zip(
            threads, queues, shifts, jitters, strict=True
        ):
            for name, execution, phase in tasks:
                if now >= -jitter and (now + shift - phase) % period == 0:
                    queue.append([name, now, execution])
        if now >= blocked_ms and (queue := next(filter(None, queues), None)):
            queue[0][2] -= 1
            if not queue[0][2]:
                name, release, _ = queue.popleft()
                worst[name] = max(worst.get(name, 0), now + 1 - release)
    return worst


def random_threads(rng, *, with_phases):
    while True:
        threads = []
        for period in sorted(rng.sample([6, 8, 10, 12, 15, 20, 24, 30, 40], rng.randint(2, 4))):
            phases = [rng.randrange(period) * with_phases for _ in range(rng.randint(1, 3))]
            tasks = [
                (f"{period}.{i}", rng.randint(1, period // 3), p) for i, p in enumerate(phases)
            ]
            threads.append((period, tasks))
        if 0.6 < sum(Fraction(c, period) for period, tasks in threads for _, c, _ in tasks) <= 1:
            return threads


def declared(threads):
    return [task(n, c, period, phase_s=p / 1e3) for period, tasks in threads for n, c, p in tasks]


@pytest.mark.parametrize("seed", range(100))
def test_the_analysis_equals_a_simulated_critical_instant(seed):
    rng = random.Random(seed)
    threads = random_threads(rng, with_phases=False)
    jitters = [rng.choice([0, rng.randrange(2 * period)]) for period, _ in threads]
    blocked_ms = rng.choice([0, rng.randrange(10)])
    jitter_s = {tasks[-1][0]: ms / 1e3 for (_, tasks), ms in zip(threads, jitters, strict=True)}
    blocking_s = dict.fromkeys(jitter_s, blocked_ms / 1e3)
    analysis = analyze(declared(threads), jitter_s=jitter_s, blocking_s=blocking_s)
    assert responses_ms(analysis) == simulate(threads, jitters, jitters, blocked_ms)


@pytest.mark.parametrize("seed", range(50))
def test_no_phasing_is_worse_than_the_analysis(seed):
    rng = random.Random(seed)
    threads = random_threads(rng, with_phases=True)
    bounds = responses_ms(analyze(declared(threads)))
    for _ in range(5):
        seen = simulate(threads, [rng.randrange(120) for _ in threads], [0] * len(threads))
        assert all(seen[name] <= bound for name, bound in bounds.items())


def test_a_phase_spares_a_task_the_wait_for_its_thread():
    def second(phase_s):
        return responses_ms(analyze([task("a", 4, 10), task("b", 3, 10, phase_s=phase_s)]))["b"]

    assert [second(0), second(0.001), second(0.005)] == [7, 6, 3]
