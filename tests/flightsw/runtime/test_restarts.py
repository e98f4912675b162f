from pathlib import Path

from benchmarks.soak import left_behind
from tests.support import require


def test_flights_leave_no_thread_or_descriptor_behind():
    require(Path("/proc/self/task").is_dir(), "/proc")
    assert left_behind(10) == set()
