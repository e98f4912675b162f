"""Latency of `motion` beside Python tasks that hold the GIL for 100 ms at a time, or spin."""

from benchmarks.listening import compare, flight


def beside(function):
    return flight("--set", f'tasks=[{{call="benchmarks.hogs:{function}", rate_hz=10}}]')


def main():
    compare({"idle": flight(), "GIL held for 100 ms": beside("hold"), "spinning": beside("spin")})
