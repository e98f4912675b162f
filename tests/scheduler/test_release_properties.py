from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from scheduler import Task
from scheduler.executive import Executive
from tests.properties import seeded

RATES_HZ = st.fractions(Fraction(1, 1000), 100_000, max_denominator=10**6)


@seeded
@given(
    st.lists(st.tuples(RATES_HZ, st.integers(0, 10**4)), min_size=1, max_size=4),
    st.integers(-4 * 10**18, 4 * 10**18),
    st.lists(st.fractions(0, 1), max_size=4),
)
def test_releases_are_exact_and_in_order_however_time_is_stepped(timings, start_ns, shares):
    jobs = []
    tasks = [
        Task(str(i), lambda tick, i=i: jobs.append((i, tick)), rate_hz, phase_s=phase_ns / 1e9)
        for i, (rate_hz, phase_ns) in enumerate(timings)
    ]
    end_ns = 50 * 10**9 // max(rate_hz for rate_hz, _ in timings)
    executive = Executive(tasks, clock="virtual", start_ns=start_ns)
    executive.set_horizon(end_ns)
    for share in [*shares, 2]:
        executive.advance(int(share * end_ns))
    for i, (rate_hz, phase_ns) in enumerate(timings):
        due_ns = [phase_ns + k * 10**9 // rate_hz for k in range(51)]
        expected = [(k, start_ns + t) for k, t in enumerate(due_ns) if t < end_ns]
        assert [(tick.seq, tick.time_ns) for task, tick in jobs if task == i] == expected
    times_ns = [tick.time_ns for _, tick in jobs]
    assert times_ns == sorted(times_ns)
