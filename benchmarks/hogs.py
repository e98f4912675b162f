"""Python tasks that are as hard on their neighbours as they can be."""

import timeit

_COUNT = int(0.1 / min(timeit.repeat("sum(range(10**6))", number=1, repeat=3)) * 10**6)


def hold(context):
    """Keep the GIL, and a core, for 100 ms in one call."""
    sum(range(_COUNT))


def spin(context):
    while True:
        pass
