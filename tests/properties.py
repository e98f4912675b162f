"""The settings of property tests: the same examples every time, and no timing."""

from hypothesis import HealthCheck, settings

seeded = settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
