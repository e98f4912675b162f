"""Simulated samples a second, against a bare numpy loop that fills the same rows with sines."""

import statistics
import time

import numpy as np

from flightsw.source import Request
from hil.sources.sim import SimImu

RATE_HZ, DURATION_S, ROUNDS = 1024, 1024, 5
BATCH = 65536


def bare():
    for first in range(0, RATE_HZ * DURATION_S, BATCH):
        edges_s = np.arange(first, first + BATCH + 1) / RATE_HZ
        yield np.diff(np.sin(np.outer(edges_s, np.arange(1, 7))), axis=0)


def simulated(flight, grade):
    imu = SimImu(flight=flight, grade=grade, rate_hz=RATE_HZ)
    for batch in imu.open(Request({}, DURATION_S, print)).batches:
        yield batch.values


def samples_per_second(batches):
    began_s = time.perf_counter()
    return sum(map(len, batches)) / (time.perf_counter() - began_s)


def main():
    cases = [(f, grade) for f in ("manoeuvres", "airliner") for grade in ("perfect", "tactical")]
    rounds = [
        [samples_per_second(each) for each in (bare(), *(simulated(*case) for case in cases))]
        for _ in range(ROUNDS)
    ]
    theirs, *ours = (statistics.median(rates) for rates in zip(*rounds, strict=True))
    print(f"  medians of {ROUNDS} rounds of {DURATION_S} s at {RATE_HZ} Hz")
    print(f"  {'bare numpy':22}{theirs:12,.0f} a second")
    for case, rate in zip(cases, ours, strict=True):
        print(f"  {', '.join(case):22}{rate:12,.0f} ({rate / theirs:.2f}×)")
