"""Runs a publisher in its own process, and times its `motion` messages from release to receipt."""

import ctypes
import json
import os
import re
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass

import msgpack
import numpy as np
import zmq

from scheduler import policy

ROUND_S = 10
ROUNDS = 5
FLIGHTSW = [sys.executable, "-m", "flightsw"]
RUN = [*FLIGHTSW, "run", "--json", "--endpoint", "tcp://127.0.0.1:*"]
WAIT = "--wait-subscribers"
CROWD = [sys.executable, "-m", "benchmarks.crowd"]


@dataclass(frozen=True)
class Round:
    p50_us: float
    p99_us: float
    lost: int
    core_share: float
    summary: dict


def start(command, which=0):
    """A process, and one of the endpoints that it announces."""
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    while "publishing on" not in (line := process.stderr.readline()):
        if not line:
            raise RuntimeError(f"{command} did not start")
    return process, re.findall(r"\w+://[\d.:]+", line)[which]


def flight(*arguments, subscribers=1):
    return [*RUN, "--duration", str(ROUND_S), WAIT, str(subscribers), *arguments]


def cpu_clock(pid):
    clock = ctypes.c_int()
    ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock))
    return clock.value


def listen(command, is_realtime=False):
    """The core share is the whole process's, from its first message to a second before its last."""
    process, endpoint = start(command)
    others = int(command[command.index(WAIT) + 1]) - 1 if WAIT in command else 0
    crowd = others and subprocess.Popen([*CROWD, endpoint, str(others)])
    latencies_ns, cpu_s = [], []
    if is_realtime:  # the threads that ZeroMQ starts inherit it
        policy.serve(0, below=1)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"motion")
        socket.connect(endpoint)
        socket.rcvtimeo = 10_000
        seq = -1
        while seq < ROUND_S * 256 - 1:
            payload = socket.recv_multipart()[1]
            received_ns = time.monotonic_ns()
            message = msgpack.unpackb(payload)
            seq = message["seq"]
            latencies_ns.append(received_ns - message["release_ns"])
            if seq >= len(cpu_s) * (ROUND_S - 1) * 256:
                cpu_s.append(time.clock_gettime(cpu_clock(process.pid)))
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    summary = json.loads(process.communicate()[0])
    if crowd:
        crowd.kill()
        crowd.wait()
    share = (cpu_s[1] - cpu_s[0]) / (ROUND_S - 1)
    p50_us, p99_us = np.percentile(latencies_ns, [50, 99]) / 1e3
    return Round(p50_us, p99_us, ROUND_S * 256 - len(latencies_ns), share, summary)


def compare(commands, is_realtime=False):
    """Take turns, so that a noisy minute falls on all alike. Gives the rounds of each."""
    rounds = {name: [] for name in commands}
    for _ in range(ROUNDS):
        for name, command in commands.items():
            rounds[name].append(listen(command, is_realtime))
    print(f"  medians of {ROUNDS} rounds of {ROUND_S} s; ratios are to the first row")
    first = next(iter(rounds.values()))
    for name, own in rounds.items():
        figures = [
            f"{key[:3]} {median(own, key):5.0f} µs ({median(own, key) / median(first, key):.2f}×)"
            for key in ("p50_us", "p99_us")
        ]
        lost, share = sum(r.lost for r in own), median(own, "core_share")
        print(f"  {name:<24}{'  '.join(figures)}  lost {lost}  {share:.1%} of a core")
    return rounds


def median(rounds, key):
    return statistics.median(getattr(r, key) for r in rounds)
