"""Release-to-subscriber latency of `motion`, against a bare pyzmq loop at the same priority."""

import sys

from benchmarks.listening import ROUND_S, compare, flight


def main():
    bare = [sys.executable, "-m", "benchmarks.bare_sender", str(ROUND_S)]
    rounds = compare({"bare pyzmq loop": bare, "flightsw run": flight()})
    print(f"  under {rounds['flightsw run'][0].summary['policy']['name']}")
