"""Lockstep between two processes, against a bare pyzmq echo of the same messages."""

import statistics
import sys
import time

import msgpack
import zmq

from benchmarks.listening import FLIGHTSW, start
from hil import Lockstep

STEPS, ROUNDS = 10_000, 5
IMU = 'imu={source="zmq", lockstep=true, rate_hz=1000, endpoint="tcp://127.0.0.1:*"}'
FLIGHT = [
    *(*FLIGHTSW, "run", "--clock", "external", "--endpoint", "tcp://127.0.0.1:*"),
    *("--set", IMU, "--set", "initial={lat_deg=90, lon_deg=0, height_m=0}"),
]


def echo():
    socket = zmq.Context().socket(zmq.REP)
    socket.bind("tcp://127.0.0.1:*")
    print("publishing on", socket.last_endpoint.decode(), file=sys.stderr, flush=True)
    reply = msgpack.packb({"ok": True} | {f"a_typical_name_{n}": 0.0 for n in range(40)})
    while socket.recv_multipart():
        socket.send(reply)


def steps_per_second(command):
    process, endpoint = start(command, which=-1)
    with process, Lockstep(endpoint) as bench:
        for step in range(1, STEPS + 2):
            bench.step(step / 1000, (0, 0, -7.292115e-8), (0, 0, -9.8321849e-3))
            if step == 1:
                began_s = time.perf_counter()
        rate = STEPS / (time.perf_counter() - began_s)
        process.terminate()
    return rate


def main():
    bare = [sys.executable, "-m", "benchmarks.lockstep"]
    rounds = [(steps_per_second(bare), steps_per_second(FLIGHT)) for _ in range(ROUNDS)]
    theirs, ours = (statistics.median(rates) for rates in zip(*rounds, strict=True))
    print(f"  medians of {ROUNDS} rounds of {STEPS:,} steps")
    print(f"  bare echo {theirs:,.0f} a second; flightsw {ours:,.0f} ({ours / theirs:.2f}×)")


if __name__ == "__main__":
    echo()
