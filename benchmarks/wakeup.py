"""A C task's wake-up lateness against cyclictest's, and an 8 kHz IMU in real time."""

import ctypes
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.listening import ROUND_S, ROUNDS, RUN
from scheduler import CFunction, Scheduler, Task
from scheduler.policy import realtime_ceiling

RATE_HZ = 1000
IMU_HZ, IMU_S = 8000, 60
HISTOGRAM_US = 100_000
PR_SET_TIMERSLACK = 29


def main():
    ceiling = realtime_ceiling()
    if not ceiling:
        print("  no real-time permission here, and cyclictest does not start without it")
        fast_imu([])
        return
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "idle.so"
        compiler = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", library]
        source = b"int idle(const void *tick, void *argument) { return 0; }"
        subprocess.run(compiler, input=source, check=True)
        for priority, prefix in [(ceiling, []), (0, without_permission())]:
            print(f"  {'with' if priority else 'without'} real-time permission", flush=True)
            if shutil.which("cyclictest"):
                compare(library, priority, prefix)
            else:
                print("    cyclictest is missing: install rt-tests")
            fast_imu(prefix)


def without_permission():
    as_root = ["setpriv", "--bounding-set=-sys_nice"] if os.geteuid() == 0 else []
    return ["prlimit", "--rtprio=0", *as_root]


def output(command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def compare(library, priority, prefix):
    """Take turns, so that a noisy minute falls on both alike."""
    ours = [*prefix, sys.executable, "-m", "benchmarks.wakeup", library, str(ROUND_S)]
    rounds = []
    for _ in range(ROUNDS):
        ceiling, *lateness_us = json.loads(output(ours))
        if ceiling != priority:
            raise RuntimeError(f"the task ran at priority {ceiling}, not {priority}")
        rounds.append((lateness_us, cyclictest(priority)))
    print(f"    {RATE_HZ} Hz, priority {priority}; medians of {ROUNDS} rounds of {ROUND_S} s")
    for column, name in enumerate(["p50", "p99"]):
        own, peer = ([figures[side][column] for figures in rounds] for side in (0, 1))
        own_us, peer_us = statistics.median(own), statistics.median(peer)
        ratios = np.divide(own, peer)
        print(
            f"    {name} {own_us:6.1f} µs, cyclictest {peer_us:6.1f} µs: {own_us / peer_us:.2f}× "
            f"(rounds {ratios.min():.2f} to {ratios.max():.2f})"
        )


def cyclictest(priority):
    """Its p50 and p99, in the scheduler's conditions.

    Those are locked memory, no hold on /dev/cpu_dma_latency (--default-system), and 1 ns of timer
    slack, which it inherits. It needs real-time permission even to run as an ordinary thread.
    """
    policy = ["--policy=fifo", f"--priority={priority}"] if priority else ["--policy=other"]
    command = ["cyclictest", "--quiet", "--mlockall", "--default-system", *policy]
    command += [f"--interval={10**6 // RATE_HZ}", f"--duration={ROUND_S}", f"-h{HISTOGRAM_US}"]
    prctl = ctypes.CDLL(None).prctl
    # Before the fork: a change of policy, which it makes, restores the slack that it was born with.
    prctl(PR_SET_TIMERSLACK, ctypes.c_ulong(1))
    text = output(command)
    prctl(PR_SET_TIMERSLACK, ctypes.c_ulong(0))
    bins_us, counts = np.loadtxt(text.splitlines(), dtype=int, ndmin=2).T
    # It truncates to whole microseconds.
    return np.percentile(np.repeat(bins_us + 0.5, counts), [50, 99])


def fast_imu(prefix):
    settings = ["--set", f"imu.rate_hz={IMU_HZ}", "--set", f"navigation.strapdown_hz={IMU_HZ}"]
    summary = json.loads(output([*prefix, *RUN, "--duration", str(IMU_S), *settings]))
    print(
        f"    {IMU_HZ} Hz IMU for {IMU_S} s under {summary['policy']['name']}: "
        f"{summary['samples']:,} of {IMU_HZ * IMU_S:,} samples integrated, "
        f"{summary['tasks']['strapdown']['missed']:,} strapdown jobs late, "
        f"{summary['skipped_outputs']} outputs skipped",
        flush=True,
    )


def one_round(library, duration_s):
    # cyclictest too leaves out the periods that have passed when it wakes.
    task = Task("idle", CFunction.load(library, "idle"), RATE_HZ, overrun="skip")
    lateness = Scheduler([task]).run(duration_s)["idle"].lateness
    print(json.dumps([realtime_ceiling(), lateness.p50_us, lateness.p99_us]))


if __name__ == "__main__":
    one_round(sys.argv[1], float(sys.argv[2]))
